"""The pose at which cast ranges agree best with a scan.

The localizer puts end points on the centres of wall cells, which is good to a part of a cell. Left in, that error
would pass for the lidar's own noise.
"""

import numpy as np

from probrob_ros.core.arrays import evenly
from probrob_ros.core.measurements import HIT, Scan
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.maps.distance_field import DistanceField

_BEAMS, _ITERATIONS = 360, 5
_NUDGES = np.array([0.02, 0.02, 0.01])  # for the derivatives, and as the deviations of a step's prior
_LEAST_SCALE = 0.01


def match_ranges(field: DistanceField, pose: Pose, scan: Scan) -> Pose:
    """A few robust Gauss-Newton steps from a pose that is nearly right."""
    beams = np.flatnonzero(scan.kinds == HIT)
    beams = beams[evenly(len(beams), _BEAMS)]
    angles, offsets = scan.angles[beams], np.vstack([np.zeros(3), np.diag(_NUDGES), -np.diag(_NUDGES)])
    for _ in range(_ITERATIONS if len(beams) else 0):
        cast = field.cast(compose(np.add(pose, offsets), (*scan.origin, 0)), angles, scan.max_range)
        residuals, slopes = scan.ranges[beams] - cast[0], (cast[1:4] - cast[4:]) / 2
        kinks = np.abs(cast[1:4] + cast[4:] - 2 * cast[0]).max(axis=0)  # large where a ray grazes a corner
        scale = max(3 * float(np.median(np.abs(residuals))), _LEAST_SCALE)
        weights = (1 + (residuals**2 + kinks**2) / scale**2) ** -2 / scale**2
        step = np.linalg.solve(slopes * weights @ slopes.T + np.eye(3), slopes @ (weights * residuals))
        pose = Pose.of(pose + np.clip(step, -1, 1) * _NUDGES)
    return pose
