"""The one motion that wheels cannot measure and the map does not show: a ride in a lift."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.models.laser.beams import by_sector


@dataclass(frozen=True)
class LiftParameters(Parameters):
    """What a lift looks like from within."""

    lift_size: float = parameter(2.5, "Metres from the robot to a lift's farthest corner; 0 for no lifts.", at_least=0)
    lift_door_width: float = parameter(
        0.7, "The least width of a lift's door, in metres; more than a person's.", above=0
    )
    lift_ride_time: float = parameter(3.0, "The fewest seconds that a lift's door stays shut for a ride.", at_least=0)


class Ride(Enum):
    """How a ride stands at one scan."""

    NONE = auto()
    SHUT_IN = auto()  # for too short a time so far
    RIDING = auto()
    ARRIVED = auto()  # for one scan, at which the door has opened


class Lift:
    """Tells a ride from the scans: a door shuts the robot into a small room, and opens again.

    It keeps the view all round from one spot, so a lidar that sees only ahead serves if the robot turns to the door.

    Args:
        sectors: Into which that view is divided.
        pause: Seconds at one spot before the first look, and from each to the next.
    """

    def __init__(self, sectors: int = 90, pause: float = 0.5) -> None:
        self._latest = self._farthest = self._nothing = np.full(sectors, np.nan)  # metres, by bearing
        self._pause, self._looked = pause, 0.0
        self._rays = np.exp(1j * math.tau * (np.arange(sectors) + 0.5) / sectors)
        self._spot: Pose | None = None  # where the robot stands, by odometry
        self._shut_since: float | None = None
        self.ride = Ride.NONE

    def see(self, scan: Scan, p: LiftParameters) -> Ride:
        """Take a scan, and return `ride`."""
        if self._is_shut_in(scan, p):
            self._shut_since = scan.time if self._shut_since is None else self._shut_since
            self.ride = Ride.RIDING if scan.time - self._shut_since >= p.lift_ride_time else Ride.SHUT_IN
        else:
            self._spot = self._spot if self._shut_since is None else None
            self._shut_since, self.ride = None, Ride.ARRIVED if self.ride is Ride.RIDING else Ride.NONE
        return self.ride

    def _is_shut_in(self, scan: Scan, p: LiftParameters) -> bool:
        if self._shut_since is not None:
            return not (self._view(scan, 2 * p.lift_size) > p.lift_size).any()
        if self._spot is None or math.dist(self._spot[:2], scan.odom[:2]) > p.lift_door_width / 10:
            self._spot, self._looked, self._latest, self._farthest = scan.odom, scan.time, self._nothing, self._nothing
        if abs(scan.time - self._looked) < self._pause:  # as for most scans, which so cost next to nothing
            return False
        self._looked = scan.time
        view = self._view(scan, 2 * p.lift_size)
        self._latest, self._farthest = np.where(np.isnan(view), self._latest, view), np.fmax(self._farthest, view)
        if np.fmax.reduce(self._latest) > p.lift_size:
            return False
        if np.isnan(self._latest).mean() > 1 / 8:  # a few sectors may be unseen, behind the robot's own posts
            return False
        return self._has_door(np.flatnonzero(self._farthest > self._latest + p.lift_door_width), p.lift_door_width)

    def _has_door(self, closed: Array, width: float) -> bool:
        """Whether two sectors that have closed are `width` apart, and most of those between them have closed too.

        A passenger may hide a part of a door. Single sectors also close at the edge of any shadow as the robot turns.
        """
        sectors, ends, order = len(self._rays), (self._latest * self._rays)[closed], np.arange(len(closed))
        if not 0 < 2 * len(closed) < sectors:
            return False
        spanned, filled = (closed - closed[:, None]) % sectors + 1, (order - order[:, None]) % len(closed) + 1
        return bool(((abs(ends - ends[:, None]) >= width) & (2 * filled > spanned)).any())

    def _view(self, scan: Scan, beyond: float) -> Array:
        """Metres in each sector, NaN if unseen. Each takes its shortest beam, so one without a return is no gap."""
        view = by_sector(scan, len(self._rays), scan.odom.yaw, beyond)[0]
        around = np.concatenate([view[-1:], view, view[:1]])
        return np.asarray(np.where(np.isnan(view), view, np.fmin(view, np.fmax(around[:-2], around[2:]))))
