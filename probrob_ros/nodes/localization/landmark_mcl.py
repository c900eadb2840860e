"""The `landmark_mcl` node."""

from geometry_msgs.msg import PoseArray
from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.common import LocalizerSettings
from probrob_ros.core.estimate import Estimate
from probrob_ros.localization.landmark.mcl import LandmarkMcl
from probrob_ros.nodes.localization.localizing import Localization
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.cdr import packed_poses
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.markers import landmark_markers


class LandmarkMclNode(ManagedNode[LocalizerSettings]):
    """`LandmarkMcl`, with its particles and its map."""

    def set_up(self) -> None:
        self._localization = Localization(self, self._show)
        self._particles = Display(self, PoseArray, "~/particles")
        self._landmarks_out = self.advertise(MarkerArray, "landmark_map", LATCHED)

    def start(self) -> None:
        frame, mcl = self._localization.sensors.frame, self._localization.localizer
        self._landmarks_out.publish(landmark_markers(frame, mcl.landmarks))

    def _show(self, mcl: LandmarkMcl, estimate: Estimate) -> None:
        if particles := mcl.particles:
            frame = self._localization.sensors.frame
            self._particles.show(lambda: packed_poses(estimate.stamp, frame, particles.states[:, :3]))
