"""The parameters of `ekf_localization`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import LocalizerSettings
from probrob_ros.formats.maps.landmark_file import LandmarkFile
from probrob_ros.localization.ekf import EkfLocalizerParameters


@dataclass(frozen=True)
class EkfLocalizationSettings(LocalizerSettings):
    """The `ekf_localization` node."""

    landmarks: LandmarkFile = LandmarkFile()
    ekf: EkfLocalizerParameters = EkfLocalizerParameters()


SETTINGS = EkfLocalizationSettings
