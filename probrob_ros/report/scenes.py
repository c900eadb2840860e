"""A run parted by floor, since each floor has a map and a frame of its own. Most runs have one scene."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.report.layers import broken_at_jumps
from probrob_ros.report.run import Run


class Scene(NamedTuple):
    """What is drawn of one floor.

    Attributes:
        name: The floor's; empty if there is only one.
        here: Which rows (N,) of the run's poses are on it.
        placed: Those less the ones that a final path lacks, because they were mapped apart.
        reference: The points of a layer, from while the robot believed itself here. It is empty for SLAM's further
            floors, whose frames are not aligned with it.
        closures: The row of the poses at each loop closure here.
    """

    name: str
    grid: OccupancyGrid | None
    landmarks: LandmarkMap | None
    here: Array
    placed: Array
    reference: Array
    closures: Array


def scenes_of(run: Run) -> list[Scene]:
    """The first is that of the run's own `grid` and final path."""
    count, scenes = len(run.poses), []
    reference = run.comparison.reference if run.comparison else np.empty((0, 4))
    beside, closures = (run.rows_at(each) for each in (reference[:, 0], run.footage.closures if run.footage else []))
    final, floor_of = np.isin(np.arange(count), run.rows), np.zeros(count, int)
    for index, other in enumerate(run.floors):  # one that SLAM later joined to another is no longer among them
        floor_of[run.poses.floors == other.name] = index
    for index, floor in enumerate(run.floors or (None,)):
        name, maps = floor.name if floor else "", floor or run
        here = floor_of == index
        placed = here if index else here & final
        points = np.where(here[beside, None], reference[:, 1:3], np.nan)
        points = broken_at_jumps(points) if here[beside].any() and final[here].any() else np.empty((0, 2))
        scenes.append(Scene(name, maps.grid, maps.landmarks, here, placed, points, closures[here[closures]]))
    return scenes
