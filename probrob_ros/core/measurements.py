"""What estimators receive: clean measurements in the base frame, each with the odometry at its stamp."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Final

import numpy as np

from probrob_ros.core.arrays import Array, evenly, floats
from probrob_ros.core.se2 import Pose

NANOSECONDS: Final = 1_000_000_000

# What a reading means, after REP 117.
HIT: Final = 0
NO_RETURN: Final = 1
TOO_CLOSE: Final = 2
INVALID: Final = 3

NO_ID: Final = -1
_SURFACE_RANGES = (1.0, 4.0)  # metres, between which a beam stands for a surface as wide as it is long


@dataclass
class Measurement:
    """Something sensed at one time.

    Attributes:
        stamp: The message's header stamp, in nanoseconds.
        odom: The base's pose by odometry, with any resets taken out, so that differences are true motion.
    """

    stamp: int
    odom: Pose

    @property
    def time(self) -> float:
        return self.stamp / NANOSECONDS


@dataclass
class Scan(Measurement):
    """One sweep of a lidar, projected onto the floor.

    Attributes:
        origin: The lidar's position (x, y) in the base frame.
        directions: Unit vectors (N, 2) of the beams in the base frame.
        ranges: Metres (N,), which mean something only where `kinds` is HIT.
        kinds: HIT, NO_RETURN, TOO_CLOSE or INVALID for each beam (N,).
        max_range: How far the lidar is trusted to see.
        intensities: The strength (N,) of each return, if the lidar tells.
        sensor: The lidar's frame, which tells several apart.
        sweep: The first beam's angle and the increment, in that frame.
        points: The end points (M, 2) of the hits in the base frame.
    """

    origin: tuple[float, float]
    directions: Array
    ranges: Array
    kinds: Array
    max_range: float
    intensities: Array | None = None
    sensor: str = ""
    sweep: tuple[float, float] = (0.0, 0.0)
    points: Array = field(init=False)

    def __post_init__(self) -> None:
        hit = self.kinds == HIT
        ends = floats(self.directions).view(complex)[:, 0][hit] * self.ranges[hit]  # numpy is slow along an axis of 2
        if any(self.origin):
            ends += complex(*self.origin)
        self.points = ends.view(float).reshape(-1, 2)

    @property
    def angles(self) -> Array:
        """The beams' bearings (N,) in the base frame."""
        return np.asarray(np.arctan2(self.directions[:, 1], self.directions[:, 0]))

    def some_points(self, most: int) -> Array:
        """At most that many end points, spread evenly over the sweep."""
        return self.points if len(self.points) <= most else self.points.take(evenly(len(self.points), most), axis=0)

    def surface_points(self, most: int) -> Array:
        """At most that many end points, spread evenly over the surfaces seen, and so perhaps repeated.

        Beams crowd on whatever is near. Taken evenly by angle, a person beside the robot would outvote the room.
        """
        if not len(self.points):
            return self.points
        along = self._along
        count = min(most, len(along))
        chosen: Array = along.searchsorted((np.arange(count) + 0.5) * (along[-1] / count))
        return self.points.take(chosen, axis=0)

    @cached_property
    def _along(self) -> Array:
        return np.asarray(self.ranges.compress(self.kinds == HIT).clip(*_SURFACE_RANGES).cumsum())


@dataclass
class Sightings(Measurement):
    """The landmarks seen at one time, perhaps none.

    Attributes:
        mount: The sensor's pose in the base frame.
        readings: Range and bearing (N, 2) from the sensor.
        ids: Integers (N,), NO_ID where the landmark is not identified.
    """

    mount: Pose
    readings: Array
    ids: Array
