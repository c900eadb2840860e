"""Iterative closest points: pair each point with its nearest neighbour, move to fit the pairs, and repeat."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats, numbers, rows
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.perception.matching.alignment import align_points
from probrob_ros.perception.matching.surface import Surface

_MOST_POINT_PAIRINGS = 60  # point to point creeps along walls
_SETTLED = 1e-6  # metres and radians, at which the pairs no longer change
_FAR_PAIR = 3.0  # times the median pair's distance; such a point has no partner


class Match(NamedTuple):
    """Where a scan fits.

    Attributes:
        pose: The scan's frame in the surface's.
        covariance: Of that pose (3, 3), the prior included. Along a corridor it stays the prior's.
        information: What the scan alone tells (3, 3); singular along a corridor.
        overlap: The share of the points that lie on the surface.
        surprise: The χ² of the pose under the prior.
        weakest: What the scan tells of the position in the direction in which it tells least, per m².
    """

    pose: Pose
    covariance: Array
    information: Array
    overlap: float
    surprise: float = 0.0
    weakest: float = math.inf


def match_lines(
    points: Array,
    surface: Surface,
    prior: PoseGaussian,
    start: Pose | None = None,
    tolerance: float = 1e-3,
    noise: ScanNoise = ScanNoise(),
) -> Match:
    """Point-to-line ICP (Censi, 2008). `kernels.numpy_matching.fit_to_lines` has the iteration.

    Args:
        points: The scan (N, 2) in its own frame.
        surface: What it should lie on.
        prior: Where it is expected.
        start: Where to begin, if a search has found better than the prior's mean.
        tolerance: Stop once new pairs move the points less than this, in metres. What is left leans towards the start.
        noise: What the scan is worth.
    """
    found, known = np.empty((8, 3)), (prior.mean, floats(prior.covariance))
    worth = noise.weight(len(points), residual=0.0), noise.halving  # the kernel discounts what is off its line
    kernels.active.match_to_lines(floats(points), surface, start or prior.mean, known, worth, tolerance, found)
    pose, shares = found[:2].tolist()
    return Match(Pose(*pose), found[5:], found[2:5], *shares)


def match_points(
    source: ArrayLike, target: ArrayLike, start: PoseLike = Pose(), weights: ArrayLike | None = None
) -> Pose:
    """Point-to-point ICP (Besl and McKay, 1992), the pose that takes points (N, 2) onto a target's (M, 2).

    Pairs more than three times as far apart as the median pair are left out. `weights` (N,) are the source's.
    """
    from scipy.spatial import cKDTree

    source, target = rows(source, "the source points", 2), rows(target, "the target points", 2)
    shares = np.ones(len(source)) if weights is None else numbers(weights, "the weights", (len(source),))
    if min(len(source), len(target)) < 2 or (shares < 0).any() or not shares.any():
        raise InputError("ICP needs two points or more on each side, and weights that are positive")
    tree, pose = cKDTree(target), as_pose(start, "the start")
    for _ in range(_MOST_POINT_PAIRINGS):
        distances, partners = tree.query(pose.transform(source))
        kept = distances <= _FAR_PAIR * np.median(distances)
        pose, last = align_points(source[kept], target[partners[kept]], shares[kept]), pose
        if pose.is_near(last, _SETTLED, _SETTLED):
            break
    return pose
