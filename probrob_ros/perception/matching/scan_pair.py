"""How a lidar moved between two of its scans, found with no guess from odometry."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.correlative import correlate
from probrob_ros.perception.matching.icp import match_lines
from probrob_ros.perception.matching.surface import Surface, thin

_SEARCHED, _ALIGNED = 60, 120  # points at most: for the lattice, and for ICP
_FARTHEST = 15.0  # metres; beyond, beams lie too far apart to show a surface
_FEWEST = 20  # points, below which a scan fits anywhere
_DEVIATIONS = 3.5  # of its prior, that `correlate` searches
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
    match = match_lines(_some(points, _ALIGNED), Surface.of_points(target), prior, tolerance=_SETTLED)
    if match.overlap < _LEAST_OVERLAP or match.covariance[2, 2] > _PINNED[1] ** 2:
        return None
    pinned = np.linalg.eigvalsh(match.covariance[:2, :2])[1] < _PINNED[0] ** 2
    return LidarStep(match.pose, bool(pinned and peak.runner_up < _RIVAL * peak.score))


def _some(points: Array, most: int) -> Array:
    return points[evenly(len(points), most)] if len(points) > most else points
