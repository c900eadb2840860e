"""The parameters of `ekf_slam`."""

from dataclasses import dataclass

from probrob_ros.nodes.settings.common import SlamSettings
from probrob_ros.slam.roster import LandmarkSlamParameters


@dataclass(frozen=True)
class EkfSlamSettings(SlamSettings):
    """The `ekf_slam` node."""

    slam: LandmarkSlamParameters = LandmarkSlamParameters()


SETTINGS = EkfSlamSettings
