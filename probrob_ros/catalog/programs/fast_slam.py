"""The parameters of `fast_slam`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import SlamSettings
from probrob_ros.slam.landmark.fast import FastSlamParameters


@dataclass(frozen=True)
class FastSlamSettings(SlamSettings):
    """The `fast_slam` node."""

    slam: FastSlamParameters = FastSlamParameters()


SETTINGS = FastSlamSettings
