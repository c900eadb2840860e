"""Reading a mask, which is a grid with its own size, resolution and origin, at the places of a map."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.maps.grid import FREE, OCCUPIED, OccupancyGrid

_BLOCK = 256  # rows that are laid over a map at once, which bounds the memory


def values_at(mask: OccupancyGrid, points: Array) -> Array:
    """A mask's values (...,) at positions (..., 2); 0 off the mask."""
    cells = np.floor(mask.to_cells(points))
    inside = np.clip(cells, 0, np.array(mask.cells.shape[::-1]) - 1).astype(int)
    return np.where((cells == inside).all(axis=-1), mask.cells[inside[..., 1], inside[..., 0]], np.int8(FREE))


def laid_over(mask: OccupancyGrid, grid: OccupancyGrid) -> Array:
    """A keep-out mask's values, from 0 to 100, in the cells of a map. A line finer than those cells stays whole."""
    height, width = grid.cells.shape
    values = np.zeros((height, width), np.int8)
    for top in range(0, height, _BLOCK):
        cells = np.stack(np.meshgrid(np.arange(width), np.arange(top, min(top + _BLOCK, height))), axis=-1)
        values[top : top + _BLOCK] = np.maximum(values_at(mask, grid.to_world(cells + 0.5)), FREE)
    for top in range(0, len(mask.cells), _BLOCK):
        barred = np.argwhere(mask.cells[top : top + _BLOCK] >= OCCUPIED)[:, ::-1] + (0.5, top + 0.5)
        columns, rows = np.floor(grid.to_cells(mask.to_world(barred))).astype(int).T
        inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
        values[rows[inside], columns[inside]] = OCCUPIED
    return values
