"""Straight walls in a scan: least squares, RANSAC, and split-and-merge."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, evenly, rows
from probrob_ros.core.errors import InputError

_RANSAC_SAMPLES = 12  # points, of which all pairs are tried; a third may be outliers
_FEWEST = 5  # points on a wall; fewer line up by chance
_TIGHTER = 0.6  # of the tolerance, for the final fit


class Line(NamedTuple):
    """The points p with p · (cos angle, sin angle) = distance, where distance ≥ 0."""

    angle: float
    distance: float

    @property
    def normal(self) -> Array:
        return np.array([math.cos(self.angle), math.sin(self.angle)])

    def residuals(self, points: Array) -> Array:
        return np.asarray(points @ self.normal - self.distance)


class Segment(NamedTuple):
    """A line, and the ends (2, 2) of the part that was seen."""

    line: Line
    ends: Array


def fit_line(points: Array) -> Line:
    """The line with the least squared perpendicular error to points (N, 2)."""
    centre = points.mean(axis=0)
    (sxx, sxy), (_, syy) = (points - centre).T @ (points - centre)
    angle = 0.5 * math.atan2(-2 * sxy, syy - sxx)
    distance = float(centre[0] * math.cos(angle) + centre[1] * math.sin(angle))
    return Line(angle, distance) if distance >= 0 else Line(angle - math.copysign(math.pi, angle), -distance)


def ransac_line(points: Array, tolerance: float, rng: np.random.Generator | None = None) -> tuple[Line, Array]:
    """The line that most points lie within `tolerance` of, refitted to them, and which they are.

    Pairs are drawn from random points, or without a generator from evenly spread ones, so that results repeat.
    """
    count = min(len(points), _RANSAC_SAMPLES)
    sample = points[rng.choice(len(points), count, replace=False) if rng else evenly(len(points), count)]
    first, second = np.triu_indices(count, 1)
    normals = (sample[second] - sample[first])[:, ::-1] * (1, -1)
    lengths = np.hypot(*normals.T)
    near = np.abs(points @ normals.T - np.sum(normals * sample[first], axis=1)) < tolerance * lengths
    inliers = near[:, near.sum(axis=0).argmax()]
    line = fit_line(points[inliers] if inliers.any() else points)
    return line, np.abs(line.residuals(points)) < tolerance


def extract_lines(points: ArrayLike, tolerance: float = 0.06, shortest: float = 0.4) -> list[Segment]:
    """The walls among points (N, 2) in the order of a scan, by split-and-merge.

    Args:
        points: Such as a scan's `points`.
        tolerance: Metres by which a point may be off its wall.
        shortest: The shortest wall in metres.
    """
    ordered = rows(points, "the points", 2)
    if not tolerance > 0:
        raise InputError(f"the tolerance is {tolerance}; it must be above 0")
    return split_and_merge(ordered, tolerance, shortest) if len(ordered) >= _FEWEST else []


def split_and_merge(points: Array, tolerance: float, shortest: float, fewest: int = _FEWEST) -> list[Segment]:
    """The straight parts of an ordered run of points (N, 2)."""
    merged: list[tuple[int, int]] = []
    for start, stop in _split(points, tolerance):
        joined = points[merged[-1][0] : stop] if merged else None
        if joined is not None and np.abs(fit_line(joined).residuals(joined)).max() < tolerance:
            merged[-1] = merged[-1][0], stop
        else:
            merged.append((start, stop))
    segments = []
    for part in (points[start:stop] for start, stop in merged):
        if len(part) >= fewest and math.dist(part[0], part[-1]) >= shortest:
            line, inliers = ransac_line(part, _TIGHTER * tolerance)  # the ends often belong to the next wall
            if inliers.sum() >= fewest:
                ends = part[inliers][[0, -1]]
                segments.append(Segment(line, ends - line.residuals(ends)[:, None] * line.normal))
    return segments


def _split(points: Array, tolerance: float) -> list[tuple[int, int]]:
    """Index ranges, in order, each of which stays near its chord. Neighbours share a point."""
    done, open_ = [], [(0, len(points))]
    while open_:
        start, stop = open_.pop()
        offsets, (dx, dy) = points[start:stop] - points[start], points[stop - 1] - points[start]
        chord = math.hypot(dx, dy)
        distances = np.abs(offsets @ (-dy, dx)) / chord if chord > tolerance else np.hypot(*offsets.T)
        farthest = start + int(distances.argmax())
        if distances.max() > tolerance and start < farthest < stop - 1:
            open_ += [(farthest, stop), (start, farthest + 1)]
        else:
            done.append((start, stop))
    return done
