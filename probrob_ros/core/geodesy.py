"""Where a map lies on the Earth."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

from probrob_ros.core.errors import InputError, require
from probrob_ros.core.se2 import Pose, wrap

_LARGEST = 90.0, 360.0, 1e4, math.tau


class Datum(NamedTuple):
    """The origin of a map frame, which lies on the plane that touches WGS 84 there.

    Attributes:
        latitude: In degrees north.
        longitude: In degrees east.
        altitude: In metres above the ellipsoid. The robot is taken to stay at it.
        yaw: Radians anticlockwise from east to the x axis. In a map made with fixes, x is east and y is north.
    """

    latitude: float
    longitude: float
    altitude: float = 0.0
    yaw: float = 0.0

    @classmethod
    def checked(cls, values: Sequence[float]) -> Datum | None:
        """A user's two to four numbers; None if there are none.

        Raises:
            InputError: If they are no place on the Earth.
        """
        if not len(values):
            return None
        if not (2 <= len(values) <= len(_LARGEST) and all(map(operator.le, map(abs, values), _LARGEST))):
            raise InputError(
                f"datum is {list(values)}; it must be latitude and longitude in degrees, "
                "then perhaps altitude in metres and yaw in radians"
            )
        return cls(*map(float, values))

    def as_list(self) -> list[float]:
        """As users write it."""
        return list(self if self.yaw else self[:3])

    def pose_of(self, other: Datum) -> Pose:
        """Another datum's frame in this one's."""
        (x, y), (ahead_x, ahead_y) = self.to_map(*other[:2]), self.to_map(*other.to_earth(100.0, 0.0))
        return Pose(x, y, math.atan2(ahead_y - y, ahead_x - x))

    def moved_to(self, origin: Pose) -> Datum:
        """That of the frame which has this pose in ours."""
        if not any(origin):
            return self
        level = Datum(*self.to_earth(origin.x, origin.y), self.altitude)
        return level._replace(yaw=round(wrap(origin.yaw - self.pose_of(level).yaw), 7))

    def to_map(self, latitude: float, longitude: float) -> tuple[float, float]:
        """The x and y of a place. Both are infinite on the far side of the Earth."""
        earth = _earth()
        line = earth.Inverse(self.latitude, self.longitude, latitude, longitude)
        arc, azimuth = line["s12"] / earth.a, math.radians(line["azi1"]) + self.yaw
        if arc >= math.pi / 2:
            return math.inf, math.inf
        metres = (earth.a + self.altitude) * math.sin(arc)
        return metres * math.sin(azimuth), metres * math.cos(azimuth)

    def to_earth(self, x: float, y: float) -> tuple[float, float]:
        """The latitude and longitude of a position in the map frame."""
        earth = _earth()
        arc = math.asin(min(math.hypot(x, y) / (earth.a + self.altitude), 1.0))
        line = earth.Direct(self.latitude, self.longitude, math.degrees(math.atan2(x, y) - self.yaw), earth.a * arc)
        return line["lat2"], line["lon2"]


def _earth() -> Any:
    try:
        from geographiclib.geodesic import Geodesic
    except ImportError:
        require("geographiclib", "Using satellite fixes")
        raise
    return Geodesic.WGS84
