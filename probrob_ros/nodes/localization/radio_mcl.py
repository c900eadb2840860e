"""The `radio_mcl` node."""

from geometry_msgs.msg import PoseArray

from probrob_ros.catalog.common import LocalizerSettings
from probrob_ros.core.estimate import Estimate
from probrob_ros.localization.radio import RadioMcl
from probrob_ros.nodes.localization.localizing import Localization
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.cdr import packed_poses
from probrob_ros.nodes.runtime.display import Display


class RadioMclNode(ManagedNode[LocalizerSettings]):
    """`RadioMcl`, with its particles."""

    def set_up(self) -> None:
        self._localization = Localization(self, self._show)
        self._particles = Display(self, PoseArray, "~/particles")

    def _show(self, mcl: RadioMcl, estimate: Estimate) -> None:
        frame = self._localization.sensors.frame
        self._particles.show(lambda: packed_poses(estimate.stamp, frame, mcl.particles.states))
