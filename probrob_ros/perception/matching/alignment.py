"""The rigid motion between matched points, in closed form (Arun, Huang and Blostein, 1987)."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose


def align_points(source: Array, target: Array, weights: Array | None = None) -> Pose:
    """The transform that takes points (N, 2) onto their targets with the least squared error. Never a reflection."""
    weights = np.ones(len(source)) if weights is None else weights
    source_mean, target_mean = (weights @ points / weights.sum() for points in (source, target))
    u, _, vt = np.linalg.svd(((target - target_mean).T * weights) @ (source - source_mean))
    rotation = u @ np.diag([1.0, np.linalg.det(u @ vt)]) @ vt
    x, y = (target_mean - rotation @ source_mean).tolist()
    return Pose(x, y, math.atan2(rotation[1, 0], rotation[0, 0]))
