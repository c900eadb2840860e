"""The kernels that work on a sensor's readings, in NumPy."""

import math
import re

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, INVALID, NO_RETURN, TOO_CLOSE

_DECIMALS = re.compile(r"(?: *(?=\.?[0-9])(?:[0-9]{1,15}|(?=[0-9.]{2,16}(?: |\Z))[0-9]*\.[0-9]*)(?= |\Z))* *")
_SURFACE_RANGES = (1.0, 4.0)  # metres, between which a beam stands for a surface as wide as it is long


def read_decimals(text: str, out: Array) -> int:
    """Read N unsigned decimals of up to 15 digits, with spaces between, into `out` (N,). Returns 0 for other text."""
    if not (_DECIMALS.fullmatch(text) and len(words := text.split()) == len(out)):
        return 0
    out[:] = list(map(float, words))
    return 1


def trace_beams(
    ranges: Array, directions: Array, origin: tuple[float, float], reach: tuple[float, float], kinds: Array, out: Array
) -> int:
    """Tell what each reading (N,) means, after REP 117, and where the hits end. Returns how many those are.

    -inf and anything under reach[0] is too close; zero, negative and NaN are invalid; reach[1] and over is no return.
    `kinds` (N,) is uint8, and `out` (N, 2) gets the end points in its first rows.
    """
    cases = [ranges == -np.inf, ~(ranges > 0), ranges < reach[0], ranges < reach[1]]
    kinds[:] = np.select(cases, [TOO_CLOSE, INVALID, TOO_CLOSE, HIT], NO_RETURN)
    hits = np.flatnonzero(kinds == HIT)
    out[: len(hits)] = origin + ranges[hits, None] * directions[hits]
    return len(hits)


@np.errstate(invalid="ignore", over="ignore")
def polar_readings(points: Array, mount: Array, scale: float, reach: tuple[float, float], out: Array) -> int:
    """The range and bearing (N, 2) on the floor of points (N, 3) that are scaled, and turned as a mount (4, 4) is.

    Returns how many of the ranges are within reach.
    """
    x, y = mount[:2, :3] @ (scale * points).T
    out[:, 0], out[:, 1] = np.hypot(x, y), np.arctan2(y, x)
    return int(np.count_nonzero((out[:, 0] >= reach[0]) & (out[:, 0] <= reach[1])))


def spread_points(points: Array, origin: tuple[float, float], out: Array) -> None:
    """Some (M, 2) of a scan's points (N, 2), evenly over the surfaces seen."""
    along = np.hypot(*(points - origin).T).clip(*_SURFACE_RANGES).cumsum()
    if len(out):
        out[:] = points[along.searchsorted((np.arange(len(out)) + 0.5) * (along[-1] / len(out)))]


def sector_ranges(directions: Array, ranges: Array, turn: float, out: Array) -> None:
    """The least and the greatest range (2, S) in each sector of a full turn, or NaN; bearings gain `turn` first."""
    count, out[:] = out.shape[1], np.nan
    sectors = np.floor((np.arctan2(directions[:, 1], directions[:, 0]) + turn) / math.tau * count).astype(int) % count
    np.fmin.at(out[0], sectors, ranges)
    np.fmax.at(out[1], sectors, ranges)
