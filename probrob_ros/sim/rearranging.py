"""A world as it has become since it was mapped: things stand on the robot's route, and others are gone."""

from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.maps.grid import FREE, OCCUPIED, OccupancyGrid
from probrob_ros.planning.value_function import Terrain

_SIDES = (0.2, 0.6)  # metres, least and most, of a box that is put down
_BESIDE = 0.15  # metres, as a deviation, by which it stands off the route
_PASSING_ROOM = 0.07  # metres more than the navigator needs, on the way that must remain
_LARGEST_GONE = 1.5  # metres along a side of a thing that can be carried away
_TRIES = 10  # for each box

Change = tuple[Array, int]  # two corners (2, 2) of a rectangle along the map's axes, and what its cells become


def rearrangement(terrain: Terrain, route: Array, count: int, rng: np.random.Generator) -> list[Change]:
    """Up to so many boxes on a route (N, 2), which leave a way between its ends; and as many things gone nearby."""
    from scipy import ndimage

    grid, boxes = terrain.grid, list[Change]()
    room, ends = terrain.map_clearances - _PASSING_ROOM, terrain.cells_of(route[[0, -1]])
    rows, columns = np.ogrid[: room.shape[0], : room.shape[1]]
    for _ in range(_TRIES * count):
        centre = grid.to_cells(rng.choice(route) + rng.normal(0, _BESIDE, 2))
        half = rng.uniform(*_SIDES, 2) / 2 / grid.resolution
        aside = (
            (np.abs(columns + 0.5 - centre[0]) - half[0]).clip(0),
            (np.abs(rows + 0.5 - centre[1]) - half[1]).clip(0),
        )
        left = np.minimum(room, np.hypot(*aside) * grid.resolution - _PASSING_ROOM)
        first, last = ndimage.label(left >= terrain.least_clearance)[0][ends]
        if first and first == last:
            room, boxes = left, [*boxes, (grid.to_world([centre - half, centre + half]), OCCUPIED)]
        if len(boxes) == count:
            break
    return [*_nearest_things(grid, route)[:count], *boxes]


def _nearest_things(grid: OccupancyGrid, route: Array) -> list[Change]:
    """Those that stand free and are small, the nearest to the middle of a route first."""
    from scipy import ndimage

    things, found = ndimage.label(~grid.free, np.ones((3, 3)))[0], []
    for number, box in enumerate(ndimage.find_objects(things), 1):
        corners = np.array([(side.start - 1, side.stop + 1) for side in box])
        around = things[tuple(slice(max(start, 0), stop) for start, stop in corners)]
        small = np.ptp(corners, axis=1).max() * grid.resolution <= _LARGEST_GONE
        if small and np.isin(around, (0, number)).all() and grid.cells[box].max() >= OCCUPIED:
            found.append((grid.to_world(corners.T[:, ::-1]), FREE))
    return sorted(found, key=lambda change: np.hypot(*(change[0].mean(axis=0) - route[len(route) // 2])))


def rearranged(grid: OccupancyGrid, changes: list[Change]) -> OccupancyGrid:
    """A map, or a finer drawing of the same world, with the changes."""
    cells = grid.cells.copy()
    for corners, value in changes:
        (left, bottom), (right, top) = np.rint(grid.to_cells(corners)).clip(0).astype(int)
        cells[bottom:top, left:right] = value
    return replace(grid, cells=cells)
