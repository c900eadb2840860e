"""What a scan says about the points of another."""

import math

import numpy as np

from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.measurements import Scan

_SEEN_THROUGH = 0.3  # metres by which a beam must pass a point to deny it, if the scans are far apart in time
_WIDEST_GAP = 0.05  # radians between two returns; in a wider gap something may have been missed


def witness(scan: Scan, points: Array, margin: float = _SEEN_THROUGH) -> Array:
    """Which points (N, 2) of a scan's base frame its beams passed on both sides, and which they ended at (2, N).

    Of a point that is hidden or out of view, it says neither.
    """
    if len(scan.points) < 2:
        return np.zeros((2, len(points)), bool)
    ends, places = (floats(each).view(complex)[:, 0] - complex(*scan.origin) for each in (scan.points, points))
    bearings = np.arctan2(ends.imag, ends.real)
    order = bearings.argsort()
    bearings, reaches = bearings[order], np.abs(ends)[order]
    before = bearings.searchsorted(np.arctan2(places.imag, places.real)) - 1
    after = (before + 1) % len(ends)
    covered = (bearings[after] - bearings[before]) % math.tau < _WIDEST_GAP
    left, right, ranges = reaches[after], reaches[before], np.abs(places)
    through = ranges < np.minimum(left, right) - margin
    return np.asarray(np.array([through, ~through & (ranges < np.maximum(left, right) + margin)]) & covered)
