"""Whether the robot gets on with a goal, and what to try when it does not."""

import math
from collections import Counter
from enum import Enum

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose

STRIDE = 0.5  # metres that the robot must get away from a spot within its patience
_MOST_VISITS = 6  # to one spot; any more are no progress, so that going round in circles ends too
_SAME_TROUBLE = 2.0  # metres within which a remedy is not tried twice
_LONGEST_STEP = 1.0  # seconds; the clock may leap, as when simulated time begins


class Remedy(Enum):
    """What a person would try after waiting, each with the seconds without progress after which it is due."""

    LOOK_AGAIN = 10.0
    BACK_AWAY = 20.0


class Progress:
    """That towards one goal.

    Attributes:
        waited: Seconds since the last.
        tried: Each remedy so far, and where.
    """

    def __init__(self) -> None:
        self.waited, self.tried = 0.0, list[tuple[Remedy, Pose]]()
        self._now: int | None = None
        self._spot: Pose | None = None  # by odometry
        self._visits = Counter[tuple[int, int]]()

    def let_pass(self, now: int) -> None:
        """Take the time, in nanoseconds."""
        last, self._now = now if self._now is None else self._now, now
        self.waited += min(max((now - last) / NANOSECONDS, 0), _LONGEST_STEP)

    def see(self, odom: Pose, place: Pose, stride: float) -> None:
        """Take the odometry, and the best guess of the robot's place in a frame that does not drift."""
        if self._spot is None or self._spot.step_to(odom).length > stride:
            self._spot, cell = odom, (math.floor(place.x / stride), math.floor(place.y / stride))
            self._visits[cell] += 1
            if self._visits[cell] <= _MOST_VISITS:
                self.waited = 0.0

    def begin_anew(self) -> None:
        """The next spot counts as a visit, even if the robot has not moved: its pose was lost or found."""
        self._spot = None

    def remedy(self, odom: Pose) -> Remedy | None:
        """The one that is due and has not been tried here, if any."""
        here = {remedy for remedy, place in self.tried if place.step_to(odom).length < _SAME_TROUBLE}
        if due := next((each for each in Remedy if self.waited >= each.value and each not in here), None):
            self.tried.append((due, odom))
        return due
