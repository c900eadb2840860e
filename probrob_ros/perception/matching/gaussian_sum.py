"""Scan refinement for a belief of any width, by a sum of Gaussians (Alspach and Sorenson, 1972)."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import wrap
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.perception.matching.fit import Fit, measure_fit
from probrob_ros.perception.matching.refinement import refine

_BASIN = 0.15  # metres: the deviation of a start from which refinement still finds the pose
_METRES = np.array([1.0, 1.0, 4.0])  # by which a pose's x, y and yaw move a typical end point
_REACH = 4.0  # deviations that the parts cover
_MOST_EACH_WAY = 7  # parts on either side of the mean, along one axis; bounds the cost
_POINTS = 120  # of a scan; a share is then known to about 0.04
_LOG_ODDS = 3.0  # of an independent reading that hits a wall, against one that does not


def refine_widely(
    field: DistanceField, prior: PoseGaussian, scan: Scan, noise: ScanNoise, residual: float | None
) -> tuple[PoseGaussian, Fit]:
    """The belief after a scan, and the fit at the likeliest pose.

    The prior is split into parts as narrow as refinement needs. Each is refined, and weighed by how well it then fits.
    """
    offsets, log_weights, covariance = _split(prior.covariance)
    starts, points = offsets + prior.mean, scan.surface_points(_POINTS)
    poses, covariances = refine(field, starts, covariance, points, noise, residual)
    fits, moved = measure_fit(field, poses, points, scan.origin), poses - starts
    moved[:, 2] = wrap(moved[:, 2])
    log_weights += _LOG_ODDS * noise.worth(len(points)) * Fit(*fits.T).score
    log_weights -= (moved * np.linalg.solve(covariance, moved.T).T).sum(axis=1) / 2
    weights = np.exp(log_weights - log_weights.max())
    mean, spread = PoseGaussian.of_samples(poses, weights)
    belief = PoseGaussian(mean, spread + np.average(covariances, axis=0, weights=weights))
    return belief, Fit(*fits[weights.argmax()].tolist())


def _split(covariance: Array) -> tuple[Array, Array, Array]:
    """The parts' offsets (N, 3) from the mean, their log weights (N,), and the covariance that they share."""
    variances, axes = np.linalg.eigh(covariance * _METRES * _METRES[:, None])
    axes = axes / _METRES[:, None]
    spreads = np.sqrt(np.maximum(variances - _BASIN**2, 0))
    spreads[spreads < _BASIN] = 0  # parts would overlap so far that one does as well
    counts = [min(math.ceil(_REACH * spread / (2 * _BASIN)), _MOST_EACH_WAY) for spread in spreads]
    lines = [np.arange(-count, count + 1) * _REACH / max(count, 1) for count in counts]
    lattice = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)
    squared = (lattice**2).sum(axis=1)
    kept = squared <= _REACH**2
    return (lattice[kept] * spreads).dot(axes.T), -squared[kept] / 2, (axes * (variances - spreads**2)).dot(axes.T)
