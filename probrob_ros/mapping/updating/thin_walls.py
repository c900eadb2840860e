"""The walls of a map that may be glass: straight, thin, and with free ground on both sides.

If one echoes when it is met squarely, the beams that pass it at a slant do not show that it has gone.
"""

import math

import numpy as np
from scipy import ndimage

from probrob_ros.core.arrays import Array
from probrob_ros.mapping.glass import values_at
from probrob_ros.mapping.updating.view import View, disc, tolerance_in_cells
from probrob_ros.maps.grid import OccupancyGrid

_SQUARE = math.radians(8)  # off the normal; a little more than glass echoes at, and than the normal is known to
_AROUND = 2.5  # tolerances within which a wall's cells give its direction
_FOR_AN_ECHO, _MOST = 3, 12  # square passes that an echo makes up for, and the bound on their sum
_SLENDER = 0.1  # the variance of those across the wall, as a share of that along it


class ThinWalls:
    """Their cells, as column + row · i, with the normal of each and what square beams have said of it."""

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
        panes = ndimage.label(ndimage.maximum_filter(mask, 3))[0]
        self._places, self._normals, self._panes = places[thin], normals[thin], panes[mask]
        self._answers = np.zeros(len(self._places), int)

    def glass_in(self, view: View, lidar: complex) -> Array:
        """Take in a view from a lidar at this place, and return a mask of the glass in its window.

        A cell that has not yet been met squarely goes by the rest of its pane.
        """
        glass, window = np.zeros(view.window.shape, bool), view.window
        rows, columns = self._places.imag.astype(int) - window.top, self._places.real.astype(int) - window.left
        seen = np.flatnonzero((rows >= 0) & (rows < glass.shape[0]) & (columns >= 0) & (columns < glass.shape[1]))
        cells, beams = (rows[seen], columns[seen]), self._places[seen] - lidar
        square = np.abs((beams / self._normals[seen]).imag) <= math.sin(_SQUARE) * np.abs(beams)
        votes = square * (_FOR_AN_ECHO * view.sure.hit[cells] - view.sure.empty[cells])
        self._answers[seen] = own = (self._answers[seen] + votes).clip(-_MOST, _MOST)
        glass[cells] = np.where(own, own, np.bincount(self._panes, self._answers)[self._panes[seen]]) > 0
        return glass
