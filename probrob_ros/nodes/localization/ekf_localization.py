"""The `ekf_localization` node."""

import math

from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.programs.ekf_localization import EkfLocalizationSettings
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.localization.ekf import EkfLocalizer
from probrob_ros.nodes.localization.localizing import LocalizerNode
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.markers import BLUE, ellipse_marker, landmark_markers, replacing
from probrob_ros.nodes.runtime.overrides import Overrides


class EkfLocalizationNode(LocalizerNode[EkfLocalizationSettings, EkfLocalizer]):
    """Feeds `EkfLocalizer` from topics."""

    ticks = True
    libraries = ("scipy.spatial",)

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("ekf_localization", EkfLocalizationSettings(), overrides)

    def set_up(self) -> None:
        super().set_up()
        if not self.settings.landmarks.landmarks_file:
            raise InputError("there are no landmarks to localize among; set landmarks_file")
        self._landmarks = load_landmarks(self.settings.landmarks.landmarks_file)
        self.localizer = self.build()
        self._hypotheses_out = self.advertise(MarkerArray, "~/hypotheses")
        self._landmarks_out = self.advertise(MarkerArray, "landmark_map", LATCHED)
        self.subscribe_landmarks()

    def start(self) -> None:
        super().start()
        self._landmarks_out.publish(landmark_markers(self.ingest.global_frame, self._landmarks))

    def build(self) -> EkfLocalizer:
        return EkfLocalizer(self._landmarks, self.settings.ekf, tally=self.tally)

    def apply(self, settings: EkfLocalizationSettings) -> None:
        super().apply(settings)
        if self.localizer:
            self.localizer.parameters = settings.ekf

    def show(self, estimate: Estimate) -> None:
        if self.localizer and self.wanted(self._hypotheses_out):
            markers = []
            for index, (log_weight, (mean, covariance), _) in enumerate(self.localizer.hypotheses):
                colour = *BLUE[:3], 0.15 + 0.6 * math.exp(log_weight)
                markers.append(ellipse_marker(self.ingest.global_frame, "hypotheses", colour, mean, covariance))
                markers[-1].id = index
            self._hypotheses_out.publish(replacing(markers))


NODE = EkfLocalizationNode
