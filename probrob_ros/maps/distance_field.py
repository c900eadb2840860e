"""The distance from every cell to the nearest wall: the one table behind ray casting, weighing and refinement."""

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, numbers
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid

_MARGIN = 8  # cells around the map, so that a wall on its edge has a far side


class DistanceField:
    """Distances of a grid, capped at `reach` metres. Unknown cells count as free.

    Attributes:
        grid: The map.
        cells: float32 distances, in cells, between cell centres.
        frame: Where `cells` lies, as the kernels take it.
    """

    def __init__(self, grid: OccupancyGrid, reach: float = 2.0) -> None:
        self.grid = grid
        self.reach = reach
        corner = grid.origin.compose(Pose(-_MARGIN * grid.resolution, -_MARGIN * grid.resolution))
        self.frame = (*corner, grid.resolution)
        walls = np.ascontiguousarray(_surfaces(np.pad(grid.occupied, _MARGIN)))
        self.cells = np.empty(walls.shape, np.float32)
        kernels.active.wall_distances(walls, max(reach / grid.resolution, 8.0), self.cells)

    def cast(self, poses: ArrayLike, angles: ArrayLike, max_range: float) -> Array:
        """Ranges (N, M) from sensor poses (N, 3) along angles (M,); max_range where no wall is nearer."""
        poses, angles = (
            numbers(poses, "the poses", (3,), finite=False).reshape(-1, 3),
            numbers(angles, "the angles", finite=False).ravel(),
        )
        ranges = np.empty((len(poses), len(angles)))
        kernels.active.cast_rays(self.cells, self.frame, poses, angles, max_range, ranges)
        return ranges

    def clearance(self, points: ArrayLike) -> Array:
        """Metres from positions (..., 2) to the nearest wall. Positions off the map take its edge's value."""
        cells = np.clip(self.grid.to_cells(points) + _MARGIN, 0, np.array(self.cells.shape[::-1]) - 1).astype(int)
        return np.asarray(self.cells[cells[..., 1], cells[..., 0]] * self.grid.resolution)


def _surfaces(occupied: Array) -> Array:
    """Hollow out solid blocks, or a beam that ends deep inside one would count as a perfect hit."""
    inner = occupied.copy()
    for _ in range(2):
        inner[1:-1, 1:-1] = inner[1:-1, 1:-1] & inner[2:, 1:-1] & inner[:-2, 1:-1] & inner[1:-1, 2:] & inner[1:-1, :-2]
    return np.asarray(occupied & ~inner)
