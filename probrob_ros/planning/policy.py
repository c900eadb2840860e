"""What the planner and the learned policies share: what they are told, what they answer, and the robot's limits."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose

_TURN_GAIN = 2.0  # radians a second for each radian of bearing; stable at five scans a second
_WIDEST_BEARING = 0.9  # radians off the heading, from which the robot turns on the spot


class Velocity(NamedTuple):
    """Metres a second forwards, and radians a second to the left."""

    speed: float = 0.0
    turn_rate: float = 0.0


@dataclass(frozen=True)
class RobotLimits(Parameters):
    """The size of a round robot with a differential drive, and how it may move. The defaults suit a TurtleBot 4."""

    robot_radius: float = parameter(
        0.18, "Metres from the base frame's origin to the robot's farthest edge.", above=0, at_most=2, live=False
    )
    safety_margin: float = parameter(
        0.05, "Metres that are kept between the robot's edge and any obstacle.", at_least=0, at_most=2, live=False
    )
    max_speed: float = parameter(0.3, "Most metres a second.", name="max_drive_speed", above=0, at_most=2)
    max_turn_rate: float = parameter(1.2, "Most radians a second.", above=0, at_most=6)
    max_acceleration: float = parameter(0.8, "Most change of speed, in m/s². The robot must brake this well.", above=0)
    max_turn_acceleration: float = parameter(3.0, "Most change of the turn rate, in rad/s².", above=0)

    @property
    def least_clearance(self) -> float:
        """Metres from the robot's centre to any obstacle."""
        return self.robot_radius + self.safety_margin

    def reachable(self, wanted: Velocity, current: Velocity, seconds: float) -> Velocity:
        """The velocity nearest to the wanted one that the limits allow so many seconds after the current one."""
        excess = max(abs(wanted.speed) / self.max_speed, abs(wanted.turn_rate) / self.max_turn_rate, 1.0)
        return Velocity(  # both are scaled alike, which keeps the curve
            current.speed + _within(wanted.speed / excess - current.speed, self.max_acceleration * seconds),
            current.turn_rate
            + _within(wanted.turn_rate / excess - current.turn_rate, self.max_turn_acceleration * seconds),
        )


class Situation(NamedTuple):
    """What a policy decides on.

    Attributes:
        scan: The newest, in the base frame.
        pose: Where the robot is believed to be, in the map frame.
        goal: Where it is to go, in the map frame.
        velocity: What it was last told to do.
        deviation: Of the believed position, in metres, along its least certain direction.
    """

    scan: Scan
    pose: Pose
    goal: Pose
    velocity: Velocity = Velocity()
    deviation: float = 0.0

    @property
    def relative_goal(self) -> Pose:
        """The goal in the base frame."""
        return self.pose.step_to(self.goal)


class Policy(Protocol):
    """Drives to the goal's position. Its caller tells when it has arrived, and turns it to the goal's heading."""

    limits: RobotLimits

    def reset(self) -> None:
        """Forget what was seen so far: there is a new goal, or the robot was carried."""

    def act(self, situation: Situation) -> Velocity:
        """The velocity wanted until the next scan.

        Raises:
            NoRouteError: If the policy can tell that the goal cannot be reached.
        """


class StraightPolicy:
    """Turns to the goal and drives at it, whatever is in the way: the baseline for all other policies."""

    def __init__(self, limits: RobotLimits = RobotLimits()) -> None:
        self.limits = limits

    def reset(self) -> None:
        """It remembers nothing."""

    def act(self, situation: Situation) -> Velocity:
        return steer_to(situation.relative_goal, self.limits)


def steer_to(target: Pose, limits: RobotLimits) -> Velocity:
    """The velocity that heads for a position in the base frame, the slower the more the robot has to turn."""
    bearing = math.atan2(target.y, target.x)
    return Velocity(limits.max_speed * max(0.0, 1 - (bearing / _WIDEST_BEARING) ** 2), turn_by(bearing, limits))


def turn_by(angle: float, limits: RobotLimits) -> float:
    """The turn rate that takes out an error of heading."""
    return _within(_TURN_GAIN * angle, limits.max_turn_rate)


def _within(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))
