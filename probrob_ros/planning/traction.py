"""Whether the robot moves as it is told: what is below the lidar's plane is noticed only by running into it."""

import math

from probrob_ros.core.measurements import Scan
from probrob_ros.perception.matching.scan_pair import match_pair
from probrob_ros.planning.failure import StuckError
from probrob_ros.planning.policy import Velocity

_LEG = (0.1, 0.3)  # metres or radians of motion that no jitter of odometry or of a scan match explains
_FOLLOWED = 0.25  # share of a leg, under which the robot has stood
_LATENCY = 1.0  # seconds that a command may take to show in odometry, over Wi-Fi and back
_SLIPPED_LEGS = 2  # in a row; one may come of a scan that is stamped late


class Traction:
    """Holds the commands against odometry, and odometry against the scans of one lidar."""

    def __init__(self, first: Scan) -> None:
        self._time, self._slipped = first.time, 0
        self._leg_start, self._moved_to, self._turned_to = first, first.odom, first.odom
        self._metres = self._radians = 0.0  # commanded since odometry last drove, and since it last moved at all
        self._overdue_from = math.inf

    def see(self, scan: Scan, commanded: Velocity) -> None:
        """Take a scan, and the command that has held since the last.

        Raises:
            StuckError: If the robot is stuck.
        """
        if self._is_stalled(scan, commanded):
            raise StuckError("the wheels do not follow cmd_vel; the robot is stalled, or its base does not listen")
        if self._is_slipping(scan):
            raise StuckError("the wheels turn but the scans stand still; is the robot stuck on something low?")

    def _is_stalled(self, scan: Scan, commanded: Velocity) -> bool:
        seconds, self._time = min(scan.time - self._time, _LATENCY), scan.time
        self._metres += commanded.speed * seconds
        self._radians += commanded.turn_rate * seconds
        if driven := self._moved_to.step_to(scan.odom).length > _FOLLOWED * _LEG[0]:
            self._moved_to, self._metres = scan.odom, 0.0
        if driven or abs(self._turned_to.step_to(scan.odom).yaw) > _FOLLOWED * _LEG[1]:
            self._turned_to, self._radians = scan.odom, 0.0
        owed = abs(self._metres) > _LEG[0] or abs(self._radians) > _LEG[1]
        self._overdue_from = min(self._overdue_from, scan.time + _LATENCY) if owed else math.inf
        return scan.time >= self._overdue_from

    def _is_slipping(self, scan: Scan) -> bool:
        """Along bare walls the scans cannot tell, and a leg counts neither way."""
        start, counted = self._leg_start, self._leg_start.odom.step_to(scan.odom)
        driven, turned = counted.length >= _LEG[0], abs(counted.yaw) >= _LEG[1]
        if driven or turned:
            self._leg_start = scan
            seen = match_pair(start.points, scan.points, counted.length + _LEG[0], abs(counted.yaw) + _LEG[1])
            if seen and (seen.placed or turned):
                stood = driven and seen.placed and seen.pose.length < _FOLLOWED * counted.length
                stood |= turned and abs(seen.pose.yaw) < _FOLLOWED * abs(counted.yaw)
                self._slipped = self._slipped + 1 if stood else 0
        return self._slipped >= _SLIPPED_LEGS
