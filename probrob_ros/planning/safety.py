"""The safety layer, through which every command passes, whichever policy it comes from."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.policy import RobotLimits, Velocity
from probrob_ros.planning.sight import Sight, obstacles_in

CONTROL_PERIOD = 0.05  # seconds between commands
_LONGEST_STEP = 0.25  # seconds; a longer pause between commands allows no greater change of velocity
_CHORDS = np.linspace(0, 1, 5)  # shares of an arc, to whose ends straight lines stand in for it
_CRAWL = 0.01  # m/s; where only less is safe, the robot stands
_PROBE_STEP = 0.025  # metres between the places at which the robot's front is tested for being in free space
_FRONT = np.exp(1j * np.arcsin(np.linspace(-0.9, 0.9, 13)))  # points across that front, for a radius of 1
_AHEAD = np.abs(_FRONT.imag) < 0.2  # the middle ones, which a lidar must show now and not just lately
_BLIND = (
    "the lidar is blind where the robot is to move; is it covered, has something that the map shows there been"
    " removed, or is laser_max_range beyond its reach?"
)
OUT_OF_VIEW = "the lidar has not lately shown the space beside the way to be free"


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
        speed_limit: In m/s, where the robot is now.
    """

    def __init__(self, parameters: SafetyParameters = SafetyParameters()) -> None:
        self.parameters, self.velocity, self.objection = parameters, Velocity(), ""
        self.speed_limit = math.inf
        self._lidars: dict[str, Sight] = {}
        self._odom, self._points = Pose(), np.empty((0, 2))  # at the very newest scan: odometry, and all obstacles
        self._commanded: int | None = None

    def see(self, scan: Scan, walls: Array | None = None) -> None:
        """Take a scan of any of the robot's lidars, and the range (N,) of the map's wall along each beam, if known."""
        body, self._odom = self.parameters.body_radius, scan.odom
        self._lidars.setdefault(scan.sensor, Sight(scan)).see(scan, walls, body)
        scans = [lidar.scan for lidar in self._lidars.values()]
        self._points = np.concatenate([scan.odom.step_to(s.odom).transform(obstacles_in(s, body)) for s in scans])

    def command(self, wanted: Velocity, now: int, pose_stamp: int | None) -> Velocity:
        """What to send at a time. `pose_stamp` is that of the pose that the wish rests on, if there is one."""
        seconds = CONTROL_PERIOD if self._commanded is None else (now - self._commanded) / NANOSECONDS
        self._commanded = now
        if fault := self._fault(wanted, now, pose_stamp):
            return self.stop(fault)
        wanted = wanted._replace(speed=math.copysign(min(abs(wanted.speed), self.speed_limit), wanted.speed))
        speed, turn_rate = self.parameters.limits.reachable(wanted, self.velocity, min(max(seconds, 0), _LONGEST_STEP))
        if speed:
            safe, self.objection = self._safe_speed(speed, turn_rate)
            speed = math.copysign(min(abs(speed), safe), speed)
        elif not wanted.speed:  # else no time has passed in which to set off, and the last objection stands
            self.objection = ""
        self.velocity = Velocity(speed, turn_rate)  # a round robot can always turn
        return self.velocity

    def stop(self, objection: str = "") -> Velocity:
        """Command zero at once."""
        self.velocity, self.objection = Velocity(), objection
        return self.velocity

    def _fault(self, wanted: Velocity, now: int, pose_stamp: int | None) -> str:
        p = self.parameters
        if not math.isfinite(wanted.speed + wanted.turn_rate):
            return "the policy's command is not a number"
        if not self._lidars:
            return "no scan has come"
        inputs = [("scan", lidar.scan.stamp, p.scan_timeout) for lidar in self._lidars.values()]
        for name, stamp, timeout in inputs + ([] if pose_stamp is None else [("pose", pose_stamp, p.pose_timeout)]):
            if (age := (now - stamp) / NANOSECONDS) > timeout:
                return (
                    f"the {name} is over {timeout:g} s old; if it keeps coming, sync the clocks or raise {name}_timeout"
                )
            if age < -timeout:
                return f"the {name} is stamped in the future; sync the clocks, and check use_sim_time"
        if not all(lidar.shows_anything for lidar in self._lidars.values()):
            return "the scan shows no free space; is the lidar covered?"
        return ""

    def _safe_speed(self, speed: float, turn_rate: float) -> tuple[float, str]:
        """The speed from which the robot can stop in time, even if this scan is the last; and why it is 0, if so."""
        limits, way = self.parameters.limits, math.copysign(1, speed)
        delay, braking = self.parameters.scan_timeout + CONTROL_PERIOD, limits.max_acceleration
        turn = turn_rate * (delay + abs(speed) / braking)
        room = free_distances(way * self._points, _CHORDS * turn / 2, limits.least_clearance).min()
        objection, needed = "the lidar sees something in the way", abs(speed) * delay + speed**2 / (2 * braking)
        if room and (unseen := self._first_unseen(way, turn, min(room, needed))):
            room, objection = unseen
        safe = braking * (math.sqrt(delay**2 + 2 * room / braking) - delay)  # room = v·delay + v² / (2·braking)
        return (safe, "") if safe >= _CRAWL else (0.0, objection)

    def _first_unseen(self, way: float, turn: float, length: float) -> tuple[float, str] | None:
        """After how many metres of an arc the robot would enter space that is not shown to be free, and why."""
        shares = np.linspace(0, 1, math.ceil(length / _PROBE_STEP) + 1)[1:, None]
        centres = length * shares * np.exp(0.5j * turn * shares)
        fronts = way * (centres + self.parameters.limits.robot_radius * _FRONT * np.exp(0.5j * turn * shares))
        if ((now := self._room_beyond(fronts, lately=False)) > 0).all():
            return None
        blind = np.asarray(((now <= 0) | (np.isnan(now) & _AHEAD)).any(axis=1))
        if (free := ~blind & (self._room_beyond(fronts, lately=True) > 0).all(axis=1)).all():
            return None
        first = int(free.argmin())
        return length * first / len(free), _BLIND if blind[first] else OUT_OF_VIEW

    def _room_beyond(self, places: Array, *, lately: bool) -> Array:
        """For complex positions in the base frame, the most that any lidar shows."""
        points = places.reshape(-1, 1).view(float)
        rooms = [lidar.room_beyond(self._odom, points, lately=lately) for lidar in self._lidars.values()]
        return np.asarray(np.fmax.reduce(rooms).reshape(places.shape))
