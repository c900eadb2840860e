"""Scan-to-map refinement: from a rough pose to the one at which the end points lie on the walls."""

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.maps.distance_field import DistanceField

_ITERATIONS = 12  # at most; it takes about five
_FIRST_SCALE = 0.25  # metres from a wall within which a point pulls at first
_LAST_SCALE_CELLS, _LEAST_SCALE = 2.0, 0.1  # cells and metres: about a mapped wall's thickness
_POINT_DEVIATION = 0.04  # metres, the map's error included
_WORTH = 38  # independent points in a scan


def refine(field: DistanceField, poses: Array, prior: Array, points: Array) -> tuple[Array, Array]:
    """The refined poses (N, 3) and their covariances (N, 3, 3).

    Args:
        field: The map.
        poses: The starts (N, 3), each the mean of its own prior.
        prior: The covariance (3, 3) that those priors share.
        points: End points (M, 2) in the base frame.
    """
    resolution = field.grid.resolution
    refined, covariances = np.array(poses, dtype=float, order="C"), np.empty((len(poses), 3, 3))
    last_scale = max(_LAST_SCALE_CELLS * resolution, _LEAST_SCALE)
    weight = _WORTH / max(len(points), _WORTH) / max(_POINT_DEVIATION, 0.8 * resolution) ** 2
    scales = max(_FIRST_SCALE, last_scale), last_scale
    kernels.active.refine_poses(
        field.cells, field.frame, refined, points, prior, scales, weight, _ITERATIONS, covariances
    )
    return refined, covariances
