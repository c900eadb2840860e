"""The parameters of `ekf_slam`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import SlamSettings
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters


@dataclass(frozen=True)
class EkfSlamSettings(SlamSettings):
    """The `ekf_slam` node."""

    slam: LandmarkSlamParameters = LandmarkSlamParameters()


SETTINGS = EkfSlamSettings
