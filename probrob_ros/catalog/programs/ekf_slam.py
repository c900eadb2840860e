"""`ekf_slam`."""

from typing import Any

from probrob_ros.catalog.entry import Setup
from probrob_ros.catalog.programs.landmark_slam import landmark_slam_entry
from probrob_ros.slam.landmark.bearing_ekf import BearingEkfSlam
from probrob_ros.slam.landmark.local_maps.slam import LocalMapParameters, LocalMapSlam


def _make(parameters: LocalMapParameters, setup: Setup, **where: Any) -> LocalMapSlam | BearingEkfSlam:
    if parameters.sensor.landmark_model == "bearing":
        return BearingEkfSlam(parameters, tally=setup.tally, **where)
    return LocalMapSlam(parameters, tally=setup.tally, runner=setup.runner, **where)


ENTRY = landmark_slam_entry(LocalMapParameters(), _make)
