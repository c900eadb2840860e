"""The space that the lidars show to be free.

A beam with a return shows free space up to that return. A *silent* beam has none, for either of two causes: nothing is
in reach, or the beam is blind, as when the lidar is covered or someone stands nearer than its least range. Drivers
report both alike, as +inf, 0 or NaN. Only the map tells them apart: a beam that misses a mapped wall is blind.
Real lidars miss single beams and far walls all the time, so each run of silent beams is judged as a whole.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, INVALID, TOO_CLOSE, Scan
from probrob_ros.core.se2 import Pose, between

WIDEST_GAP = 0.2  # radians between two beams that still show the space between them: 5 cm at the robot's edge
_SECTORS = 360  # of a full turn about a lidar
_BEARINGS = np.arange(_SECTORS) * math.tau / _SECTORS
_TOO_CLOSE_RANGE = 0.1  # metres, for a reading that says only that it is under the lidar's least range
_SOMEONE = 0.8  # radians that a leg hides, at the least, if it is nearer than a lidar can measure
_MEMORY = 10.0  # seconds for which a place that is not seen counts as it was last seen; a look to both sides takes five


def returns_of(scan: Scan) -> Array:
    """Metres (N,) to whatever reflected each beam, even if too close to be measured; NaN where a beam is silent.

    That includes the returns which the ingest has ruled out as moving with the robot, for so may someone walking ahead.
    """
    ruled_out = (scan.kinds == INVALID) & (scan.ranges > 0) & (scan.ranges < scan.max_range)
    seen = (scan.kinds == HIT) | (scan.kinds == TOO_CLOSE) | ruled_out
    return np.where(seen, np.where(scan.ranges > 0, scan.ranges, _TOO_CLOSE_RANGE), np.nan)


def obstacles_in(scan: Scan, body_radius: float = 0.0) -> Array:
    """Positions (N, 2) of the returns in the base frame, without those off the robot itself."""
    points = scan.directions * returns_of(scan)[:, None] + scan.origin
    return np.asarray(points[np.hypot(*points.T) >= body_radius])


def _blind_runs(angles: Array, silent: Array, expected: Array) -> tuple[Array, Array]:
    """For beams (N,) in order of their angles, how much each one's run of silent neighbours has missed, and its width.

    Both are in radians. `expected` weighs each beam by how surely it should have had a return, from 0 to 1.
    """
    steps = np.diff(angles, append=angles[0] + math.tau)
    runs = np.cumsum(~silent) % max(np.count_nonzero(~silent), 1)  # the last run goes on in the first
    widths = silent * np.minimum(steps, WIDEST_GAP)
    return np.bincount(runs, widths * expected)[runs] * silent, np.bincount(runs, widths)[runs]


class _View(NamedTuple):
    """One scan, by sector, with bearings as in the base frame.

    Attributes:
        time: Its seconds.
        place: The lidar's position by odometry, with the base's heading.
        free: Metres (S,) that are shown to be free; 0 where someone may hide it, and NaN where it is just not seen.
    """

    time: float
    place: Pose
    free: Array


class Sight:
    """What one lidar shows, and what it has lately shown of the places that it does not look at now.

    Attributes:
        scan: The newest.
    """

    def __init__(self, first: Scan) -> None:
        self.scan = first
        self._views: deque[_View] = deque()
        self._answered = np.zeros(_SECTORS, bool)  # the sectors in which it has ever had a return
        self._reports_infinity = False

    @property
    def shows_anything(self) -> bool:
        return bool((self._views[-1].free > 0).any())

    def see(self, scan: Scan, walls: Array | None, body_radius: float) -> None:
        """Take a scan, and the range (N,) of the map's wall along each beam. With no map, any might be near."""
        ranges, angles = returns_of(scan), scan.angles % math.tau
        silent, sectors = np.isnan(ranges), _sector(angles)
        outside = np.hypot(*(scan.directions * ranges[:, None] + scan.origin).T) >= body_radius
        self._answered[sectors[outside]] = True
        invalid, infinite = scan.kinds == INVALID, scan.ranges == np.inf
        silent &= ~(invalid & infinite) | self._answered[sectors]  # a cloud is empty also where it does not look
        self._reports_infinity |= bool((infinite & ~invalid).any())
        faulty = invalid & ~infinite & self._reports_infinity  # 0 and NaN mean open ground only to an LDS and its like
        expected = np.ones(len(ranges)) if walls is None else 1 - (walls / scan.max_range) ** 2
        expected, order = np.where(faulty, 1, expected), angles.argsort()
        missed, width = np.empty((2, len(ranges)))
        missed[order], width[order] = _blind_runs(angles[order], silent[order], expected[order])
        blind = (missed > WIDEST_GAP) & (expected > 0) | (missed > _SOMEONE)  # then even towards open ground
        showing, hidden = outside | (silent & ~blind), blind & (width > _SOMEONE) & self._answered[sectors]
        reached = np.select([hidden, silent], [0, scan.max_range], ranges)
        free = _between_beams(angles[showing | hidden], reached[showing | hidden])
        while self._views and not 0 <= scan.time - self._views[0].time <= _MEMORY:
            self._views.popleft()
        self._views.append(_View(scan.time, scan.odom.compose(Pose(*scan.origin)), free))
        self.scan = scan

    def room_beyond(self, odom: Pose, points: Array, *, lately: bool = False) -> Array:
        """Metres (N,) that the newest scan shows free beyond points (N, 2), given in the base frame at some odometry.

        They are negative for a point that is hidden, and NaN for one that is not seen. With `lately`, each point is
        judged by the newest scan that saw it.
        """
        views = list(reversed(self._views)) if lately else [self._views[-1]]
        x, y, yaw = between([view.place for view in views], odom).T[..., None]
        seen = x + 1j * y + np.exp(1j * yaw) * (points @ (1, 1j))
        free = np.take_along_axis(np.array([view.free for view in views]), _sector(np.angle(seen)), axis=1)
        return np.asarray((free - np.abs(seen))[np.isnan(free).argmin(axis=0), np.arange(len(points))])


def _sector(angles: Array) -> Array:
    return np.asarray(np.rint(angles / _BEARINGS[1]).astype(int) % _SECTORS)


def _between_beams(angles: Array, ranges: Array) -> Array:
    """For each sector (S,), the lesser range of the beams on its two sides; NaN where these are too far apart."""
    if not len(angles):
        return np.full(_SECTORS, np.nan)
    order = angles.argsort()
    order = np.concatenate([order[-1:], order, order[:1]])
    around = angles[order]
    around[[0, -1]] += -math.tau, math.tau
    after = around.searchsorted(_BEARINGS, side="right")
    nearer = np.minimum(ranges[order[after - 1]], ranges[order[after]])
    return np.where(around[after] - around[after - 1] <= WIDEST_GAP, nearer, np.nan)
