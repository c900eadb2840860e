"""How a lidar moved between two of its scans, found with no guess from odometry, and without SciPy."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.correlative import correlate
from probrob_ros.perception.matching.icp import match_lines
from probrob_ros.perception.matching.surface import Surface, thin

_SEARCHED, _ALIGNED, _TARGET = 60, 120, 300  # points at most: for the lattice, for ICP, and to match those against
_FARTHEST = 15.0  # metres; beyond, beams lie too far apart to show a surface
_FEWEST = 20  # points, below which a scan fits anywhere
_DEVIATIONS = 3.5  # of its prior, that `correlate` searches
_RUN = np.arange(-2, 3)  # the neighbours in the sweep to which a point's normal is fitted
_NEIGHBOURHOOD = (0.25, 0.1)  # metres, and more for each metre of range, since beams spread
_LEAST_OVERLAP = 0.4  # share of points on the other scan; people and corners take the rest
_PINNED = (0.04, 0.02)  # metres and radians of deviation, within which the view has decided the match
_RIVAL = 0.9  # of the best score; if another pose gets as much, the view repeats itself
_SETTLED = 0.003  # metres that ICP still moves; well below the error of odometry over a step


class LidarStep(NamedTuple):
    """The later pose of a lidar in the frame of the earlier one.

    Attributes:
        pose: Its yaw can always be trusted.
        placed: Whether its position can too. In a corridor it cannot.
    """

    pose: Pose
    placed: bool


def match_pair(before: Array, after: Array, metres: float, radians: float) -> LidarStep | None:
    """The step, of up to so many metres and radians, between two sweeps of points (N, 2); None if they do not tell."""
    target, points = (thin(sweep[np.hypot(*sweep.T) < _FARTHEST]) for sweep in (before, after))
    if min(len(target), len(points)) < _FEWEST:
        return None
    window = PoseGaussian(Pose(), np.diag(np.square([metres, metres, radians])) / _DEVIATIONS**2)
    peak = correlate(_some(points, _SEARCHED), target, window)
    prior = PoseGaussian(peak.pose, window.covariance)
    match = match_lines(_some(points, _ALIGNED), _Sweep(_some(target, _TARGET)), prior, tolerance=_SETTLED)
    if match.overlap < _LEAST_OVERLAP or match.covariance[2, 2] > _PINNED[1] ** 2:
        return None
    pinned = np.linalg.eigvalsh(match.covariance[:2, :2])[1] < _PINNED[0] ** 2
    return LidarStep(match.pose, bool(pinned and peak.runner_up < _RIVAL * peak.score))


def _some(points: Array, most: int) -> Array:
    return points[evenly(len(points), most)] if len(points) > most else points


class _Sweep(Surface):
    """The surface of one scan. Its points come in order and are few, so neighbours need no tree."""

    def __init__(self, points: Array) -> None:
        ends = points @ (1, 1j)
        around = ends.take(np.arange(len(ends))[:, None] + _RUN, mode="wrap") - ends[:, None]
        near = np.abs(around) <= (_NEIGHBOURHOOD[0] + _NEIGHBOURHOOD[1] * np.abs(ends))[:, None]
        counts = near.sum(axis=1)
        around -= ((around * near).sum(axis=1) / counts)[:, None]
        normals = 1j * np.exp(0.5j * np.angle((around**2 * near).sum(axis=1)))  # across the principal axis
        normals[(normals * ends.conj()).real > 0] *= -1
        super().__init__(points[counts >= 3], np.column_stack([normals.real, normals.imag])[counts >= 3])
        self._table = np.column_stack([self.normals, (self.normals * self.points).sum(axis=1)])
        self._half_squares = (self.points**2).sum(axis=1) / 2

    def nearest(self, points: Array, reach: float) -> Array:
        if not len(self.points):
            return np.zeros((len(points), 3))
        closeness = points @ self.points.T
        closeness -= self._half_squares
        partners = closeness.argmax(axis=1)
        within = np.hypot(*(points - self.points[partners]).T) <= reach
        return np.asarray(self._table[partners] * within[:, None])
