"""A scan in brief, where there is no time for all its beams."""

import math

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.measurements import HIT, NO_RETURN, Scan


def surface_points(scan: Scan, most: int) -> Array:
    """At most that many end points, spread evenly over the surfaces seen, and so perhaps repeated.

    Beams crowd on whatever is near. Taken evenly by angle, a person beside the robot would outvote the room.
    """
    chosen = np.empty((min(most, len(scan.points)), 2))
    kernels.active.spread_points(scan.points, scan.origin, chosen)
    return chosen


def by_sector(scan: Scan, sectors: int, turn: float = 0.0, no_return: float = math.nan) -> Array:
    """The nearest and the farthest return (2, S) in each sector of a full turn, or NaN if it has none.

    Sectors begin at the bearing -`turn`. A beam without a return counts as one of the range `no_return`.
    """
    others, out = np.where(scan.kinds == NO_RETURN, no_return, math.nan), np.empty((2, sectors))
    kernels.active.sector_ranges(floats(scan.directions), np.where(scan.kinds == HIT, scan.ranges, others), turn, out)
    return out
