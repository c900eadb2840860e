"""The `fast_slam` node."""

from probrob_ros.catalog.programs.fast_slam import FastSlamSettings
from probrob_ros.core.se2 import Pose
from probrob_ros.nodes.runtime.overrides import Overrides
from probrob_ros.nodes.slam.mapping import SlamNode
from probrob_ros.slam.landmark.fast import FastSlam


class FastSlamNode(SlamNode[FastSlamSettings, FastSlam]):
    """Feeds `FastSlam` from topics."""

    ticks = True

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("fast_slam", FastSlamSettings(), overrides)

    def build(self, start: Pose) -> FastSlam:
        return FastSlam(self.settings.slam, rng=self.rng, start=start, tally=self.tally)

    def apply(self, settings: FastSlamSettings) -> None:
        super().apply(settings)
        if self.slam:
            self.slam.parameters = settings.slam


NODE = FastSlamNode
