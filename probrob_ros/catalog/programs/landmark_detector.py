"""The parameters of `landmark_detector`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import SensingSettings
from probrob_ros.core.parameters import parameter
from probrob_ros.perception.features.detector import DetectorParameters


@dataclass(frozen=True)
class LandmarkDetectorSettings(SensingSettings):
    """The `landmark_detector` node."""

    yield_to_other_detectors: bool = parameter(False, "Fall silent if another node publishes landmarks.")
    detector: DetectorParameters = DetectorParameters()


SETTINGS = LandmarkDetectorSettings
