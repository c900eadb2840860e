"""From the given map and the evidence to the current map.

A wall that the scans bear out is never redrawn, and nothing is drawn alongside it. That is what keeps the map from
drifting: the next run is localized against the very same cells.
"""

import math

import numpy as np
from scipy import ndimage

from probrob_ros.core.arrays import Array
from probrob_ros.mapping.updating.evidence import Evidence
from probrob_ros.mapping.updating.view import disc, tolerance_in_cells
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid

_PERSON = 0.6  # metres across, at most, of someone who stands
_FURNITURE = 2.0  # metres across, at most, of a thing that stands by itself; what is wider may be the building
_LEAST_HITS = 1.5  # in a new wall's cell: two, less what is forgotten
_RIDGE = 0.5  # of the most hits among its neighbours, which a cell on the surface itself has
_STRAY = 0.15  # of the most hits within two tolerances; fewer are that surface, seen from a poor pose
_EIGHT = np.ones((3, 3), bool)  # neighbours
_BEARINGS = np.arange(8) * math.pi / 8  # along which a group's width is measured, to within 2%


def context_in_cells(resolution: float) -> int:
    """How far away the map or the evidence can bear on a cell."""
    return math.ceil(_FURNITURE / resolution + 6 * tolerance_in_cells(resolution))


def revised(given: OccupancyGrid, evidence: Evidence, min_age: float) -> Array:
    """The current values of a map's cells, given the evidence for each."""
    radius, walls = tolerance_in_cells(given.resolution), given.occupied
    steps, hits = round(radius), evidence.hits * evidence.present
    beside, around = (ndimage.maximum_filter(hits, 2 * round(reach) + 1) for reach in (radius / 2, 2 * radius))
    stray = hits < _STRAY * around
    surface = (hits >= _LEAST_HITS) & (hits >= _RIDGE * beside) & ~stray  # where the beams to something mostly end

    loose = walls & ~_wider_than(_FURNITURE / given.resolution, walls, 0)
    gone = (walls & evidence.gone) | (loose & evidence.roughly_gone)
    remnants = (loose & ~surface) | (walls & evidence.present & stray)  # such as a thing's stub at a wall that stays
    kept = walls & ~_grown(gone, steps, remnants, _EIGHT)

    dotted = (_count(kept, steps) <= steps) & (_count(surface, steps) > 2 * steps)  # a line, mapped for less than half
    unexplained = surface & ~kept & (dotted | ~_grown(kept, 1, None, disc(radius)))
    fixtures = _wider_than(_PERSON / given.resolution, unexplained & ~evidence.was_vacant, steps)
    new = fixtures | (unexplained & (evidence.age >= min_age))
    new = _grown(new, steps, surface & ~kept, _EIGHT)  # up to the walls that it meets

    open_space = ~kept & ~surface
    floor = _grown(evidence.gone & open_space, steps + 1, open_space)  # up to the outline, which views keep clear of

    cells = given.cells.copy()
    cells[(walls & ~kept & ~new) | (floor & (cells == UNKNOWN))] = FREE
    cells[new & ~walls] = OCCUPIED
    return cells


def _count(mask: Array, reach: int) -> Array:
    """How many cells are set in the square around each."""
    side = 2 * reach + 1
    return np.asarray(np.rint(ndimage.uniform_filter(mask.astype(np.float32), side) * side**2))


def _grown(seeds: Array, steps: int, within: Array | None, neighbours: Array | None = None) -> Array:
    """The seeds, and the cells of `within` that so many steps lead to. By default no step is diagonal."""
    return np.asarray(ndimage.binary_dilation(seeds, neighbours, steps, within)) if seeds.any() else seeds


def _wider_than(width: float, mask: Array, link: int) -> Array:
    """The cells of the groups that span more than so many cells. A group bridges gaps of up to twice `link`."""
    groups, count = ndimage.label(_grown(mask, link, None, _EIGHT) if link else mask, _EIGHT)
    rows, columns = np.nonzero(mask)
    labels, along = groups[rows, columns], np.outer(rows, np.sin(_BEARINGS)) + np.outer(columns, np.cos(_BEARINGS))
    low, high = (np.full((count + 1, len(_BEARINGS)), start) for start in (np.inf, -np.inf))
    np.minimum.at(low, labels, along)
    np.maximum.at(high, labels, along)
    return np.asarray(mask & ((high - low).max(axis=1) > width)[groups])
