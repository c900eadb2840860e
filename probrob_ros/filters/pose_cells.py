"""A histogram over (x, y, yaw) whose cells come in several sizes (Probabilistic Robotics, section 4.1.4)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.maps.grid import OccupancyGrid

SECTORS = 128  # of a turn, at the finest level
_FEWEST_SECTORS = 16  # of a turn; in a wider one a scan could not be scored
_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T - 0.5  # of a cube, about its centre
_PICTURE_SIDE = 400  # cells at most, to keep the message small
_PICTURE_DECADES = 6  # of density shown, so that weak hypotheses are visible


class PoseCells(NamedTuple):
    """Only cells with mass are kept. A cell of level k is 2^k times the finest on each side; sizes may overlap.

    Attributes:
        finest: The side, in metres, of a cell of level 0.
        centres: (N, 3).
        levels: Integers (N,).
        masses: (N,).
    """

    finest: float
    centres: Array
    levels: Array
    masses: Array

    @classmethod
    def binned(cls, finest: float, poses: Array, levels: Array, masses: Array) -> PoseCells:
        """Add up masses at poses, each in the cell of its level that holds it."""
        sizes = cell_sizes(finest, levels)
        indices = np.floor(np.column_stack([poses[:, :2], wrap(poses[:, 2])]) / sizes).astype(np.int64)
        coordinates = np.column_stack([indices - indices.min(axis=0), levels])
        keys = np.ravel_multi_index(tuple(coordinates.T), tuple(coordinates.max(axis=0) + 1))
        _, first, members = np.unique(keys, return_index=True, return_inverse=True)
        return cls(finest, (indices[first] + 0.5) * sizes[first], levels[first], np.bincount(members, masses))

    @property
    def sizes(self) -> Array:
        return cell_sizes(self.finest, self.levels)

    def only(self, chosen: Array) -> PoseCells:
        return PoseCells(self.finest, self.centres[chosen], self.levels[chosen], self.masses[chosen])

    def plus(self, *others: PoseCells) -> PoseCells:
        parts = [(cells.centres, cells.levels, cells.masses) for cells in (self, *others)]
        return PoseCells(self.finest, *map(np.concatenate, zip(*parts, strict=True)))

    def split(self) -> PoseCells:
        """The eight children of each cell, sharing its mass."""
        centres = (self.centres[:, None] + _CORNERS * self.sizes[:, None] / 2).reshape(-1, 3)
        return PoseCells(self.finest, centres, np.repeat(self.levels - 1, 8), np.repeat(self.masses / 8, 8))

    def coarsened(self, thin: float, top: int) -> PoseCells:
        """With each cell of less mass than `thin` merged into its parent, up to level `top`."""
        return self.binned(self.finest, self.centres, np.minimum(self.levels + (self.masses < thin), top), self.masses)

    def picture(self) -> OccupancyGrid:
        """The density over positions, on a logarithmic scale from 0 to 100 at its peak."""
        reach = self.sizes[:, 0].max()
        low, high = self.centres[:, :2].min(axis=0) - reach, self.centres[:, :2].max(axis=0) + reach
        pixel = self.finest * 2 ** max(math.ceil(math.log2((high - low).max() / self.finest / _PICTURE_SIDE)), 0)
        low = np.floor(low / max(reach, pixel)) * max(reach, pixel)
        density = np.zeros(np.ceil((high - low) / pixel).astype(int)[::-1])
        for cells in (self.only(self.levels == level) for level in np.unique(self.levels)):
            side = max(round(cells.sizes[0, 0] / pixel), 1)
            columns, rows = ((cells.centres[:, :2] - low) // (side * pixel)).astype(int).T
            layer = np.zeros(np.array(density.shape) // side + 1)
            np.add.at(layer, (rows, columns), cells.masses / side**2)
            density += layer.repeat(side, axis=0).repeat(side, axis=1)[: len(density), : density.shape[1]]
        decades = np.log10(np.maximum(density / density.max(), 10.0**-_PICTURE_DECADES))
        return OccupancyGrid(
            np.round(100 + 100 * decades / _PICTURE_DECADES).astype(np.int8), pixel, Pose(*low.tolist())
        )


def cell_sizes(finest: float, levels: Array) -> Array:
    """The sides (N, 3) of cells of these levels. Headings stop getting coarser at a sixteenth of a turn."""
    scale = 2.0**levels
    return np.column_stack([finest * scale, finest * scale, math.tau / np.maximum(SECTORS / scale, _FEWEST_SECTORS)])
