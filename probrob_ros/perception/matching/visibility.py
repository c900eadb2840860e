"""What a scan says about the points of another."""

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose

_SEEN_THROUGH = 0.3  # metres by which a beam must pass a point to deny it, if the scans are far apart in time


def witness(scan: Scan, points: Array, margin: float = _SEEN_THROUGH, *, seen_from: Pose = Pose()) -> Array:
    """Which points (N, 2) a scan's beams passed on both sides, and which they ended at (2, N).

    The points are `seen_from` a pose in the scan's base frame. Of one that is hidden or out of view, it says neither.
    """
    told = np.zeros((2, len(points)), bool)
    if len(scan.points) >= 2:
        kernels.active.witness_points(scan.points, scan.origin, floats(points), seen_from, margin, told)
    return told
