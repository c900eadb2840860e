"""Which of a scan's beams to look at, where there is no time for all."""

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan


def surface_points(scan: Scan, most: int) -> Array:
    """`Scan.surface_points` by a kernel, for what runs at every update."""
    chosen = np.empty((min(most, len(scan.points)), 2))
    kernels.active.spread_points(scan.points, scan.origin, chosen)
    return chosen
