"""Iterative closest points: pair each point with its nearest neighbour, move to fit the pairs, and repeat."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, numbers, rows
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.perception.matching.alignment import align_points
from probrob_ros.perception.matching.surface import Surface

_MOST_PAIRINGS = 20  # point to line converges in a handful
_STEPS_PER_PAIRING = 2  # pairing is the dear part, and a second step lets the kernel's weights settle
_MOST_POINT_PAIRINGS = 60  # point to point creeps along walls
_SETTLED = 1e-6  # metres and radians, at which the pairs no longer change
_FAR_PAIR = 3.0  # times the median pair's distance; such a point has no partner
_LEVER = 4.0  # metres: a typical range, which compares turns with shifts
_REACH = 0.25  # metres within which a point finds a partner, at least
_REACH_IN_SCALES = 3.0  # at which the kernel leaves a point a hundredth of its weight
_FIRST_SCALE, _LAST_SCALE = 0.3, 0.06  # metres off its line at which a point counts a quarter
_NARROWING = 0.8  # a factor on the scale at each pairing; faster, and true pairs are shed before they close
_ON_THE_LINE = 0.1  # metres; three deviations of a point
_NORMAL_VARIANCE = 0.1**2  # radians², of a normal fitted to five points


class Match(NamedTuple):
    """Where a scan fits.

    Attributes:
        pose: The scan's frame in the surface's.
        covariance: Of that pose (3, 3), the prior included. Along a corridor it stays the prior's.
        information: What the scan alone tells (3, 3); singular along a corridor.
        overlap: The share of the points that lie on the surface.
    """

    pose: Pose
    covariance: Array
    information: Array
    overlap: float


def match_lines(
    points: Array,
    surface: Surface,
    prior: PoseGaussian,
    start: Pose | None = None,
    tolerance: float = 1e-3,
    noise: ScanNoise = ScanNoise(),
) -> Match:
    """Point-to-line ICP (Censi, 2008), by Gauss-Newton steps under a Geman-McClure kernel that narrows.

    Args:
        points: The scan (N, 2) in its own frame.
        surface: What it should lie on.
        prior: Where it is expected.
        start: Where to begin, if a search has found better than the prior's mean.
        tolerance: Stop once new pairs move the points less than this, in metres. What is left leans towards the start.
        noise: What the scan is worth.
    """
    prior_information, pose = np.linalg.inv(prior.covariance), start or prior.mean
    worth, scale = noise.weight(len(points), residual=0.0), _FIRST_SCALE  # the kernel discounts what is off its line
    for _ in range(_MOST_PAIRINGS):
        residuals, jacobian, paired = _pair(points, surface, pose, max(_REACH, _REACH_IN_SCALES * scale))
        offset = np.array([pose.x - prior.mean.x, pose.y - prior.mean.y, prior.mean.step_to(pose).yaw])
        step = np.zeros(3)
        for _ in range(_STEPS_PER_PAIRING):
            errors = residuals + jacobian.dot(step)
            weighted = jacobian.T * (worth / (1 + (errors / scale) ** 2) ** 2)
            information = weighted.dot(jacobian)
            step = -np.linalg.solve(
                information + prior_information, weighted.dot(residuals) + prior_information.dot(offset)
            )
        pose = Pose.of(step + pose)
        moved = math.hypot(step[0], step[1]) + _LEVER * abs(step[2])
        if moved < tolerance:
            break
        scale = max(min(_NARROWING * scale, _REACH_IN_SCALES * moved), _LAST_SCALE)
    near = errors[paired & (np.abs(errors) < _ON_THE_LINE)]
    overlap, residual = len(near) / max(len(points), 1), float(near.dot(near)) / max(len(near), 1)
    information = _without_noise(information * (noise.variance(0.0) / noise.variance(residual)))
    return Match(pose, np.linalg.inv(information + prior_information), information, overlap)


def _pair(points: Array, surface: Surface, pose: Pose, reach: float) -> tuple[Array, Array, Array]:
    """Distances (N,) to the nearest lines, their derivatives (N, 3) by the pose, and which points have a line."""
    placed = pose.transform(points)
    a, b, c = surface.nearest(placed, reach).T
    x, y = placed.T
    paired = a * pose.x + b * pose.y > c  # else it is the far side of a wall, or there is none
    return a * x + b * y - c, (np.array([a, b, b * (x - pose.x) - a * (y - pose.y)]) * paired).T, paired


def _without_noise(information: Array) -> Array:
    """Take out what noisy normals alone would claim to know along a straight wall."""
    (xx, xy, _), (_, yy, _), _ = information.tolist()
    angle = math.atan2(2 * xy, xx - yy) / 2
    weakest, along = (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy), np.array([-math.sin(angle), math.cos(angle), 0.0])
    kept = math.sqrt(max(1 - _NORMAL_VARIANCE * (xx + yy) / max(weakest, 1e-12), 0.0))
    shrink = np.eye(3) - (1 - kept) * along * along[:, None]
    return np.asarray(shrink.dot(information).dot(shrink))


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
