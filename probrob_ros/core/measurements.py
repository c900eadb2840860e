"""What estimators receive: clean measurements in the base frame, each with the odometry at its stamp."""

from __future__ import annotations

import math
import warnings
from dataclasses import InitVar, dataclass, field
from numbers import Integral, Real
from typing import Any, Final

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, evenly, floats, integers, rows
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose, PoseLike, as_pose

NANOSECONDS: Final = 1_000_000_000

# What a reading means, after REP 117.
HIT: Final = 0
NO_RETURN: Final = 1
TOO_CLOSE: Final = 2
INVALID: Final = 3

NO_ID: Final = -1
_LEAST_STAMP = 1_000_000  # nanoseconds; no sensor sends two messages within so short a time
_LATEST_TIME = 2.0**32  # seconds; a ROS stamp holds no more, so a larger time is in another unit
_ROUNDING = 1e-14  # of a stamp that was computed in floating point, as a share


@dataclass
class Measurement:
    """Something sensed at one time. Each kind of measurement is a subclass.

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
class Tick(Measurement):
    """Odometry alone, by which a pose goes on between the messages of a sensor that is often silent."""


@dataclass
class OdometryTick(Tick):
    """A tick for one message of odometry, where that is the only sensor."""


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
        points: The end points (M, 2) of the hits in the base frame. Who has them already passes them as `ends`.
    """

    origin: tuple[float, float]
    directions: Array
    ranges: Array
    kinds: Array
    max_range: float
    intensities: Array | None = None
    sensor: str = ""
    sweep: tuple[float, float] = (0.0, 0.0)
    ends: InitVar[Array | None] = None
    points: Array = field(init=False)

    def __post_init__(self, ends: Array | None) -> None:
        if ends is None:
            hit, directions = self.kinds == HIT, floats(self.directions).view(complex)[:, 0]
            ends = (directions[hit] * self.ranges[hit] + complex(*self.origin)).view(float).reshape(-1, 2)
        self.points = ends

    @property
    def angles(self) -> Array:
        """The beams' bearings (N,) in the base frame."""
        return np.asarray(np.arctan2(self.directions[:, 1], self.directions[:, 0]))

    def some_points(self, most: int) -> Array:
        """At most that many end points, spread evenly over the sweep."""
        return self.points if len(self.points) <= most else self.points.take(evenly(len(self.points), most), axis=0)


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

    def __post_init__(self) -> None:
        if type(self.stamp) is not int or 0 < self.stamp < _LEAST_STAMP:
            self.stamp = _in_nanoseconds(self.stamp)
        self.odom, self.mount = as_pose(self.odom, "odom"), as_pose(self.mount, "the mount")
        self.readings = rows(self.readings, "the readings of range and bearing", 2)
        self.ids = integers(self.ids, "the ids", len(self.readings))
        if len(self.ids) and self.readings[:, 0].min() < 0:
            raise InputError("a sighting's range is negative; each reading is a range, then a bearing")


@dataclass
class Ranges(Sightings):
    """Distances to beacons, such as a radio measures. The bearings in `readings` mean nothing."""


@dataclass
class Fingerprint(Measurement):
    """How strongly Wi-Fi or Bluetooth transmitters were heard at one time.

    Attributes:
        strengths: In dBm, by the transmitter's name.
        antenna: Its position (x, y) in the base frame.
    """

    strengths: dict[str, float]
    antenna: tuple[float, float] = (0.0, 0.0)


@dataclass
class Sonar(Measurement):
    """One reading of a range sensor with a wide beam.

    Attributes:
        mount: The sensor's pose in the base frame.
        range: Metres to the nearest echo within the cone; infinite if there was none.
        field_of_view: The cone's whole angle.
        max_range: How far it hears.
        sensor: Its frame, which tells those of a ring apart.
    """

    mount: Pose
    range: float
    field_of_view: float
    max_range: float
    sensor: str = ""


@dataclass
class Fix(Measurement):
    """Where a satellite receiver says that its antenna is.

    Attributes:
        latitude: In degrees north, on WGS 84.
        longitude: In degrees east.
        altitude: In metres above the ellipsoid.
        deviation: The stated one, in metres both east and north.
        antenna: Its x and y in the base frame.
    """

    latitude: float
    longitude: float
    altitude: float
    deviation: float
    antenna: tuple[float, float] = (0.0, 0.0)


def make_sightings(
    time: float, odom: PoseLike, readings: ArrayLike, ids: ArrayLike | None = None, mount: PoseLike = Pose()
) -> Sightings:
    """Sightings from plain numbers: seconds, the odometry then, and ranges and bearings (N, 2) from `mount`."""
    table = rows(readings, "the readings of range and bearing", 2)
    named = np.full(len(table), NO_ID) if ids is None else integers(ids, "the ids", len(table))
    return Sightings(stamp_at(time), as_pose(odom, "odom"), as_pose(mount, "the mount"), table, named)


def stamp_at(time: float) -> int:
    """A user's seconds as a stamp."""
    if not (isinstance(time, Real) and abs(time) < _LATEST_TIME):
        raise InputError(f"the time is {time!r}; it must be in seconds")
    return round(time * NANOSECONDS)


def _in_nanoseconds(stamp: Any) -> int:
    """A user's stamp, which in seconds would put a whole drive into its first microsecond."""
    hint = f"the stamp is {stamp!r}, but stamps are whole nanoseconds; make_sightings takes seconds"
    if isinstance(stamp, Integral):
        if 0 < int(stamp) < _LEAST_STAMP:  # a mere count of messages does no harm
            warnings.warn("Stamps are in nanoseconds, and this one is under a millisecond", stacklevel=4)
        return int(stamp)
    value = float(stamp) if isinstance(stamp, Real) else math.nan
    if value and not (_LEAST_STAMP <= abs(value) < math.inf and abs(value - round(value)) <= _ROUNDING * abs(value)):
        raise InputError(hint)
    return round(value)


def is_sensed(measurement: Measurement) -> bool:
    """Whether it stands for a sensor's message, and so gets a row in the results. A plain tick does not."""
    return type(measurement) is not Tick
