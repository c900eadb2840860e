"""A given map, brought up to date by scans at known poses."""

from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.limits import check_map_size
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.mapping.updating.evidence import Evidence
from probrob_ros.mapping.updating.revision import context_in_cells, revised
from probrob_ros.mapping.updating.thin_walls import ThinWalls
from probrob_ros.mapping.updating.view import trusted_range, view_of
from probrob_ros.mapping.updating.window import Window, reframed
from probrob_ros.maps.grid import UNKNOWN, OccupancyGrid

_BORDER = 2  # unknown cells beyond what is added outside the map, so that outer walls show as walls


class MapUpdater:
    """Gathers evidence, and revises the map where there is new evidence. Its cells stay those of the given map.

    Args:
        given: The map to start from, which is not changed.
        min_age: The seconds for which what could be a person must have stood to enter the map.
    """

    def __init__(self, given: OccupancyGrid, min_age: float) -> None:
        self._given, self._min_age = given, min_age
        self._grid, self._window = given, Window.of(given.cells)  # the current map
        self._evidence: Evidence | None = None
        self._unrevised: Window | None = None
        self._start, self._thin_walls = 0.0, ThinWalls(given)

    def add(self, scan: Scan, belief: PoseGaussian) -> bool:
        """Take in a scan with returns, unless its pose is too uncertain. Returns whether it counted.

        Raises:
            InputError: If the map could pass the size limit. The scan is then left out.
        """
        if not trusted_range(belief, self._given.resolution):
            return False
        view = view_of(scan, belief, self._given)
        if self._window.union(view.window) != self._window:
            check_map_size(*view.window.widened(_BORDER).union(self._unrevised).union(self._window).shape[::-1])
        if self._evidence is None:
            self._evidence, self._start = Evidence(view.window), scan.time
        self._evidence = self._evidence.covering(view.window)
        self._evidence.add(view, scan.time - self._start)
        lidar = complex(*self._given.to_cells(belief.mean.transform(scan.origin)))
        self._evidence.uphold(view.window, self._thin_walls.glass_in(view, lidar))
        self._unrevised = view.window.union(self._unrevised)
        return True

    def grid(self) -> OccupancyGrid:
        """The current map. It is the same object for as long as no cell changes."""
        if self._evidence and self._unrevised:
            given, context = self._given, context_in_cells(self._given.resolution)
            affected, read = self._unrevised.widened(context), self._unrevised.widened(2 * context)
            part = OccupancyGrid(reframed(given.cells, Window.of(given.cells), read, UNKNOWN), given.resolution)
            self._unrevised = None
            self._redraw(affected, revised(part, self._evidence.over(read), self._min_age)[affected.within(read)])
        return self._grid

    def without_extension(self) -> OccupancyGrid:
        """The current map, but unknown wherever the given one is."""
        given, cells = self._given, self.grid().cells
        inside = cells[Window.of(given.cells).within(self._window)]
        return replace(given, cells=np.where(given.cells == UNKNOWN, given.cells, inside))

    def _redraw(self, window: Window, cells: Array) -> None:
        old = self._window
        if changed := window.around(cells != reframed(self._grid.cells, old, window, UNKNOWN)):
            new = old if old.union(changed) == old else old.union(changed.widened(_BORDER))
            whole = reframed(self._grid.cells, old, new, UNKNOWN)
            whole[window.within(new)] = cells[new.within(window)]
            origin, side = self._given.origin, self._given.resolution
            shifted = origin.compose(Pose(new.left * side, new.top * side))._replace(yaw=origin.yaw)
            self._grid, self._window = OccupancyGrid(whole, side, shifted, self._grid.datum), new
