"""Points with normals: what scans are matched against."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array

SPACING = 0.08  # metres between the points kept
_NEIGHBOURS = 5  # points to a normal; more would round corners off
_ALIKE = 0.7  # the cosine between two normals
_NEIGHBOURHOOD = (0.25, 0.1)  # metres, and more for each metre of range, since beams spread


def thin(points: Array) -> Array:
    """Average each run of a scan's points (N, 2) within one cell, so that a near wall cannot outvote the room."""
    if not len(points):
        return points
    cells = np.floor(points / SPACING) @ (1, 1e6)
    bounds = np.concatenate([[True], cells[1:] != cells[:-1], [True]]).nonzero()[0]
    return np.asarray(np.add.reduceat(points, bounds[:-1]) / (bounds[1:] - bounds[:-1])[:, None])


class Surface:
    """Pieces of wall.

    Attributes:
        points: Positions (N, 2).
        normals: Unit vectors (N, 2) that point to the side from which each was seen.
    """

    def __init__(self, points: Array, normals: Array) -> None:
        self.points, self.normals = points, normals

    @classmethod
    def of_points(cls, points: Array, origin: tuple[float, float] = (0.0, 0.0)) -> Surface:
        """Fit a line through the neighbours of each point (N, 2) seen from `origin`. Lone points are left out."""
        from scipy.spatial import cKDTree

        if len(points) < _NEIGHBOURS:
            return cls(points[:0], points[:0])
        distances, neighbours = cKDTree(points).query(points, _NEIGHBOURS)
        beams = points - origin
        near = distances <= (_NEIGHBOURHOOD[0] + _NEIGHBOURHOOD[1] * np.hypot(*beams.T))[:, None]
        counts, around = near.sum(axis=1), (points @ (1, 1j))[neighbours]
        around -= ((around * near).sum(axis=1) / counts)[:, None]
        along = np.angle((around**2 * near).sum(axis=1)) / 2  # the principal axis, as ½ atan2(2 Sxy, Sxx - Syy)
        normals = np.column_stack([-np.sin(along), np.cos(along)])
        normals[(normals * beams).sum(axis=1) > 0] *= -1
        return cls(points[counts >= 3], normals[counts >= 3])

    @classmethod
    def merged(cls, surfaces: Sequence[Surface], poses: Array) -> Surface:
        """Surfaces placed at poses (N, 3), averaged in each cell over the points that face as its first does."""
        places = np.repeat(poses, [len(surface.points) for surface in surfaces], axis=0)
        turns = np.exp(1j * places[:, 2])
        points = np.concatenate([surface.points for surface in surfaces]) @ (1, 1j) * turns + places[:, :2] @ (1, 1j)
        normals = np.concatenate([surface.normals for surface in surfaces]) @ (1, 1j) * turns
        cells = np.floor(points.real / SPACING) + 1e6 * np.floor(points.imag / SPACING)
        _, first, members = np.unique(cells, return_index=True, return_inverse=True)
        alike = (normals * normals[first][members].conj()).real > _ALIKE
        x, y, nx, ny = (np.bincount(members, v * alike) for v in (points.real, points.imag, normals.real, normals.imag))
        counts, lengths = np.bincount(members, alike), np.hypot(nx, ny)
        return cls(np.column_stack([x / counts, y / counts]), np.column_stack([nx / lengths, ny / lengths]))

    def nearest(self, points: Array, reach: float) -> Array:
        """For points (M, 2), the line (M, 3) of the nearest piece, as a, b, c of ax + by = c; zeros if none is near."""
        return np.asarray(self._lines.take(self._tree.query(points, distance_upper_bound=reach)[1], axis=0))

    @cached_property
    def _lines(self) -> Array:
        return np.vstack([np.column_stack([self.normals, (self.normals * self.points).sum(axis=1)]), np.zeros(3)])

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.points, balanced_tree=False, compact_nodes=False)
