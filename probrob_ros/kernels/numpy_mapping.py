"""The kernel of occupancy mapping in NumPy."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.kernels.numpy_grids import Frame, to_cells

HALF_TURN = 1 << 16  # at which an int16 bearing wraps, so that both sides of a pane agree
SAME_FACE, _OWN_ANGLE, _MOST_ECHOES = HALF_TURN // 12, HALF_TURN // 90, 1000  # 15° and 2°


@np.errstate(invalid="ignore", over="ignore")
def add_rays(
    evidence: Array,
    frame: Frame,
    visits: Array,
    scan: int,
    origin: tuple[float, ...],
    ends: Array,
    changes: tuple[float, float, float],
    echoes: Array | None = None,
) -> None:
    """Change a float32 grid along the beams from `origin` to `ends` (M, 2), skipping beams that leave it.

    `changes` are what a beam adds at its end and on its way, and the bound on the sum. A cell whose uint8 entry in
    `visits` is `scan` already is left alone, and any other that changes gets that entry.

    The int16 `echoes` (rows, columns, 2) hold the mean bearing of the beams that ended in each cell, and their count.
    An end from within SAME_FACE of the mean adds one, and any other takes one off. A pass within _OWN_ANGLE halves it.
    """
    points = np.vstack([origin, ends])
    cells = np.hstack(to_cells(frame, np.column_stack([points, np.zeros(len(points))]))[:2])
    inside = np.asarray(((cells >= 0) & (cells < evidence.shape[::-1])).all(axis=1))
    start, stops = cells[0], cells[1:][inside[1:] & inside[0]]
    steps = np.ceil(np.abs(stops - start).max(axis=1, initial=0))
    beams, k = np.nonzero(np.arange(steps.max(initial=0)) < steps[:, None] - 1)
    on_way = start + k[:, None] * ((stops - start)[beams] / steps[beams, None])
    bearings = (np.arctan2(*(stops - start).T[::-1]) * (2 * HALF_TURN / math.tau)).astype(int).astype(np.int16)
    ending = np.arange(len(stops) if changes[0] else 0)
    for places, of, change, note in (
        (stops[ending], ending, changes[0], _note_echoes),
        (on_way, beams, changes[1], _note_passes),
    ):
        columns, rows = places.astype(int).T
        fresh = np.flatnonzero(visits[rows, columns] != scan)
        where = rows[fresh], columns[fresh]
        evidence[where], visits[where] = np.clip(evidence[where] + np.float32(change), -changes[2], changes[2]), scan
        if echoes is not None:
            first = fresh[np.unique(np.ravel_multi_index(where, visits.shape), return_index=True)[1]]
            where = rows[first], columns[first]
            echoes[where] = np.column_stack(note(bearings[of[first]], *echoes[where].T))


def _note_echoes(bearings: Array, means: Array, counts: Array) -> tuple[Array, Array]:
    off, new = (bearings - means).astype(int), counts <= 0
    same = np.abs(off) <= SAME_FACE
    counts = np.where(new, 1, np.minimum(counts + 2 * same - 1, _MOST_ECHOES))
    moved = (means + same * np.trunc(off / np.maximum(counts, 1)).astype(int)).astype(np.int16)
    return np.where(new, bearings, moved), counts


def _note_passes(bearings: Array, means: Array, counts: Array) -> tuple[Array, Array]:
    return means, np.where((counts > 0) & (np.abs((bearings - means).astype(int)) <= _OWN_ANGLE), counts // 2, counts)
