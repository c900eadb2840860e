"""The recent history of the odometry pose: continuous, ordered, and interpolated."""

import bisect
from collections import deque

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose, wrap

CLOCK_JUMP = NANOSECONDS  # a stamp this far back is a new run, not a late message
WILD_LEAP = 30 * NANOSECONDS  # between two stamps; no jitter or pause explains it
_CONFIRMED_AFTER = 2 * NANOSECONDS // 5  # of stamps that stay back; a burst of late messages is shorter
HISTORY = 120 * NANOSECONDS  # that is kept, since a recording's first measurements are held back for half as long
_MOST_SAMPLES = 100_000  # should the stamps hardly advance
_SLACK = (0.3, 0.6)  # metres and radians that a step may exceed the speed limit by, since stamps jitter
_MAX_TURN_RATE = 10.0
_AT_ZERO = (0.03, 0.03)  # metres, radians; where a driver that has started again counts from
_LONGEST_BRIDGE, _STILL = 2 * NANOSECONDS, (0.2, 0.2)  # a longer gap is bridged only if the robot hardly moved in it


class ClockJumpError(Exception):
    """Time went back and stayed there."""


class OdometryTrack:
    """Poses by stamp.

    Attributes:
        rebase: Takes the odometry frame of now to the continuous one in which the poses are kept.
        jumps: Stamps of resets that the consumer has not yet been told of.
    """

    def __init__(self) -> None:
        self.stamps: list[int] = []
        self.poses: list[Pose] = []
        self.rebase: Pose | None = None
        self.jumps: deque[int] = deque(maxlen=100)
        self._went_back_to: int | None = None
        self._leap: tuple[int, Pose, float] | None = None  # the last step that was too fast: stamp, step, seconds

    def add(self, stamp: int, pose: Pose, max_speed: float, scales: tuple[float, float] = (1.0, 1.0)) -> None:
        """Append a pose. A step too fast to be driven, or a leap to zero, is taken out, and noted in `jumps`.

        Any other step is stretched by `scales`, of its distance and of its turn.
        """
        if self.stamps and stamp <= self.stamps[-1]:
            self.make_room_before(stamp)
        continuous = self.rebase.compose(pose) if self.rebase else pose
        if self.stamps and not (scales == (1.0, 1.0) and continuous.is_near(self.poses[-1], *_STILL)):
            seconds = 0 if self._starts_again(stamp, pose) else (stamp - self.stamps[-1]) / NANOSECONDS
            reach = _SLACK[0] + max_speed * seconds, _SLACK[1] + _MAX_TURN_RATE * seconds
            if not (continuous.is_near(self.poses[-1], *reach) or self._keeps_pace(stamp, continuous, seconds, reach)):
                continuous = self.poses[-1]
                self.rebase = continuous.compose(pose.inverse())
                self.jumps.append(stamp)
            elif scales != (1.0, 1.0):
                continuous = self.poses[-1].compose(_stretched(self.poses[-1].step_to(continuous), *scales))
                self.rebase = continuous.compose(pose.inverse())
            if not continuous.is_near(self.poses[-1], *_STILL):
                self._catch_up(stamp, continuous)
        self.append(stamp, continuous)

    def _keeps_pace(self, stamp: int, pose: Pose, seconds: float, reach: tuple[float, float]) -> bool:
        """Whether a step over the speed limit is like a recent one, as a car's are. A reset leaps only once."""
        step, leap = self.poses[-1].step_to(pose), self._leap
        self._leap = (stamp, step, seconds) if seconds else None
        if not (leap and seconds) or stamp - leap[0] > _LONGEST_BRIDGE:
            return False
        return step.is_near(Pose().towards(leap[1], seconds / leap[2]), *reach)

    def _catch_up(self, stamp: int, pose: Pose) -> None:
        """If a leap follows a pose that was sent again and again, most of it was driven during that stall."""
        first = len(self.stamps) - 1
        while first and self.poses[first - 1] == self.poses[-1] and stamp - self.stamps[first] < _LONGEST_BRIDGE:
            first -= 1
        if self.stamps[first] < self.stamps[-1] < stamp - 1 and stamp - self.stamps[-1] < _LONGEST_BRIDGE:
            share = (self.stamps[-1] - self.stamps[first]) / (stamp - self.stamps[first])
            self.append(self.stamps[-1] + 1, self.poses[-1].towards(pose, share))

    def append(self, stamp: int, pose: Pose) -> None:
        """Add a continuous pose of a later stamp, as it is."""
        self._went_back_to = None
        self.stamps.append(stamp)
        self.poses.append(pose)
        if old := outdated(self.stamps):
            del self.stamps[:old], self.poses[:old]

    def cut(self, stamp: int) -> None:
        """Forget the poses from a stamp on."""
        first = bisect.bisect_left(self.stamps, stamp)
        del self.stamps[first:], self.poses[first:]

    def copy(self) -> "OdometryTrack":
        """A track of the same poses."""
        other = OdometryTrack()
        other.stamps, other.poses = self.stamps.copy(), self.poses.copy()
        return other

    def _starts_again(self, stamp: int, pose: Pose) -> bool:
        """Whether odometry reads zero after a pause, which then gave the robot no time to drive there."""
        stamps = self.stamps
        paused = len(stamps) > 1 and stamp - stamps[-1] > 3 * (stamps[-1] - stamps[-2])
        return paused and pose.is_near(Pose(), *_AT_ZERO)

    def make_room_before(self, stamp: int) -> None:
        """Decide what a stamp out of order means. Only time that goes on from there proves that the clock was reset."""
        if self.stamps[-1] - stamp < CLOCK_JUMP:
            raise BadMessageError("stamp repeated or out of order")
        if len(self.stamps) > 1 and stamp > self.stamps[-2]:
            del self.stamps[-1], self.poses[-1]  # the previous stamp was the wild one
            return
        self._went_back_to = stamp if self._went_back_to is None else self._went_back_to
        if abs(stamp - self._went_back_to) >= _CONFIRMED_AFTER:
            raise ClockJumpError
        raise BadMessageError("stamp far in the past")

    def at(self, stamp: int) -> Pose:
        """The pose at a time, held at either end of the history."""
        after = bisect.bisect_left(self.stamps, stamp)
        if after == len(self.stamps):
            return self.poses[-1]
        if after == 0 or self.stamps[after] == stamp:
            return self.poses[after]
        start, end = self.stamps[after - 1], self.stamps[after]
        return self.poses[after - 1].towards(self.poses[after], (stamp - start) / (end - start))

    def covers(self, stamp: int, leap: int = WILD_LEAP) -> bool:
        """Whether odometry has reached a time. A last stamp over `leap` ahead counts once the next bears it out."""
        if len(self.stamps) > 1 and self.stamps[-1] - self.stamps[-2] > leap:
            return stamp <= self.stamps[-2]
        return bool(self.stamps) and stamp <= self.stamps[-1]

    def has_gap_at(self, stamp: int) -> bool:
        """Whether the path around a time is unknown, so that interpolation would be a guess."""
        after = bisect.bisect_left(self.stamps, stamp)
        if not 0 < after < len(self.stamps) or self.stamps[after] == stamp:
            return False
        long = self.stamps[after] - self.stamps[after - 1] > _LONGEST_BRIDGE
        return long and not self.poses[after - 1].is_near(self.poses[after], *_STILL)

    def around(self, stamp: int, offsets: Array) -> Array:
        """The poses (N, 3) at offsets (N,) in seconds from a time."""
        first = max(bisect.bisect_left(self.stamps, stamp + int(offsets.min() * NANOSECONDS)) - 1, 0)
        last = bisect.bisect_left(self.stamps, stamp + int(offsets.max() * NANOSECONDS)) + 1
        times = (np.array(self.stamps[first:last]) - stamp) / NANOSECONDS
        poses = np.array([pose[:] for pose in self.poses[first:last]])
        poses[:, 2] = poses[0, 2] + wrap(poses[:, 2] - poses[0, 2])
        return np.column_stack([np.interp(offsets, times, column) for column in poses.T])

    def to_raw(self, pose: Pose) -> Pose:
        """A continuous pose in the odometry frame as it is now."""
        return self.rebase.step_to(pose) if self.rebase else pose


def outdated(stamps: list[int]) -> int:
    """How many of the first stamps of a history can go: none, or half of them. The last may yet prove wild."""
    middle = len(stamps) // 2
    return middle if middle > _MOST_SAMPLES or (middle and stamps[-2] - stamps[middle] > HISTORY) else 0


def with_turn(step: Pose, turn: float) -> Pose:
    """A step of the same length with another turn. An arc's chord points along half its turn, and so turns with it."""
    return Pose(yaw=(turn - step.yaw) / 2).compose(step)._replace(yaw=turn)


def _stretched(step: Pose, scale: float, turn_scale: float) -> Pose:
    x, y, yaw = with_turn(step, turn_scale * step.yaw)
    return Pose(scale * x, scale * y, yaw)
