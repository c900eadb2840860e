"""Whether the robot stands level, by where its accelerometer finds gravity."""

import math

from probrob_ros.core.measurements import NANOSECONDS

_SMOOTHING = 3 * NANOSECONDS // 10  # longer than a bump lasts
_CALIBRATION = 30 * NANOSECONDS  # over which the reading of a level robot is averaged
_GRAVITY = 9.81  # m/s²


class Inclinometer:
    """A tilt turns the specific force away from the robot's z axis, and takes from its share along that axis.

    Braking and bends do only the first, and a crest only the second. Nothing is said until gravity has been found below
    a level robot, so an accelerometer does no harm that is dead, has gravity taken out, or is not mounted as TF says.
    """

    def __init__(self) -> None:
        self._force, self._stamp = [0.0, 0.0, 0.0], 0
        self._level, self._level_for = 0.0, 0  # the mean force along z while level, and the time that this spans
        self._tilted: tuple[int, int] | None = None  # the stamps between which the robot last was

    @property
    def tilted(self) -> bool:
        return self._tilted is not None and self._tilted[1] == self._stamp

    def was_tilted(self, stamp: int) -> bool:
        """At a recent time, give or take the smoothing."""
        return self._tilted is not None and self._tilted[0] - _SMOOTHING <= stamp <= self._tilted[1] + _SMOOTHING

    def add(self, stamp: int, force: list[float], limit: float) -> None:
        """Take a reading in the base frame, in m/s². Over `limit` radians is a tilt."""
        interval = min(max(stamp - self._stamp, 1), _SMOOTHING)
        pairs = zip(self._force, force, strict=True)
        x, y, z = self._force = [old + (new - old) * interval / _SMOOTHING for old, new in pairs]
        if math.atan2(math.hypot(x, y), z) <= limit:
            self._level_for = min(self._level_for + interval, _CALIBRATION)
            self._level += (z - self._level) * interval / self._level_for
        elif math.isclose(self._level, _GRAVITY, rel_tol=0.2) and z < self._level * math.cos(limit):
            self._tilted = self._tilted[0] if self._tilted and self.tilted else stamp, stamp
        self._stamp = stamp
