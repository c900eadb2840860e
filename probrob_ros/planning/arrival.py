"""The last stretch to a goal and the last turn, which are the same for every policy."""

import math

from probrob_ros.core.se2 import Pose
from probrob_ros.planning.policy import Situation, Velocity, steer_to, turn_by
from probrob_ros.planning.safety import SafetyParameters, free_distances
from probrob_ros.planning.sight import obstacles_in

_APPROACH = 0.4  # metres from the goal, within which the robot drives straight to it if it can
_APPROACH_TIME = 0.8  # seconds; it then drives no faster than would take it there in this time
_AT_REST = (0.01, 0.01)  # metres and radians between two scans


class Arrival:
    """How the robot stands to its goal, scan after scan.

    Attributes:
        at_rest: Whether it has hardly moved since the scan before.
    """

    def __init__(self) -> None:
        self._at_position = self.at_rest = False
        self._odom: Pose | None = None  # at the last scan

    def see(self, situation: Situation, metres: float, radians: float) -> bool:
        """Take the situation at a scan. Returns whether the robot is within these tolerances of the goal."""
        goal, odom = situation.relative_goal, situation.scan.odom
        self._at_position = goal.length <= metres * (1 + self._at_position)  # turning shifts the pose
        self.at_rest, self._odom = self._odom is None or self._odom.is_near(odom, *_AT_REST), odom
        return self._at_position and abs(goal.yaw) <= radians

    def approach(self, situation: Situation, metres: float, safety: SafetyParameters) -> Velocity | None:
        """The velocity that ends within so many metres of the goal; None while a policy is still needed."""
        goal, limits = situation.relative_goal, safety.limits
        if self._at_position:
            return Velocity(0.0, turn_by(goal.yaw, limits))
        if goal.length > _APPROACH:
            return None
        seen, bearing = obstacles_in(situation.scan, safety.body_radius), math.atan2(goal.y, goal.x)
        if free_distances(seen, [bearing], limits.least_clearance)[0] < goal.length - metres:
            return None
        speed, turn_rate = steer_to(goal, limits)
        return Velocity(speed * min(goal.length / (_APPROACH_TIME * limits.max_speed), 1), turn_rate)
