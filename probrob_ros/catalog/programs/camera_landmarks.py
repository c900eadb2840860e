"""The parameters of `camera_landmarks`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import SensingSettings
from probrob_ros.perception.vision.settings import CameraParameters


@dataclass(frozen=True)
class CameraLandmarksSettings(SensingSettings):
    """The `camera_landmarks` node."""

    camera: CameraParameters = CameraParameters()


SETTINGS = CameraLandmarksSettings
