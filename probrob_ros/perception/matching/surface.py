"""Points with normals: what scans are matched against."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats

SPACING = 0.08  # metres between the points kept
_FEWEST_POINTS = 5  # of a scan: those of one normal
_ALIKE = 0.7  # the cosine between two normals
_NEIGHBOURHOOD = (0.25, 0.1)  # metres, and more for each metre of range, since beams spread


def thin(points: Array) -> Array:
    """Average each run of a scan's points (N, 2) within one cell, so that a near wall cannot outvote the room."""
    means = np.empty((len(points), 2))
    return means[: kernels.active.thin_points(floats(points), SPACING, means)]


class Surface(NamedTuple):
    """Pieces of wall.

    Attributes:
        points: Positions (N, 2).
        normals: Unit vectors (N, 2) that point to the side from which each was seen.
    """

    points: Array
    normals: Array

    @classmethod
    def of_points(cls, points: Array, origin: tuple[float, float] = (0.0, 0.0)) -> Surface:
        """Fit a line through the neighbours of each point (N, 2) seen from `origin`. Lone points are left out."""
        points, normals = floats(points), np.zeros((len(points), 2))
        if len(points) >= _FEWEST_POINTS:
            kernels.active.fit_normals(points, origin, _NEIGHBOURHOOD, normals)
        fitted = normals.view(complex)[:, 0] != 0
        return cls(points.compress(fitted, axis=0), normals.compress(fitted, axis=0))

    @classmethod
    def merged(cls, surfaces: Sequence[Surface], poses: Array) -> Surface:
        """Surfaces placed at poses (N, 3), averaged in each cell over the points that face as its first does."""
        sizes = np.array([len(points) for points, _ in surfaces], np.int32)
        points, normals = [np.concatenate(parts) for parts in zip(*surfaces, strict=True)]
        kernels.active.place_pieces(floats(poses), sizes, (points, normals))
        averaged = np.empty((2, len(points), 2))
        count = kernels.active.average_pieces((points, normals), SPACING, _ALIKE, averaged)
        return cls(averaged[0, :count], averaged[1, :count])
