"""Scan-to-map refinement: from a rough pose to the one at which the end points lie on the walls."""

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.noise import ScanNoise

_ITERATIONS = 12  # at most; it takes about five
_FIRST_SCALE = 0.25  # metres from a wall within which a point pulls at first
_LAST_SCALE_CELLS, _LEAST_SCALE = 2.0, 0.1  # cells and metres: about a mapped wall's thickness


def refine(
    field: DistanceField,
    poses: Array,
    prior: Array,
    points: Array,
    noise: ScanNoise = ScanNoise(),
    residual: float | None = None,
) -> tuple[Array, Array]:
    """The refined poses (N, 3) and their covariances (N, 3, 3).

    Args:
        field: The map.
        poses: The starts (N, 3), each the mean of its own prior.
        prior: The covariance (3, 3) that those priors share.
        points: End points (M, 2) in the base frame.
        noise: What the scan is worth.
        residual: The mean squared distance of recent end points from their walls, if known.
    """
    refined, covariances = np.array(poses, dtype=float, order="C"), np.empty((len(poses), 3, 3))
    (scales, iterations), weight = refinement(field), noise.weight(len(points), residual)
    settings = prior, scales, weight, iterations
    kernels.active.refine_poses(field.cells, field.frame, refined, points, *settings, covariances)
    return refined, covariances


def refinement(field: DistanceField) -> tuple[tuple[float, float], int]:
    """The first and the last scale of the robust kernel, and the most iterations."""
    last_scale = max(_LAST_SCALE_CELLS * field.grid.resolution, _LEAST_SCALE)
    return (max(_FIRST_SCALE, last_scale), last_scale), _ITERATIONS
