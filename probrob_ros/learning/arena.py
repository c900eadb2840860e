"""The worlds of an environment, side by side on one grid, so that one call casts the rays of all its robots."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import FREE, OCCUPIED, OccupancyGrid
from probrob_ros.sim.random_worlds import Places, random_world

_PLACES = 2000  # kept of each world, for starts and goals
_CANDIDATES = 32  # goals drawn for a start, of which the first at a fitting distance is taken
_GOAL_DISTANCES = (2.0, 10.0)  # metres, least and most; a policy without a map is of little use for farther goals
# Streams of random worlds that share none, whatever their seeds.
TRAINING, VALIDATION, TEST = 1, 2, 3


def grids_of(map_file: str | Path | None, count: int, seed: int, stream: int = TRAINING) -> list[OccupancyGrid]:
    """The map in a file, or without one the maps of so many random cluttered worlds."""
    if map_file:
        return [load_map(map_file, keep_grey_unknown=True)]
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, 0, 0)))
    return [random_world(rng).grid for _ in range(count)]


class Arena:
    """Maps of one resolution, tiled. Whatever is not known to be free is a wall.

    Attributes:
        grids: Each map, moved to its place.
        field: The distances to the walls of all.
    """

    def __init__(self, grids: Sequence[OccupancyGrid], radius: float) -> None:
        """`radius` is the robot's, for which starts and goals leave room."""
        resolution, across = grids[0].resolution, math.ceil(math.sqrt(len(grids)))
        tile = np.max([grid.cells.shape for grid in grids], axis=0) + 1
        cells = np.full(tile * (math.ceil(len(grids) / across), across) + 1, OCCUPIED, np.int8)
        self.grids = []
        for index, grid in enumerate(grids):
            row, column = tile * divmod(index, across) + 1
            cells[row:, column:][: grid.cells.shape[0], : grid.cells.shape[1]][grid.free] = FREE
            self.grids.append(
                OccupancyGrid(grid.cells, resolution, Pose.of([column * resolution, row * resolution, 0]))
            )
        self.field = DistanceField(OccupancyGrid(cells, resolution))
        rng = np.random.default_rng(0)
        self._places = np.array([rng.choice(Places(grid, radius).points, _PLACES) for grid in self.grids])

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Worlds (count,) by index, with a start (count, 3) in each, and a goal (count, 2) that a route leads to."""
        worlds = rng.integers(len(self.grids), size=count)
        places = self._places[worlds[:, None], rng.integers(_PLACES, size=(count, 1 + _CANDIDATES))]
        starts, goals = places[:, 0], places[:, 1:]
        distances = np.linalg.norm(goals - starts[:, None], axis=2)
        chosen = np.abs(distances - distances.clip(*_GOAL_DISTANCES)).argmin(axis=1)
        headings = rng.uniform(-math.pi, math.pi, count)
        return worlds, np.column_stack([starts, headings]), goals[np.arange(count), chosen]

    def clearance(self, points: Array) -> Array:
        """Metres (N,) from positions (N, 2) to the nearest wall, interpolated between cells."""
        from scipy.ndimage import map_coordinates

        x, y, _, resolution = self.field.frame
        indices = ((points - (x, y)) / resolution - 0.5).T[::-1]
        return np.asarray(map_coordinates(self.field.cells, indices, float, order=1, mode="nearest") * resolution)
