"""Returns that travel with the robot: its own body in the lidar's view.

Keeping its range is not enough to mark a return, for so does a wall that the robot follows, and everything around a
robot that is parked or stuck. It must also lie where the lidar, a step earlier or later, saw through. Nothing that
stands still does.
"""

import cmath
import math
from collections import deque
from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, INVALID, Scan
from probrob_ros.core.se2 import Pose

_SECTORS = 360  # of a full turn about the lidar
_BEARINGS = np.exp(1j * math.tau * np.arange(_SECTORS) / _SECTORS)
_FARTHEST = 1.5  # metres from the lidar that a robot or its load reaches
_STEADY = 0.04  # metres by which a return off the body varies: noise and vibration
_CLEAR = 0.1  # metres in depth that tell two surfaces apart
_MOSTLY = 0.8  # share of a sector's returns that are steady, if the body fills it
_REMEMBERED = 12  # steps
_SEEN_THROUGH = 2  # steps in which some of a surface must be; one could be a door or a false match
_SUSPECT = 3  # sectors of a new surface that are worth another look
_LASTING = (20, 10.0)  # steps and seconds for which no passer-by keeps so exact a place


class Body:
    """What one lidar sees of the robot, by sector, with bearings as in the base frame.

    Attributes:
        ranges: Metres (S,) to the body; NaN where there is none.
        lasting: The sectors (S,) that it has filled for so long that it is no passer-by.
    """

    def __init__(self) -> None:
        self.ranges = np.full(_SECTORS, np.nan)
        self.lasting = np.zeros(_SECTORS, bool)
        self._views: deque[Array] = deque(maxlen=2 * _REMEMBERED)
        self._crossed: deque[Array] = deque(maxlen=_REMEMBERED)
        self._ages = np.zeros((2, _SECTORS))  # in steps and in seconds
        self._limits: Array | None = None

    @property
    def settled(self) -> bool:
        """Whether it has seen enough steps to know."""
        return len(self._crossed) == _REMEMBERED

    @property
    def reach(self) -> float:
        """The range within which all lasting returns lie."""
        return float(self.ranges[self.lasting].max(initial=0.0)) + 2 * _STEADY

    def hide(self, scan: Scan) -> Scan:
        """The scan with the returns off the body made invalid, since those beams tell nothing of the room."""
        if self._limits is None:
            return scan
        hidden = (scan.kinds == HIT) & (scan.ranges < self._limits[_sector(scan.angles)])
        return replace(scan, kinds=np.where(hidden, INVALID, scan.kinds)) if hidden.any() else scan

    def observe(self, before: Scan, after: Scan, step: Pose) -> bool:
        """Learn from two scans and the lidar's step between them. Returns whether they hint at more than is known."""
        first, second = _view(before), _view(after)
        crossed = (np.abs(first - second) < _STEADY) & (second < _FARTHEST)
        crossed &= _seen_through(second, step, first) | _seen_through(first, step.inverse(), second)
        self._views.extend([first, second])
        self._crossed.append(crossed)
        self.ranges = self._recognize()
        known = ~np.isnan(self.ranges)
        self._ages = (self._ages + np.array([[1.0], [after.time - before.time]])) * known
        self.lasting = (self._ages >= np.array(_LASTING)[:, None]).all(axis=0)
        self._limits = np.fmax.reduce(_beside(self.ranges, 1)) + 2 * _STEADY if known.any() else None
        return bool(np.count_nonzero(crossed & ~self.lasting) >= _SUSPECT)

    def _recognize(self) -> Array:
        crossed = np.array(self._crossed)
        if np.count_nonzero(crossed.any(axis=1)) < _SEEN_THROUGH:
            return np.full(_SECTORS, np.nan)
        views = np.sort(self._views, axis=0)  # which puts NaN last
        returns = np.count_nonzero(~np.isnan(views), axis=0)
        usual = views[returns // 2, np.arange(_SECTORS)]
        alike = np.count_nonzero(np.abs(views - usual) < _STEADY, axis=0)
        steady = np.flatnonzero((usual < _FARTHEST) & (alike >= np.maximum(_MOSTLY * returns, len(views) / 3)))
        # The middle of a long flat side is never seen through, so each surface is judged as a whole.
        gaps = (np.diff(steady) > 2) | (np.abs(np.diff(usual[steady])) > _CLEAR)
        ranges = np.full(_SECTORS, np.nan)
        for surface in np.split(steady, np.flatnonzero(gaps) + 1):
            if np.count_nonzero(crossed[:, surface].any(axis=1)) >= _SEEN_THROUGH:
                ranges[surface] = usual[surface]
        return ranges


def _sector(angles: Array) -> Array:
    return np.asarray(np.floor(angles * (_SECTORS / math.tau) + 0.499).astype(int) % _SECTORS)


def _view(scan: Scan) -> Array:
    """The nearest return (S,) in each sector, or NaN."""
    view, hit = np.full(_SECTORS, np.nan), scan.kinds == HIT
    np.fmin.at(view, _sector(scan.angles[hit]), scan.ranges[hit])
    return view


def _beside(view: Array, sectors: int) -> Array:
    """Rows of each sector's neighbours, so many to each side."""
    return view.take(np.arange(-sectors, sectors + 1)[:, None] + np.arange(_SECTORS), mode="wrap")


def _seen_through(view: Array, step: Pose, other: Array) -> Array:
    """Which returns (S,), seen from `step` in the frame of another view, lie in that one's free space."""
    places = np.nan_to_num(view) * _BEARINGS * cmath.exp(1j * step.yaw) + complex(step.x, step.y)
    return np.asarray(np.abs(places) + _CLEAR < np.fmin.reduce(_beside(other, 2))[_sector(np.angle(places))])
