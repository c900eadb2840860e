"""What the entries of `ekf_slam` and `fast_slam` share: going on with a saved map."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.formats.files import existing
from probrob_ros.formats.maps.landmark_file import load_landmarks
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.slam.landmark.slam import LandmarkSlam


@dataclass(frozen=True)
class LandmarkSlamSettings(Parameters):
    """The map to go on with, and the method's own."""

    continue_from: str = parameter(
        "", "A saved `landmarks.csv`, or its folder, to find the robot in and go on mapping.", live=False
    )
    slam: Parameters = field(default_factory=Parameters)


def landmark_slam_entry(defaults: Parameters, make: Callable[..., Any]) -> EstimatorEntry:
    """`make` takes the method's parameters, the setup, and the keywords `start` and `saved`."""

    def create(p: LandmarkSlamSettings, setup: Setup) -> Any:
        if not p.continue_from:
            return make(p.slam, setup, start=setup.start)
        given = existing(p.continue_from, "saved map")
        file = given / "landmarks.csv" if given.is_dir() else given
        if not file.is_file():
            raise InputError(f"continue_from is {given}, which holds no landmarks.csv; give a folder that SLAM saved")
        start = setup.start if setup.start_is_given else None  # odometry says nothing of a saved map
        slam = make(p.slam, setup, start=start, saved=load_landmarks(file))
        if (grid := file.with_name("map.yaml")).is_file():
            slam.saved_grid = load_map(grid, keep_grey_unknown=True)
        return slam

    def reconfigure(slam: LandmarkSlam[Any, Any], p: LandmarkSlamSettings, _: Setup) -> None:
        slam.parameters = p.slam

    return EstimatorEntry(
        LandmarkSlamSettings(slam=defaults),
        ("landmarks", TICKS),
        create,
        reconfigure=reconfigure,
        libraries=("scipy.linalg", "scipy.optimize", "scipy.spatial"),
    )
