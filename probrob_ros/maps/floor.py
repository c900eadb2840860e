"""Everything that is known of one floor."""

from dataclasses import dataclass

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap


@dataclass(frozen=True, eq=False)
class Floor:
    """An occupancy grid, and the other maps that share its frame."""

    grid: OccupancyGrid
    landmarks: LandmarkMap | None = None
