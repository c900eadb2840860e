"""The occupancy grid, in ROS's conventions."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, numbers, rows
from probrob_ros.core.errors import InputError
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.limits import FARTHEST, check_map_size
from probrob_ros.core.se2 import Pose, PoseLike, as_pose

UNKNOWN, FREE, OCCUPIED = -1, 0, 100
_FREE_UP_TO, _OCCUPIED_FROM = 25, 65


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    """A map of square cells.

    Attributes:
        cells: int8 (rows, columns): the chance of occupancy in percent, or -1 for unknown. Row 0 is at the origin.
        resolution: A cell's side in metres.
        origin: The pose of the outer corner of cell (0, 0).
        datum: Where the map frame lies on the Earth, if that is known.
    """

    cells: Array
    resolution: float
    origin: Pose = field(default_factory=Pose)
    datum: Datum | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.cells, np.ndarray) or self.cells.ndim != 2:
            cells = numbers(self.cells, "a map's cells")
            if cells.ndim != 2 or (np.abs(cells) > OCCUPIED).any():
                raise InputError("a map's cells must be rows of percentages, with -1 for unknown")
            object.__setattr__(self, "cells", cells.astype(np.int8))
        if not isinstance(self.origin, Pose):
            object.__setattr__(self, "origin", as_pose(self.origin, "a map's origin"))
        check_map_size(*self.cells.shape[::-1])
        if not 1e-3 <= self.resolution <= 100:
            raise InputError(f"the map's resolution is {self.resolution}; it must be 0.001 to 100 metres a cell")
        if not all(abs(value) <= FARTHEST for value in self.origin):
            raise InputError(f"the map's origin is {list(self.origin)}; it must be finite and within {FARTHEST:g} m")

    @property
    def occupied(self) -> Array:
        return self.cells >= _OCCUPIED_FROM

    @property
    def free(self) -> Array:
        return (self.cells >= FREE) & (self.cells <= _FREE_UP_TO)

    @property
    def size(self) -> tuple[float, float]:
        """Width and height in metres."""
        return self.cells.shape[1] * self.resolution, self.cells.shape[0] * self.resolution

    @cached_property
    def extent(self) -> Array:
        """The corners (4, 2) of the box around the occupied cells, or around all if none is occupied."""
        cells = self.occupied if self.occupied.any() else np.ones_like(self.occupied)
        xs, ys = (np.flatnonzero(cells.any(axis=axis))[[0, -1]] + 0.5 for axis in (0, 1))
        return self.to_world([(x, y) for x in xs for y in ys])

    @cached_property
    def identity(self) -> str:
        """A digest of the content, equal for a map read from a file and the same map received as a message."""
        import hashlib

        digest = hashlib.sha256(np.ascontiguousarray(self.cells, np.int8).data)
        placement = np.round([*self.origin, self.resolution], 5) + 0.0
        digest.update(repr((self.cells.shape, placement.tolist())).encode())
        return digest.hexdigest()[:16]

    def to_world(self, cells: ArrayLike) -> Array:
        """Positions (..., 2) of fractional (column, row) coordinates; add 0.5 for cell centres."""
        return self.origin.transform(numbers(cells, "cells", (2,), finite=False) * self.resolution)

    def centres(self, mask: Array, stride: int = 1) -> Array:
        """Positions (N, 2) of the cells that a mask picks, row by row; with a `stride`, of a lattice of them."""
        return self.to_world(np.argwhere(mask[::stride, ::stride])[:, ::-1] * stride + 0.5)

    def to_cells(self, points: ArrayLike) -> Array:
        """Fractional (column, row) coordinates of positions (..., 2)."""
        return self.origin.inverse().transform(points) / self.resolution

    def check_contains(self, pose: PoseLike) -> None:
        """Refuse a pose that lies off the map. Walls and unknown cells are on it."""
        x, y, _ = as_pose(pose)
        column, row = self.to_cells((x, y))
        if not (0 <= row < self.cells.shape[0] and 0 <= column < self.cells.shape[1]):
            (x0, y0), (x1, y1) = self.to_world([(0, 0), self.cells.shape[::-1]])
            raise InputError(
                f"the pose ({x:.6g}, {y:.6g}) is off the map; "
                f"give one between its corners ({x0:.2f}, {y0:.2f}) and ({x1:.2f}, {y1:.2f})"
            )

    def is_unknown(self, points: ArrayLike) -> Array:
        """Which positions (N, 2) lie on unknown cells or off the map."""
        cells = np.floor(self.to_cells(rows(points, "points", 2)))
        clipped = np.clip(cells, 0, np.array(self.cells.shape[::-1]) - 1).astype(int)
        return np.asarray((cells != clipped).any(axis=1) | (self.cells[clipped[:, 1], clipped[:, 0]] < FREE))

    def sample_free(self, count: int, rng: np.random.Generator) -> Array:
        """Poses (count, 3) spread uniformly over free space."""
        lines, columns = np.divmod(rng.choice(self._free_cells, count), self.cells.shape[1])
        points = self.to_world(np.column_stack([columns, lines]) + rng.random((count, 2)))
        return np.column_stack([points, rng.uniform(-np.pi, np.pi, count)])

    @cached_property
    def _free_cells(self) -> Array:
        free = np.flatnonzero(self.free).astype(np.int32)
        return free if len(free) else np.arange(self.cells.size, dtype=np.int32)
