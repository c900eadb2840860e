"""Correlative scan matching (Olson, 2009): score every pose of a lattice, which no local minimum can trap."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, evenly, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, wrap

_PIXEL, _BLUR = 0.1, 0.15  # metres; the blur covers half a step of the lattice
_STEP, _TURN = 0.2, 0.03  # of the lattice: metres, radians
_MOST_POINTS, _FARTHEST_POINT = 150, 15.0  # a count, and the metres at which a turn of the lattice skips the blur
_DEVIATIONS = 3.5  # of the prior that a search covers: 99.95% along each axis
WIDEST = 30.0  # metres to each side
_SAME_PEAK = (0.7, 0.2)  # metres, radians: about the width of a peak


class Peak(NamedTuple):
    """The best pose; its score from 0 to 1; and the best score that a clearly different pose has."""

    pose: Pose
    score: float
    runner_up: float


def search_window(covariance: Array) -> tuple[float, float, float]:
    """How far to each side a search reaches in x, y and yaw."""
    x, y, yaw = (_DEVIATIONS * np.sqrt(np.diag(covariance)) + (_STEP, _STEP, _TURN)).tolist()
    return min(x, WIDEST), min(y, WIDEST), min(yaw, math.pi)


def correlate(
    points: Array, target: Array, prior: PoseGaussian, allowed: Callable[[Array], Array] | None = None
) -> Peak:
    """The pose, among those that the prior allows, at which points (N, 2) come closest to the target's (M, 2).

    `allowed` narrows a wide search further, by flagging the positions (P, 2) that are worth a try.
    """
    points = points[np.hypot(*points.T) < _FARTHEST_POINT]
    points, window = floats(points[evenly(len(points), _MOST_POINTS)]), search_window(prior.covariance)
    target = target[(np.abs(target - prior.mean[:2]) < np.add(window[:2], _FARTHEST_POINT)).all(axis=1)]
    xs, ys, yaws = (
        centre + step * np.arange(-(half // step), half // step + 1)
        for centre, half, step in zip(prior.mean, window, (_STEP, _STEP, _TURN), strict=True)
    )
    places = np.column_stack([np.repeat(xs, len(ys)), np.tile(ys, len(xs))])
    places = places[allowed(places)] if allowed else places
    if not (len(points) and len(target) and len(places)):
        return Peak(prior.mean, 0.0, 0.0)

    table, frame = _closeness(target)
    poses, scores = np.column_stack([places, np.zeros(len(places))]), np.empty((len(yaws), len(places)))
    for yaw, row in zip(yaws, scores, strict=True):
        poses[:, 2] = yaw
        kernels.active.field_scores(table, frame, poses, points, row)
    scores /= 255 * len(points)

    turn, place = divmod(int(scores.argmax()), len(places))
    shifted = np.hypot(*(places - places[place]).T) > _SAME_PEAK[0]
    turned = np.abs(wrap(yaws - yaws[turn])) > _SAME_PEAK[1]
    runner_up = scores.max(initial=0, where=turned[:, None] | shifted)
    return Peak(Pose.of([*places[place], yaws[turn]]), float(scores[turn, place]), float(runner_up))


def _closeness(target: Array) -> tuple[Array, tuple[float, float, float, float]]:
    """A uint8 table that falls off as a Gaussian of the distance to the nearest point, and where it lies."""
    radius = math.ceil(2.5 * _BLUR / _PIXEL)
    corner = target.min(axis=0) - (radius + 1.5) * _PIXEL
    columns, rows = ((target - corner) / _PIXEL).astype(int).T
    table = np.zeros((rows.max() + radius + 2, columns.max() + radius + 2), np.uint8)
    stamp = [(math.hypot(i, j) * _PIXEL, i, j) for i in range(-radius, radius + 1) for j in range(-radius, radius + 1)]
    for distance, i, j in sorted(stamp, reverse=True):  # nearer values overwrite farther ones
        table[rows + i, columns + j] = round(255 * math.exp(-0.5 * (distance / _BLUR) ** 2))
    return table, (float(corner[0]), float(corner[1]), 0.0, _PIXEL)
