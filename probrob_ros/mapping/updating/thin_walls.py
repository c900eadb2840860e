"""The walls of a map that may be glass: straight, thin, longer than a door, and with free ground on both sides.

A beam that passes one at a slant does not show that it has gone.
"""

import math

import numpy as np

from probrob_ros.mapping.glass import values_at
from probrob_ros.mapping.updating.revision import wider_than
from probrob_ros.mapping.updating.view import View, disc, tolerance_in_cells
from probrob_ros.maps.grid import OccupancyGrid

_SQUARE = math.radians(8)  # off the normal; a little more than glass echoes at, and than the normal is known to
_AROUND = 2.5  # tolerances within which a wall's cells give its direction
_DOOR = 1.0  # metres; what is shorter may well have been moved, and is cleared from any angle
_SLENDER = 0.1  # the variance of those across the wall, as a share of that along it


class ThinWalls:
    """Their cells, as column + row · i, and the normal of each."""

    def __init__(self, grid: OccupancyGrid) -> None:
        tolerance, walls, free = tolerance_in_cells(grid.resolution), grid.occupied, grid.free
        places = np.argwhere(walls) @ (1j, 1) + (0.5 + 0.5j)
        footprint = disc(_AROUND * tolerance)
        count, moment, spread, mean = np.zeros((4, len(places)), complex)
        for offset in (np.argwhere(footprint) - len(footprint) // 2) @ (1j, 1):
            there = values_at(walls, places + offset)
            count, mean = count + there, mean + there * offset
            moment, spread = moment + there * offset**2, spread + there * abs(offset) ** 2
        moment, spread = moment - mean**2 / count, (spread - abs(mean) ** 2 / count).real
        normals = 1j * np.exp(0.5j * np.angle(moment))
        thin = (spread - abs(moment) < _SLENDER * (spread + abs(moment))) & (count.real > _AROUND * tolerance)
        thin &= values_at(free, places + 1.5 * tolerance * normals) & values_at(
            free, places - 1.5 * tolerance * normals
        )
        mask = np.zeros(walls.shape, bool)
        mask[walls] = thin
        thin = wider_than(_DOOR / grid.resolution, mask, 1)[walls]
        self._places, self._normals = places[thin], normals[thin]

    def spare(self, view: View, lidar: complex) -> None:
        """Take out of a view's empty cells those that a lidar at this place met at a slant."""
        (top, left, bottom, right), places = view.window, self._places
        slanted = np.abs(((places - lidar) / self._normals).imag) > math.sin(_SQUARE) * np.abs(places - lidar)
        spared = places[
            slanted & (top < places.imag) & (places.imag < bottom) & (left < places.real) & (places.real < right)
        ]
        for verdicts in (view.sure, view.rough):
            verdicts.empty[spared.imag.astype(int) - top, spared.real.astype(int) - left] = False
