"""The evidence of how a lidar moves against odometry: steps as each saw them, and what was fitted to those."""

import cmath
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose, between
from probrob_ros.perception.hand_eye import (
    DELAYS,
    DRIVING,
    TURNING,
    Drives,
    Turns,
    explains_better,
    fit_drives,
    fit_turns,
)
from probrob_ros.perception.matching.scan_pair import LidarStep

KEPT = 24  # steps of each kind, straight and turning, so that a long corridor cannot push the turns out
STILL = (0.02, 0.02)  # metres and radians; less is the jitter of a parked robot
_REFIT_EVERY = (4, 8)  # steps, before and after both fits are made
_WAIT = round(DELAYS[-1] * NANOSECONDS)  # for the odometry that the longest delay needs
_SURPRISE = (0.1, 0.1)  # metres and radians by which a step departs from the fit, if something has changed
_LEVER = 1.0  # metres from the axis; of a lidar's travel, so much for each radian may be due to the turn
_FROZEN = (2.0, math.pi)  # metres or radians that odometry has missed, if it has never moved
_CARRIED = (15.0, 4 * math.pi)  # the same if it has: more than a robot is carried with its lidar level


class _Step(NamedTuple):
    """A step in the lidar's frame, and odometry's (D, 3) under each delay, and when it began."""

    seen: LidarStep
    counted: Array
    time: float


class MotionFit:
    """The latest steps of one lidar, and the latest fits that explained them.

    Attributes:
        turns: None until the robot has turned enough.
        drives: None until it has driven enough, past something other than straight walls.
        delay: The seconds after their stamps at which the scans were taken, as far as that is proved. Where stamps
            jitter, the likeliest delay suits most steps but makes the worst ones worse.
        refits: How often these have been fitted.
    """

    def __init__(self, odometry_around: Callable[[int, Array], Array]) -> None:
        self.turns: Turns | None = None
        self.drives: Drives | None = None
        self.delay, self.refits, self._odometry_around = 0.0, 0, odometry_around
        self._waiting: deque[tuple[int, int, LidarStep]] = deque()
        self._straight: deque[_Step] = deque(maxlen=KEPT)
        self._turning: deque[_Step] = deque(maxlen=KEPT)
        self._unfitted = 0
        self._times, self._placed = np.empty(0), np.empty(0, bool)  # of the steps that were fitted last
        self._seen = self._counted = np.empty((0, 3))

    @property
    def mirrored(self) -> bool:
        return self.turns is not None and self.turns.scale < 0

    @property
    def settled(self) -> bool:
        """Whether the turns that are fitted are as many as they get."""
        return bool(np.count_nonzero(np.abs(self._seen[:, 2]) > TURNING) == KEPT)

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def add(self, start: int, end: int, seen: LidarStep) -> None:
        self._waiting.append((start, end, seen))

    def is_surprising(self, seen: LidarStep, counted: Pose) -> bool:
        """Whether a step departs from the fits, as after a slip, or when the lidar has been knocked."""
        step, turn = complex(*seen.pose[:2]), seen.pose.yaw
        if self.turns and abs(turn - self.turns.scale * counted.yaw) > _SURPRISE[1]:
            return True
        step, turn = (step.conjugate(), -turn) if self.mirrored else (step, turn)
        if not (self.drives and seen.placed):
            return False
        return bool(abs(step - self.drives.steps(np.array(complex(*counted[:2])), np.array(turn))) > _SURPRISE[0])

    def turns_favour(self, scale: float, rival: float) -> bool:
        """Whether one scale of odometry's turns explains the lidar's clearly better than another."""
        counted = self._counted[:, 2]
        return explains_better(self._times, self._seen[:, 2], scale * counted, rival * counted)

    def drives_favour(self, fault: Array, *rivals: Array) -> bool:
        """Whether one outcome of `predict` explains the lidar's steps clearly better than each of some others."""
        seen = self._upright[:, :2] @ (1, 1j)
        return len(seen) > 0 and all(explains_better(self._times[self._placed], seen, fault, r) for r in rivals)

    def predict(self, mount: Pose, scale: float | None = None, *, flipped: bool = False) -> Array:
        """The lidar's steps (N,), as complex numbers, on a robot that is so.

        Args:
            mount: The lidar's.
            scale: Odometry's; by default whatever suits the lengths of the steps.
            flipped: Whether odometry counts sideways motion the wrong way.
        """
        seen, counted = self._upright, self._counted[self._placed]
        steps = counted[:, :2] @ (1, 1j)
        if scale is None:
            driving = np.abs(steps) > DRIVING
            scale = float(np.median(np.hypot(*seen[driving, :2].T) / np.abs(steps[driving]))) if driving.any() else 1.0
        steps = steps.conj() * np.exp(1j * counted[:, 2]) if flipped else steps  # about the chord of the arc
        return Drives(scale, mount.yaw, 0.0, complex(mount.x, mount.y), 0.0).steps(steps, seen[:, 2])

    def advance(self, stamp: int) -> bool:
        """Take in the steps whose odometry has come by this time. Returns whether the fits are new."""
        while self._waiting and self._waiting[0][1] + _WAIT < stamp:
            self._take(*self._waiting.popleft())
        return self._unfitted >= _REFIT_EVERY[bool(self.turns and self.drives)] and self._refit()

    def finish(self) -> bool:
        """Fit what has been taken in, as no more will come. Returns whether the fits are new."""
        return self._unfitted > 0 and self._refit()

    def forget_waiting(self) -> None:
        self._waiting.clear()

    @property
    def _upright(self) -> Array:
        """The steps (N, 3) whose positions are known, as a lidar that is not mirrored would have seen them."""
        return np.asarray(self._seen[self._placed] * ((1, -1, -1) if self.mirrored else 1))

    def _take(self, start: int, end: int, seen: LidarStep) -> None:
        counted = between(self._odometry_around(start, DELAYS), self._odometry_around(end, DELAYS))
        (self._turning if abs(seen.pose.yaw) > TURNING else self._straight).append(
            _Step(seen, counted, start / NANOSECONDS)
        )
        self._unfitted += 1

    def _refit(self) -> bool:
        steps, self._unfitted = [*self._straight, *self._turning], 0
        self._seen, counted = np.array([step.seen.pose for step in steps]), np.array([step.counted for step in steps])
        self._times, self._placed = np.array([step.time for step in steps]), np.array([s.seen.placed for s in steps])
        self.turns = fit_turns(self._seen[:, 2], counted) or self.turns
        self.delay = math.copysign(self.turns.least_delay, DELAYS[self.turns.delay]) if self.turns else 0.0
        self.refits += 1
        self._counted = counted[:, self.turns.delay if self.turns else len(DELAYS) // 2]
        self.drives = fit_drives(self._upright, self._counted[self._placed]) or self.drives
        return True


class Uncounted:
    """Travel that the scans show while odometry stands. Distances and turns are kept apart, as each can fail alone.

    Attributes:
        metres: Since odometry last counted a distance.
        radians: Since it last counted a turn.
        stalled: Whether it has ever been frozen for longer than a robot is carried.
    """

    def __init__(self) -> None:
        self.metres = self.radians = 0.0
        self.stalled = False
        self._limits = list(_FROZEN)

    @property
    def frozen(self) -> bool:
        return self.metres > self._limits[0] or self.radians > self._limits[1]

    def add(self, seen: LidarStep | None, counted: Pose) -> None:
        """Take a step of odometry, with the lidar's if that is known."""
        if seen and seen.pose.is_near(Pose(), *STILL) and not self.frozen:  # the view changed, but the robot is parked
            self.metres = self.radians = 0.0
        elif seen:
            self.metres += max(seen.pose.length - _LEVER * abs(seen.pose.yaw), 0.0) * seen.placed
            self.radians += abs(seen.pose.yaw)
        self.stalled |= self.frozen and tuple(self._limits) == _CARRIED
        if counted.length > STILL[0]:
            self.metres, self._limits[0] = 0.0, _CARRIED[0]
        if abs(counted.yaw) > STILL[1]:
            self.radians, self._limits[1] = 0.0, _CARRIED[1]


def in_frame_of(yaw: float, seen: LidarStep) -> LidarStep:
    """A step along the base's axes, along those of a lidar that is mounted at this yaw."""
    step = complex(*seen.pose[:2]) * cmath.exp(-1j * yaw)
    return seen._replace(pose=Pose(step.real, step.imag, seen.pose.yaw))
