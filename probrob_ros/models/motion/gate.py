"""When the robot has moved enough for an update. Noise applies per gated step, so the odometry rate is immaterial."""

import math
from dataclasses import dataclass

from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose

WAYPOINT_EVERY = (0.2, 0.15)  # metres, radians; the steps of a path that is followed by odometry alone


@dataclass(frozen=True)
class MotionGate(Parameters):
    """The least motion between two updates."""

    update_min_d: float = parameter(0.25, "Metres to drive before the next filter update.", at_least=0)
    update_min_a: float = parameter(0.2, "Radians to turn before the next filter update.", at_least=0)

    def passes(self, step: Pose) -> bool:
        return math.hypot(step.x, step.y) > self.update_min_d or abs(step.yaw) > self.update_min_a


class ScanGate:
    """Lets one scan of each lidar through whenever the robot has moved enough.

    Attributes:
        odom: At the last scan let through; None stands for that of the next.
    """

    def __init__(self, odom: Pose | None = None) -> None:
        self.odom, self._passed = odom, set[str]()

    def open(self) -> None:
        """Let the next scans through, even if the robot has not moved."""
        self._passed.clear()

    def step_if_shut(self, scan: Scan, least: MotionGate) -> Pose | None:
        """The motion since the last scan let through, if this one would not be."""
        step = (self.odom or scan.odom).step_to(scan.odom)
        return step if scan.sensor in self._passed and not least.passes(step) else None

    def step_to(self, scan: Scan, least: MotionGate) -> Pose | None:
        """The motion since the last scan let through, if this one is let through too."""
        step = (self.odom or scan.odom).step_to(scan.odom)
        if least.passes(step):
            self.open()
        if scan.sensor in self._passed:
            return None
        self._passed.add(scan.sensor)
        self.odom = scan.odom
        return step
