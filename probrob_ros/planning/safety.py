"""The safety layer, through which every command passes, whichever policy it comes from."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, INVALID, NANOSECONDS, TOO_CLOSE, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.planning.policy import RobotLimits, Velocity

CONTROL_PERIOD = 0.05  # seconds between commands
_LONGEST_STEP = 0.25  # seconds; a longer pause between commands allows no greater change of velocity
_TOO_CLOSE_RANGE = 0.1  # metres, for a reading that says only that it is under the lidar's least range
_IN_VIEW = math.cos(0.3)  # some beam must point within 0.3 rad of the way that the robot is to move
_CHORDS = np.linspace(0, 1, 5)  # shares of an arc, to whose ends straight lines stand in for it
_CRAWL = 0.01  # m/s; where only less is safe, the robot stands


@dataclass(frozen=True)
class SafetyParameters(Parameters):
    """When the robot must stop."""

    scan_timeout: float = parameter(
        0.6, "Seconds after its stamp for which a scan may be driven by. More means braking earlier.", above=0
    )
    pose_timeout: float = parameter(1.0, "Seconds after its stamp for which a pose may be driven by.", above=0)
    body_radius: float = parameter(
        0.0, "Readings within so many metres of the base frame's origin are of the robot itself.", at_least=0
    )
    limits: RobotLimits = RobotLimits()


def obstacles_in(scan: Scan, body_radius: float = 0.0) -> Array:
    """Positions (N, 2), in the base frame, of all that reflected a beam, even if too close to be measured.

    That includes the returns which the ingest has ruled out as moving with the robot, for so may someone walking ahead.
    """
    ruled_out = (scan.kinds == INVALID) & (scan.ranges > 0) & (scan.ranges < scan.max_range)
    seen = (scan.kinds == HIT) | (scan.kinds == TOO_CLOSE) | ruled_out
    ranges = scan.ranges[seen]
    points = scan.directions[seen] * np.where(ranges > 0, ranges, _TOO_CLOSE_RANGE)[:, None] + scan.origin
    return np.asarray(points[np.hypot(*points.T) >= body_radius])


def free_distances(points: Array, bearings: ArrayLike, radius: float) -> Array:
    """How far (M,) a disc can move along each bearing before it touches one of the points (N, 2).

    A point that is within the disc already bars only the moves that come nearer to it.
    """
    cos, sin = np.cos(bearings)[:, None], np.sin(bearings)[:, None]
    along, across = cos * points[:, 0] + sin * points[:, 1], cos * points[:, 1] - sin * points[:, 0]
    contact = np.maximum(along - np.sqrt(np.maximum(radius**2 - across**2, 0)), 0)
    return np.asarray(contact.min(axis=1, initial=np.inf, where=(along > 0) & (np.abs(across) < radius)))


class SafetyLayer:
    """Turns a wanted velocity into a safe one. A stop for safety's sake overrides the limit of acceleration.

    Attributes:
        velocity: The last command.
        objection: Why that was a stop, if the layer made it one.
    """

    def __init__(self, parameters: SafetyParameters = SafetyParameters()) -> None:
        self.parameters, self.velocity, self.objection = parameters, Velocity(), ""
        self._scans: dict[str, Scan] = {}  # each lidar's newest
        self._points = np.empty((0, 2))  # what they show, in the base frame of the very newest
        self._commanded: int | None = None

    def see(self, scan: Scan) -> None:
        """Take a scan of any of the robot's lidars."""
        self._scans[scan.sensor] = scan
        self._points = np.concatenate(
            [
                scan.odom.step_to(each.odom).transform(obstacles_in(each, self.parameters.body_radius))
                for each in self._scans.values()
            ]
        )

    def command(self, wanted: Velocity, now: int, pose_stamp: int | None) -> Velocity:
        """What to send at a time. `pose_stamp` is that of the pose that the wish rests on, if there is one."""
        seconds = CONTROL_PERIOD if self._commanded is None else (now - self._commanded) / NANOSECONDS
        self._commanded = now
        if fault := self._fault(wanted, now, pose_stamp):
            return self.stop(fault)
        speed, turn_rate = self.parameters.limits.reachable(wanted, self.velocity, min(max(seconds, 0), _LONGEST_STEP))
        safe, self.objection = self._safe_speed(speed, turn_rate) if speed else (0.0, "")
        self.velocity = Velocity(
            math.copysign(min(abs(speed), safe), speed), turn_rate
        )  # a round robot can always turn
        return self.velocity

    def stop(self, objection: str = "") -> Velocity:
        """Command zero at once."""
        self.velocity, self.objection = Velocity(), objection
        return self.velocity

    def _fault(self, wanted: Velocity, now: int, pose_stamp: int | None) -> str:
        p = self.parameters
        if not math.isfinite(wanted.speed + wanted.turn_rate):
            return "the policy's command is not a number"
        if not self._scans:
            return "no scan has come"
        inputs = [("scan", scan.stamp, p.scan_timeout) for scan in self._scans.values()]
        for name, stamp, timeout in inputs + ([] if pose_stamp is None else [("pose", pose_stamp, p.pose_timeout)]):
            if (age := (now - stamp) / NANOSECONDS) > timeout:
                return (
                    f"the {name} is over {timeout:g} s old; if it keeps coming, sync the clocks or raise {name}_timeout"
                )
            if age < -timeout:
                return f"the {name} is stamped in the future; sync the clocks, and check use_sim_time"
        if any((scan.kinds == INVALID).all() for scan in self._scans.values()):
            return "the scan has no valid reading; is the lidar covered?"
        return ""

    def _safe_speed(self, speed: float, turn_rate: float) -> tuple[float, str]:
        """The speed from which the robot can stop in time, even if this scan is the last; and why it is 0, if so."""
        limits, way = self.parameters.limits, math.copysign(1, speed)
        if not any((way * scan.directions[:, 0]).max() > _IN_VIEW for scan in self._scans.values()):
            return 0.0, "no lidar looks the way that the robot is to move"
        delay, braking = self.parameters.scan_timeout + CONTROL_PERIOD, limits.max_acceleration
        turn = turn_rate * (delay + abs(speed) / braking)
        room = free_distances(way * self._points, _CHORDS * turn / 2, limits.least_clearance).min()
        safe = braking * (math.sqrt(delay**2 + 2 * room / braking) - delay)  # room = v·delay + v² / (2·braking)
        return (safe, "") if safe >= _CRAWL else (0.0, "the lidar sees something in the way")
