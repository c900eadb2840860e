"""The parameters of `ekf_localization`."""

from dataclasses import dataclass

from probrob_ros.formats.landmark_file import LandmarkFile
from probrob_ros.localization.ekf import EkfLocalizerParameters
from probrob_ros.nodes.settings.common import LocalizerSettings


@dataclass(frozen=True)
class EkfLocalizationSettings(LocalizerSettings):
    """The `ekf_localization` node."""

    landmarks: LandmarkFile = LandmarkFile()
    ekf: EkfLocalizerParameters = EkfLocalizerParameters()


SETTINGS = EkfLocalizationSettings
