"""The likelihood field (Probabilistic Robotics, table 6.3): each end point is scored by its distance to a wall."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, rows
from probrob_ros.core.measurements import Scan
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.beams import surface_points
from probrob_ros.models.laser.interface import LaserParameters

_WIDEST_SPAN = 25.0  # of the log-likelihood between a hit and the floor; matters when z_rand is 0
_ROWS_AT_ONCE = 128  # of the map, to bound memory
_MOST_TABLES = 4  # one for each reach of lidar


class _Table(NamedTuple):
    """log p = floor + step × levels. One byte a cell keeps the part of the map in view in the CPU's cache."""

    levels: Array
    floor: float
    step: float


class LikelihoodField:
    """p = z_hit · N(distance; 0, sigma_hit²) + z_rand / max_range for each hit. Other readings are skipped."""

    def __init__(self, field: DistanceField, parameters: LaserParameters | None = None) -> None:
        self.field = field
        self.parameters = parameters or LaserParameters()
        self._tables: dict[int, _Table] = {}

    def log_likelihood(self, poses: ArrayLike, scan: Scan) -> tuple[Array, int]:
        """The sum (N,) over the beams used, for base poses (N, 3), and how many beams those are."""
        points, table = surface_points(scan, self.parameters.max_beams), self._table(scan.max_range)
        sums = np.empty(len(poses := rows(poses, "the poses", 3, finite=False)))
        kernels.active.field_scores(table.levels, self.field.frame, poses, points, sums)
        sums *= table.step
        sums += len(points) * table.floor
        return sums, len(points)

    def _table(self, max_range: float) -> _Table:
        metres = max(round(max_range), 1)  # so that a header whose limit wavers does not rebuild the table
        if metres not in self._tables:
            if len(self._tables) == _MOST_TABLES:
                self._tables.clear()
            self._tables[metres] = self._build(metres)
        return self._tables[metres]

    def _build(self, max_range: float) -> _Table:
        p, cells = self.parameters, self.field.cells
        total = p.z_hit + p.z_rand
        peak = p.z_hit / total / (p.sigma_hit * math.sqrt(math.tau))
        uniform = max(p.z_rand / total / max_range, peak * math.exp(-_WIDEST_SPAN))
        step = max(math.log1p(peak / uniform), 1e-9) / 255
        levels = np.zeros(cells.shape, np.uint8)
        for first in range(1, len(cells) - 1, _ROWS_AT_ONCE):  # the border keeps the floor, for points off the map
            band = slice(first, min(first + _ROWS_AT_ONCE, len(cells) - 1))
            squared = np.minimum((cells[band, 1:-1] * (self.field.grid.resolution / p.sigma_hit)) ** 2, 100)
            levels[band, 1:-1] = np.log1p(peak / uniform * np.exp(-0.5 * squared)) / step + 0.5
        return _Table(levels, math.log(uniform), step)
