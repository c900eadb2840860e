"""The `ekf_localization` node."""

import math

from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.common import LocalizerSettings
from probrob_ros.ingest.fields import Message
from probrob_ros.localization.landmark.ekf import EkfLocalizer
from probrob_ros.nodes.localization.localizing import Localization
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.markers import BLUE, ellipse_marker, landmark_markers, replacing


class EkfLocalizationNode(ManagedNode[LocalizerSettings]):
    """`EkfLocalizer`, with its hypotheses and its map; or `FixLocalizer` if there is no map."""

    def set_up(self) -> None:
        self._localization = Localization(self, lambda ekf, _: self._hypotheses.show(lambda: self._markers(ekf)))
        self._hypotheses: Display = Display(self, MarkerArray, "~/hypotheses")
        self._landmarks_out = self.advertise(MarkerArray, "landmark_map", LATCHED)

    def start(self) -> None:
        frame, ekf = self._localization.sensors.frame, self._localization.localizer
        if isinstance(ekf, EkfLocalizer):
            self._landmarks_out.publish(landmark_markers(frame, ekf.landmarks))

    def _markers(self, ekf: object) -> Message:
        markers = []
        for index, (log_weight, (mean, covariance)) in enumerate(
            ekf.hypotheses if isinstance(ekf, EkfLocalizer) else ()
        ):
            colour = *BLUE[:3], 0.15 + 0.6 * math.exp(log_weight)
            markers.append(ellipse_marker(self._localization.sensors.frame, "hypotheses", colour, mean, covariance))
            markers[-1].id = index
        return replacing(markers)
