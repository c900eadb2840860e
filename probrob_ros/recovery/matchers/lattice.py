"""Whole-map search for the poses from which a scan could have been taken: a lattice, with branch and bound."""

import math
from collections.abc import Iterator

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField

SPACING = 0.3  # metres between lattice points; refinement reaches half of that
HEADINGS = 72  # parts of a turn; half of one moves a wall 4 m away about as far
_BLUR = 0.25  # metres: about how far an end point is off at the nearest lattice pose
_BLOCK = 3  # lattice points along the side of a block; the bound of a larger one excludes little
_BATCH = 20_000  # pairs of block and heading opened at a time, to bound memory


class LatticeSearch:
    """Tables of one map. Each search is exact on the lattice, yet opens only blocks whose bound could still win.

    Attributes:
        centres: The positions (N, 2) of the blocks that hold free space.
    """

    def __init__(self, field: DistanceField) -> None:
        grid = field.grid
        stride = max(round(SPACING / 3 / grid.resolution), 1)
        pixel = stride * grid.resolution
        metres = field.cells[stride // 2 :: stride, stride // 2 :: stride] * np.float32(grid.resolution)
        scores = (255 * np.exp(-0.5 * np.minimum(metres / max(_BLUR, pixel), 6) ** 2)).astype(np.uint8)
        pitch = max(round(SPACING / pixel), 1)  # pixels between lattice points
        self._scores = np.pad(scores, pitch + 1)
        self._bounds = _dilated(self._scores, _BLOCK // 2 * pitch)
        self._frame = (*Pose(*field.frame[:3]).compose(Pose(-(pitch + 1) * pixel, -(pitch + 1) * pixel)), pixel)

        cells = pitch * stride
        free = grid.free if grid.free.any() else ~grid.occupied
        rows, columns = (np.arange(0, length, _BLOCK * cells) for length in free.shape)
        open_rows, open_columns = np.nonzero(
            np.logical_or.reduceat(np.logical_or.reduceat(free, rows), columns, axis=1)
        )
        self.centres = grid.to_world(np.column_stack([columns[open_columns], rows[open_rows]]) + _BLOCK * cells / 2)
        offsets = (np.indices((_BLOCK, _BLOCK)).reshape(2, -1).T - _BLOCK // 2) * pitch * pixel
        self._offsets = Pose(yaw=grid.origin.yaw).transform(offsets)

    def best(self, points: Array, count: int, among: Array | None = None) -> Array:
        """The best poses (≤ count, 3) for end points (M ≤ 256, 2), at most one for each block and heading.

        `among` picks some of the `centres`, as a mask.
        """
        centres = self.centres if among is None else self.centres[among]
        bounds = np.empty((HEADINGS, len(centres)), np.uint16)
        for heading in range(HEADINGS):
            poses = np.column_stack([centres, np.full(len(centres), _yaw(heading))])
            bounds[heading] = self._score(self._bounds, poses, points)
        best_poses, best_scores = np.empty((0, 3)), np.empty(0)
        for ceiling, pairs in _by_falling_bound(bounds.ravel()):
            if len(best_scores) == count and ceiling <= best_scores[-1]:
                break
            poses, scores = self._open(centres, pairs, points)
            poses, scores = np.concatenate([best_poses, poses]), np.concatenate([best_scores, scores])
            kept = np.argsort(-scores, kind="stable")[:count]
            best_poses, best_scores = poses[kept], scores[kept]
        return best_poses

    def _open(self, centres: Array, pairs: Array, points: Array) -> tuple[Array, Array]:
        """The best lattice pose, and its score, in each pair of heading and block."""
        headings, blocks = np.divmod(pairs, len(centres))
        middles, count = np.column_stack([centres[blocks], _yaw(headings)]), len(self._offsets)
        poses = middles @ np.tile(np.eye(3), count)  # which repeats them; numpy is slow along an axis of 3
        poses += np.column_stack([self._offsets, np.zeros(count)]).ravel()
        poses = poses.reshape(len(pairs), count, 3)
        scores = self._score(self._scores, poses.reshape(-1, 3), points).reshape(len(pairs), -1)
        best = np.arange(len(pairs)), scores.argmax(axis=1)
        return poses[best], scores[best]

    def _score(self, table: Array, poses: Array, points: Array) -> Array:
        scores = np.empty(len(poses))
        kernels.active.field_scores(table, self._frame, poses, points, scores)
        return scores


def _dilated(table: Array, radius: int) -> Array:
    """The maximum over a square around each entry. Importing SciPy's filter would take longer than a search."""
    grown = table.copy()
    for view in (grown, grown.T) * radius:
        np.maximum(view[1:], view[:-1], out=view[1:])
        np.maximum(view[:-1], view[1:], out=view[:-1])
    return grown


def _yaw(heading: int | Array) -> Array:
    return np.asarray(heading * (math.tau / HEADINGS) - math.pi)


def _by_falling_bound(bounds: Array) -> Iterator[tuple[int, Array]]:
    """Batches of indices with the highest bound in each, without the memory that sorting them all would take."""
    ceiling, band = int(bounds.max(initial=0)), _BATCH // 4
    counts = np.sum([np.bincount(part, minlength=ceiling + 1) for part in np.array_split(bounds, 16)], axis=0)
    at_least = counts[::-1].cumsum()[::-1]
    taken = 0
    while taken < len(bounds):
        floor = max(int(np.count_nonzero(at_least >= taken + band)) - 1, 0)
        indices = np.flatnonzero((bounds >= floor) & (bounds <= ceiling))
        for first in range(0, len(indices), _BATCH):
            yield ceiling, indices[first : first + _BATCH]
        taken, ceiling, band = taken + len(indices), floor - 1, min(2 * band, 25 * _BATCH)
