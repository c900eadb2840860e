"""Whether a gyro deserves to be used: its turns against those of the wheels, and against the tracked pose.

All statistics are medians or are clipped, for the wheels that slip now and then are the reason to have a gyro.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.ingest.health.findings import Finding

DELAYS = np.arange(-10, 11) * 0.05  # seconds by which the gyro's stamps are tried as late
UNDELAYED = len(DELAYS) // 2
_TURNING = 0.05  # radians in a second; in less, an error of scale drowns in noise
_REMEMBERED = 30  # turns of a second each
_ENOUGH = (4, 0.4)  # of those, and radians in all, to judge by
_SCALES = (0.75, 1.25)  # of the gyro's turns to the wheels'; beyond, only the map can say which is wrong
_NO_TURN = 0.15  # such a scale is a gyro that lies on its side, or sends zeros
_DEGREES = (30.0, 90.0)  # such a scale is 180/π
_SCATTER = 0.25  # share of a turn by which half of them may miss the common scale
_SLIP = 0.1  # radians in a second; a larger difference counts as no more
_LEAST_DELAY = 0.125  # seconds; with less, a gyro still does more good than harm
_CLEARLY = (2.0, 0.004)  # a factor and radians, by which one error must exceed another
_ALIKE = 0.001  # radians in a second; no wheels follow a gyro so closely
_COPIED = 1e-5  # the same, for a heading that is a copy of the IMU's own
_SIGHTINGS = (6, 12)  # stretches of tracking: the fewest to judge by, and the most remembered
_LEFT_OUT = "The gyro is left out: "


class _Turn(NamedTuple):
    """A second's turn by the wheels, by the gyro under each delay (D,), and by the IMU's orientation or NaN."""

    counted: float
    measured: Array
    oriented: float


class GyroCheck:
    """The latest turns, and the verdict on them.

    Attributes:
        finding: The verdict. Its code is `gyro` if the gyro is to be used.
        redundant: Whether odometry's heading is a mere copy of the IMU's, so that there is no need to listen on.
    """

    def __init__(self) -> None:
        self.finding = Finding("gyro_unchecked", "The gyro is not used until some turns have borne it out", False)
        self.redundant = False
        self._turns: deque[_Turn] = deque(maxlen=_REMEMBERED)
        self._errors: deque[tuple[float, float]] = deque(maxlen=_SIGHTINGS[1])
        self._better: bool | None = None  # than the wheels, if the map has shown either to be

    def add_turn(self, counted: float, measured: Array, oriented: float, turn_scale: float) -> None:
        """Take the turns of one second, the gyro's without its bias. `turn_scale` is odom_turn_scale."""
        if abs(counted) > _TURNING:
            self._turns.append(_Turn(counted, measured, oriented))
            if len(self._turns) >= _ENOUGH[0] and sum(abs(turn.counted) for turn in self._turns) >= _ENOUGH[1]:
                self.finding = self._judge(turn_scale)

    def add_errors(self, gyro: float, wheels: float) -> None:
        """Take what each missed the tracked heading by, over a stretch."""
        self._errors.append((abs(gyro), abs(wheels)))
        if len(self._errors) >= _SIGHTINGS[0]:
            gyro, wheels = np.sort(self._errors, axis=0)[:-1].mean(axis=0)  # the worst may be a leap of the estimate
            self._better = True if _exceeds(wheels, gyro) else False if _exceeds(gyro, wheels) else self._better

    def _judge(self, turn_scale: float) -> Finding:
        counted, measured, oriented = (np.array(column) for column in zip(*self._turns, strict=True))
        self.redundant = len(counted) == _REMEMBERED and bool(np.median(np.abs(oriented - counted)) < _COPIED)
        if _are_alike(oriented, counted) or _are_alike(measured[:, UNDELAYED], counted):
            return Finding("gyro_in_odometry", "Odometry's heading holds the IMU already, so it is not added", False)
        scales = np.median(measured / counted[:, None], axis=0)
        scale = float(scales[UNDELAYED])
        if fault := _of_axis_and_unit(scale):
            return fault
        misses = np.abs(measured - scales * counted[:, None])
        misfits = np.minimum(misses, _SLIP).mean(axis=0)
        if abs(delay := DELAYS[misfits.argmin()]) > _LEAST_DELAY and _exceeds(misfits[UNDELAYED], misfits.min()):
            side = "late" if delay > 0 else "early"
            cause = f"its turns are stamped {abs(delay):.2f} s or more too {side}, going by odometry's"
            return Finding("gyro_time_offset", f"{_LEFT_OUT}{cause}. Sync the clocks or mend the driver")
        if self._better is False:
            cause = "the tracked heading follows the wheels better than it follows the gyro"
            return Finding("gyro_worse", f"{_LEFT_OUT}{cause}. Check its calibration, and that it is fixed firmly")
        if not self._better and np.median(misses[:, UNDELAYED] / np.abs(counted)) > _SCATTER:
            cause = "its turns are not those of odometry"
            return Finding("gyro_disagrees", f"{_LEFT_OUT}{cause}. Check its stamps, and that it is fixed to the base")
        shown = f"{scale:.2f} rad for each radian that odometry counts"
        if not (self._better or _SCALES[0] < scale < _SCALES[1]):
            remedy = float(f"{scale * turn_scale:.3g}")
            advice = f"If the wheels are wrong, set odom_turn_scale to {remedy}; if not, check the gyro's range"
            return Finding("gyro_scale", f"{_LEFT_OUT}it shows {shown}. {advice}")
        return Finding("gyro", f"The gyro gives the heading; it shows {shown}", False)


def _of_axis_and_unit(scale: float) -> Finding | None:
    if _DEGREES[0] < abs(scale) < _DEGREES[1]:
        cause = f"it shows {abs(scale):.0f} for each radian turned, and a radian has {math.degrees(1):.0f} degrees"
        return Finding("gyro_units", f"{_LEFT_OUT}{cause}. Have its driver send rad/s")
    if abs(scale) < _NO_TURN:
        cause = "it shows no turn about the vertical while odometry turns"
        return Finding("gyro_no_turns", f"{_LEFT_OUT}{cause}. Check its mount in TF, and its angular_velocity")
    if scale < 0:
        cause = "it turns left when odometry turns right"
        advice = "Correct its mount in TF, as by a roll of 180°, unless the left and right wheels are swapped"
        return Finding("gyro_reversed", f"{_LEFT_OUT}{cause}. {advice}")
    return None


def _are_alike(first: Array, second: Array) -> bool:
    """Whether two series of turns come from one sensor. A single slip proves that they do not."""
    differences = np.abs(first - second)
    return bool(np.median(differences) < _ALIKE and differences.max() < _SLIP / 2)


def _exceeds(error: float, other: float) -> bool:
    return bool(error > _CLEARLY[0] * other + _CLEARLY[1])
