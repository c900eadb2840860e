"""The `ekf_slam` node."""

from probrob_ros.catalog.programs.ekf_slam import EkfSlamSettings
from probrob_ros.core.se2 import Pose
from probrob_ros.nodes.runtime.overrides import Overrides
from probrob_ros.nodes.slam.mapping import SlamNode
from probrob_ros.slam.landmark.ekf import EkfSlam


class EkfSlamNode(SlamNode[EkfSlamSettings, EkfSlam]):
    """Feeds `EkfSlam` from topics."""

    ticks = True
    libraries = ("scipy.linalg", "scipy.optimize")

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("ekf_slam", EkfSlamSettings(), overrides)

    def build(self, start: Pose) -> EkfSlam:
        return EkfSlam(self.settings.slam, start=start, tally=self.tally)

    def apply(self, settings: EkfSlamSettings) -> None:
        super().apply(settings)
        if self.slam:
            self.slam.parameters = settings.slam


NODE = EkfSlamNode
