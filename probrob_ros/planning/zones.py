"""Keep-out and speed zones. Each is a mask as Nav2 has them: a grid with its own size, resolution and origin."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import FREE, UNKNOWN, OccupancyGrid
from probrob_ros.maps.masks import values_at

_SLOWEST = 0.03  # m/s; the limit where a mask asks for less, under which a robot may not move at all


class SpeedMask(NamedTuple):
    """A cell that is not 0 limits the speed to base + multiplier × cell, in per cent of the top speed or in m/s."""

    grid: OccupancyGrid
    base: float = 100.0
    multiplier: float = -1.0
    percentage: bool = True

    def limit(self, points: Array, top_speed: float, last: float) -> float:
        """The lowest at some positions (N, 2), in m/s. An unknown cell keeps the last."""
        values = set(values_at(self.grid, points).tolist()) - {FREE}
        scale = top_speed / 100 if self.percentage else 1.0
        limits = [last if value == UNKNOWN else scale * (self.base + self.multiplier * value) for value in values]
        return max(min((limit for limit in limits if limit >= 0), default=math.inf), _SLOWEST)


@dataclass(frozen=True)
class Zones:
    """All the masks that hold, and a limit in m/s that holds everywhere."""

    keep_out: tuple[OccupancyGrid, ...] = ()
    speed: tuple[SpeedMask, ...] = ()
    speed_limit: float = math.inf

    def limit(self, pose: Pose, ahead: float, top_speed: float, last: float) -> float:
        """The speed limit at a pose, and so many metres ahead of it, so that the robot has slowed when it enters."""
        points = pose.transform(np.outer(np.linspace(0, ahead, 5), (1, 0)))
        return min((mask.limit(points, top_speed, last) for mask in self.speed), default=math.inf)
