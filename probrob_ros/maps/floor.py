"""Everything that is known of one floor."""

from dataclasses import dataclass, field

from probrob_ros.core.estimate import HOME
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.maps.radio import RadioMap


@dataclass(frozen=True, eq=False)
class Floor:
    """An occupancy grid, and the other maps that share its frame."""

    grid: OccupancyGrid
    landmarks: LandmarkMap | None = None
    radio: RadioMap | None = None
    name: str = field(default=HOME, kw_only=True)
