"""Correlative scan matching (Olson, 2009): score every pose of a lattice, which no local minimum can trap."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.kernels.numpy_matching import STRIP

_PIXEL, _BLUR = 0.1, 0.15  # metres; the blur covers half a step of the lattice
_STEP, _TURN = 0.2, 0.03  # of the lattice: metres, radians
_MOST_POINTS, _FARTHEST_POINT = 150, 15.0  # a count, and the metres at which a turn of the lattice skips the blur
_DEVIATIONS = 3.5  # of the prior that a search covers: 99.95% along each axis
WIDEST = 100.0  # metres to each side
SAME_PEAK = (0.7, 0.2)  # metres, radians: about the width of a peak
_RADIUS = math.ceil(2.5 * _BLUR / _PIXEL)  # pixels, past which closeness counts as 0
# The pixels around a point, farthest first so that nearer values overwrite farther ones; and the closeness of each.
_SPOT = np.array(sorted(itertools.product(range(-_RADIUS, _RADIUS + 1), repeat=2), key=lambda at: -math.hypot(*at)))
_SPOT_VALUES = np.rint(255 * np.exp(-0.5 * (np.hypot(*_SPOT.T) * _PIXEL / _BLUR) ** 2)).astype(np.uint8)  # 0 to 255
_RINGS = [(_SPOT[value == _SPOT_VALUES], value) for value in dict.fromkeys(_SPOT_VALUES.tolist())]


class Peak(NamedTuple):
    """The best pose; its score from 0 to 1; and the best score that a clearly different pose has."""

    pose: Pose
    score: float
    runner_up: float


def search_window(covariance: Array) -> tuple[float, float, float]:
    """How far to each side a search reaches in x, y and yaw."""
    x, y, yaw = (_DEVIATIONS * np.sqrt(np.diag(covariance)) + (_STEP, _STEP, _TURN)).tolist()
    return min(x, WIDEST), min(y, WIDEST), min(yaw, math.pi)


def correlate(points: Array, target: Array, prior: PoseGaussian, near: tuple[Array, float] | None = None) -> Peak:
    """The pose, among those that the prior allows, at which points (N, 2) come closest to the target's (M, 2).

    `near` narrows a wide search further, to so many metres from some positions (P, 2).
    """
    points = points[np.hypot(*points.T) < _FARTHEST_POINT]
    points, window = points[evenly(len(points), _MOST_POINTS)], search_window(prior.covariance)
    xs, ys, yaws = (
        centre + step * np.arange(-(half // step), half // step + 1)
        for centre, half, step in zip(prior.mean, window, (_STEP, _STEP, _TURN), strict=True)
    )
    allowed = _near(xs, ys, *near) if near else np.ones((len(ys), len(xs)), bool)
    if not (len(points) and allowed.any()):
        return Peak(prior.mean, 0.0, 0.0)
    rows, columns = (slice(used[0], used[-1] + 1) for used in (np.flatnonzero(allowed.any(axis)) for axis in (1, 0)))
    xs, ys, allowed = xs[columns], ys[rows], allowed[rows, columns]
    by_place, by_turn = _best_scores(np.exp(1j * yaws)[:, None] * (points @ (1, 1j)), target, (xs[0], ys[0]), allowed)

    best, place = by_turn[turn := by_turn[:, 0].argmax()].tolist()
    if not best:
        return Peak(prior.mean, 0.0, 0.0)
    row, column = divmod(place, by_place.shape[1])
    shifted = (xs - xs[column]) ** 2 + (ys[:, None] - ys[row]) ** 2 > SAME_PEAK[0] ** 2
    turned, full = np.abs(wrap(yaws - yaws[turn])) > SAME_PEAK[1], 255 * len(points)
    runner_up = max(by_turn[turned, 0].max(initial=0), (by_place[:, : len(xs)] * shifted).max())
    return Peak(Pose.of([xs[column], ys[row], yaws[turn]]), best / full, int(runner_up) / full)


def _near(xs: Array, ys: Array, positions: Array, metres: float) -> Array:
    """Which places (Y, X) of a lattice are within so many metres of a position, to within a step."""
    rim = math.ceil(metres / _STEP)
    marked = np.zeros((len(ys) + 2 * rim, len(xs) + 2 * rim), bool)
    cells = np.rint((positions - (xs[0], ys[0])) / _STEP)[:, ::-1] + rim
    marked[tuple(cells[((cells >= 0) & (cells < marked.shape)).all(axis=1)].astype(int).T)] = True
    steps = np.empty(marked.shape, np.float32)
    kernels.active.wall_distances(marked, rim + 1, steps)
    return steps[rim:-rim, rim:-rim] < metres / _STEP


def _best_scores(turned: Array, target: Array, first: tuple[float, float], allowed: Array) -> tuple[Array, Array]:
    """Of complex points (K, N) in K headings, the best summed closeness by place and by heading.

    One step is two pixels. With the picture split by even and odd rows and columns, a point's closeness at all places
    is thus one window of one part, and the scores are a sum of windows.
    """
    low = np.array([turned.real.min(), turned.imag.min()]) - _PIXEL / 2
    columns, rows = (
        ((part - start) / _PIXEL).astype(np.int32) for part, start in ((turned.real, low[0]), (turned.imag, low[1]))
    )
    wanted = np.zeros((len(allowed), STRIP * math.ceil(allowed.shape[1] / STRIP)), bool)
    wanted[:, : allowed.shape[1]] = allowed
    height, width = rows.max() // 2 + wanted.shape[0], columns.max() // 2 + wanted.shape[1]
    picture = _closeness((target - low - first) / _PIXEL, 2 * height, 2 * width)
    parts = np.vstack([picture[row::2, column::2] for row in (0, 1) for column in (0, 1)])
    corners = ((rows % 2 * 2 + columns % 2) * height + rows // 2) * width + columns // 2
    by_place, by_turn = np.empty(wanted.shape, np.uint16), np.empty((len(turned), 2), np.int32)
    kernels.active.best_window_sums(parts, corners.astype(np.int32), wanted, by_place, by_turn)
    return by_place, by_turn


def _closeness(pixels: Array, height: int, width: int) -> Array:
    """A uint8 picture that falls off as a Gaussian of the distance to the nearest of some pixels (M, 2)."""
    rim, picture = 2 * _RADIUS, np.zeros((height + 4 * _RADIUS, width + 4 * _RADIUS), np.uint8)
    x, y = pixels.T + rim
    shown = (x >= _RADIUS) & (y >= _RADIUS) & (x < width + rim + _RADIUS) & (y < height + rim + _RADIUS)
    centres = y[shown].astype(int) * picture.shape[1] + x[shown].astype(int)
    flat = picture.ravel()
    for offsets, value in _RINGS:
        flat[offsets.dot((picture.shape[1], 1))[:, None] + centres] = value
    return picture[rim:-rim, rim:-rim]
