"""Edits to an occupancy grid. Each returns a new grid, in which every wall that is left stands where it stood."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.errors import InputError
from probrob_ros.core.limits import check_map_size
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

_APART = 0.2  # metres between a speck and any other wall; the dots of a far wall are closer together
_SEARCH_STEPS = np.radians([1.0, 0.2, 0.04, 0.01])  # each round searches one step of the round before, either way
_MOST_WALL_CELLS = 50_000  # that vote for a direction; more do not change it
_DOMINANT = 2.0  # times the median direction's sharpness; round rooms and scattered trees stay well below
_BINS = 4  # of a histogram to a deviation of its blur, so that it hardly matters where they begin
_EDGE = 1e-6  # of a cell, so that rounding adds no row or column


def filled(grid: OccupancyGrid, rectangle: Sequence[float], value: int) -> OccupancyGrid:
    """With a value in the cells of a rectangle, given by two opposite corners x0, y0, x1, y1 in the map frame."""
    return replace(grid, cells=np.where(_within(grid, rectangle), np.int8(value), grid.cells))


def zoned(mask: OccupancyGrid, rectangle: Sequence[float], value: int) -> OccupancyGrid:
    """As `filled`, but a rectangle is widened until it has no gap, so that a line across a door is a zone too."""
    low, high = np.sort(np.reshape(rectangle, (2, 2)), axis=0)
    margin = np.maximum(1.5 * mask.resolution - (high - low), 0) / 2  # wider than a cell's diagonal
    return filled(mask, [*(low - margin), *(high + margin)], value)


def cropped(grid: OccupancyGrid, rectangle: Sequence[float] = ()) -> OccupancyGrid:
    """The smallest grid that holds the known cells, of the whole map or of a rectangle as for `filled`."""
    cells = np.where(_within(grid, rectangle), grid.cells, np.int8(UNKNOWN)) if rectangle else grid.cells
    rows, columns = (np.flatnonzero((cells != UNKNOWN).any(axis=axis)) for axis in (1, 0))
    if not len(rows):
        raise InputError("cropping would leave no known cell")
    origin = grid.origin.compose(Pose(float(columns[0] * grid.resolution), float(rows[0] * grid.resolution)))
    return OccupancyGrid(cells[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1].copy(), grid.resolution, origin)


def despeckled(grid: OccupancyGrid, size: float) -> OccupancyGrid:
    """Without the obstacles up to `size` metres across that stand apart, or such unknown spots in free space."""
    from scipy import ndimage

    cells, most = grid.cells.copy(), max(round(size / grid.resolution), 1)
    reach = max(round(_APART / grid.resolution), 2)  # grown by a square of this side, walls so near each other touch
    labels, _ = ndimage.label(ndimage.maximum_filter(grid.occupied, reach), np.ones((3, 3)))
    cells[_small(labels * grid.occupied, most)] = UNKNOWN
    spots = _small(ndimage.label(cells == UNKNOWN)[0], most + 1)
    enclosed = ndimage.binary_fill_holes(grid.free) & ~ndimage.binary_propagation(cells == OCCUPIED, mask=~grid.free)
    cells[spots & enclosed] = FREE
    return replace(grid, cells=cells)


def wall_direction(grid: OccupancyGrid) -> float:
    """The yaw within ±45° along and across which most walls run: seen from there, they pile up in the sharpest peaks.

    Raises:
        InputError: If no direction stands out.
    """
    cells = np.argwhere(grid.occupied)[:, ::-1]
    if not len(cells):
        raise InputError("the map has no walls to straighten it by")
    cells = cells[evenly(len(cells), _MOST_WALL_CELLS)]
    points = grid.to_world(cells + 0.5)
    points -= points.mean(axis=0)
    best, reach, radius = 0.0, math.pi / 4, float(np.hypot(*points.T).std())
    for step in _SEARCH_STEPS:
        yaws = best + np.arange(-reach, reach + step / 2, step)
        scores = [_sharpness(Pose(yaw=-yaw).transform(points) / max(grid.resolution, radius * step)) for yaw in yaws]
        if step == _SEARCH_STEPS[0] and max(scores) <= _DOMINANT * np.median(scores):
            raise InputError("the map's walls have no dominant direction; turn it by a YAW in --origin instead")
        best, reach = float(yaws[np.argmax(scores)]), step
    return best if abs(best) * math.hypot(*grid.size) > grid.resolution else 0.0  # less would move no wall


def resampled(grid: OccupancyGrid, resolution: float, *, is_mask: bool = False) -> OccupancyGrid:
    """The same map in cells of this size that run along the frame's axes. No wall opens, nor a strip of unknown.

    A mask keeps its dark shades, and says nothing where it had no cells.
    """
    from scipy import ndimage

    height, width = grid.cells.shape
    corners = grid.to_world([(0, 0), (width, 0), (0, height), (width, height)])
    size = np.ceil(np.ptp(corners, axis=0) / resolution - _EDGE).clip(1)
    check_map_size(*size)
    new = OccupancyGrid(np.empty(size[::-1].astype(int), np.int8), resolution, Pose(*corners.min(axis=0).tolist()))
    first, *steps = grid.to_cells(new.to_world([(0.5, 0.5), (0.5, 1.5), (1.5, 0.5)]))[:, ::-1] - 0.5
    matrix = (steps - first).T
    beyond = FREE if is_mask else UNKNOWN
    ndimage.affine_transform(grid.cells, matrix, first, output=new.cells, order=0, mode="grid-constant", cval=beyond)

    unknown, around = grid.cells == UNKNOWN, np.ones((3, 3))
    unknown &= ~_small(ndimage.label(unknown, around)[0], round(_APART / grid.resolution) - 1)
    walls = grid.cells >= OCCUPIED if is_mask else grid.occupied
    for kept, value in ((unknown & ndimage.binary_dilation(grid.free, around), UNKNOWN), (walls, OCCUPIED)):
        # The nearest cell alone would skip some, and part those that touch at a corner.
        touching = (kept[:-1, :-1] & kept[1:, 1:]) | (kept[1:, :-1] & kept[:-1, 1:])
        places = np.vstack([np.argwhere(kept) + 0.5, np.argwhere(touching) + 1.0])[:, ::-1]
        columns, rows = np.minimum(new.to_cells(grid.to_world(places)), size - 1).astype(int).T
        new.cells[rows, columns] = value
    return new


def _within(grid: OccupancyGrid, rectangle: Sequence[float]) -> Array:
    """Which cells have their centres in a rectangle."""
    low, high = np.sort(np.reshape(rectangle, (2, 2)), axis=0)
    rows, columns = (np.arange(length, dtype=np.float32) for length in grid.cells.shape)
    first, right, up = grid.to_world([(0.5, 0.5), (1.5, 0.5), (0.5, 1.5)])
    inside = np.ones(grid.cells.shape, bool)
    for axis in (0, 1):
        offsets = rows[:, None] * float(up[axis] - first[axis]) + columns * float(right[axis] - first[axis])
        inside &= (offsets >= low[axis] - first[axis]) & (offsets <= high[axis] - first[axis])
    if not inside.any():
        (x0, y0), (x1, y1) = grid.to_world([(0, 0), grid.cells.shape[::-1]])
        raise InputError(
            f"the rectangle {' '.join(f'{value:g}' for value in rectangle)} holds no cell of the map; "
            f"give metres between its corners ({x0:.2f}, {y0:.2f}) and ({x1:.2f}, {y1:.2f})"
        )
    return inside


def _small(labels: Array, most: int) -> Array:
    """Which cells belong to a labelled region of at most so many rows and columns."""
    from scipy import ndimage

    small = [max(side.stop - side.start for side in box) <= most for box in ndimage.find_objects(labels)]
    return np.asarray(np.array([False, *small])[labels])


def _sharpness(points: Array) -> float:
    """How steep the densities of points (N, 2) along both axes are, blurred by 1 so that rows of cells do not show."""
    from scipy import ndimage

    total = 0.0
    for values in (points - points.min(axis=0)).T * _BINS:
        bins, shares = values.astype(int), values % 1
        counts = np.r_[np.bincount(bins, 1 - shares), 0] + np.r_[0, np.bincount(bins, shares)]
        total += float(np.sum(ndimage.gaussian_filter1d(np.pad(counts, 4 * _BINS), _BINS, order=1) ** 2))
    return total
