"""Short moves that are measured by odometry, and so need no pose in the map."""

import math

from probrob_ros.core.se2 import Pose
from probrob_ros.planning.failure import Cause, NoRouteError
from probrob_ros.planning.policy import RobotLimits, Velocity, turn_by

_NEAR_ENOUGH = (0.005, 0.03)  # metres, radians
_SLOWEST = (0.02, 0.12)  # m/s, rad/s; a slower command may not start the wheels
_BRAKING_TIME = 0.5  # seconds; a move is no faster than would end it in this time
_BACK_AWAY = (-0.3, 0.1)  # metres, m/s; less than a stride, so that it is no progress
_GLANCES = (1.05, -2.1, 0.7)  # radians: to each side, and back
_SLACK = 0.35  # radians for which a glance aims further, so that it is brisk


class Manoeuvre:
    """A turn on the spot by so many radians or, with a `speed`, a straight move by so many metres. Both are signed.

    Attributes:
        done: How much of it lies behind the robot.
        advanced: Whether the last odometry showed it further on than ever.
    """

    def __init__(self, amount: float, speed: float | None = None, *, slack: float = 0.0) -> None:
        """With `slack` it ends so much short, and is spared the slow last part."""
        if not math.isfinite(amount) or not (speed is None or 0 < speed < math.inf):
            raise NoRouteError("a move needs a finite length, and a speed that is not 0", Cause.INVALID_INPUT)
        self._amount, self._speed, self._slack, self.done = amount, speed, slack, 0.0
        self.advanced, self._least_left = False, math.inf
        self._odom: Pose | None = None

    def act(self, odom: Pose, limits: RobotLimits) -> Velocity | None:
        """The velocity wanted at this odometry; None once the move is complete."""
        step, self._odom = (self._odom or odom).step_to(odom), odom
        self.done += step.yaw if self._speed is None else step.x
        way = math.copysign(1, self._amount)
        left, near_enough = way * (self._amount - self.done), _NEAR_ENOUGH[self._speed is None]
        if advanced := left < self._least_left - near_enough:
            self._least_left = left
        self.advanced = advanced
        if left < max(near_enough, self._slack):
            return None
        if self._speed is None:
            return Velocity(0.0, way * max(turn_by(left, limits), _SLOWEST[1]))
        return Velocity(way * min(max(left / _BRAKING_TIME, _SLOWEST[0]), self._speed), 0.0)


def glances() -> list[Manoeuvre]:
    """Turns after which even a narrow view has shown what is beside the way."""
    return [Manoeuvre(turn + math.copysign(_SLACK, turn), slack=_SLACK) for turn in _GLANCES]


def backing_away() -> Manoeuvre:
    """A short way back, from whatever holds the robot up."""
    return Manoeuvre(*_BACK_AWAY)
