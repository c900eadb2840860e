"""What differs between a map and its updated version."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from probrob_ros.core.arrays import Array
from probrob_ros.mapping.updating.window import Window, reframed
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from probrob_ros.maps.masks import laid_over

_LINK = 0.3  # metres; changed cells that are nearer to each other belong to one place
_MOST_PLACES = 20  # that are listed


class Place(NamedTuple):
    """A group of cells that were `cleared` or `added`, with its centre in the map frame."""

    change: str
    x: float
    y: float
    cells: int


@dataclass(frozen=True)
class MapChange:
    """Masks over the cells of the updated map.

    Attributes:
        grid: The updated map.
        cleared: Occupied before, and no longer.
        added: Occupied now, and not before.
        extended: Known now, and unknown or off the map before.
    """

    grid: OccupancyGrid
    cleared: Array
    added: Array
    extended: Array

    @classmethod
    def between(cls, old: OccupancyGrid, new: OccupancyGrid) -> "MapChange":
        """Compare two maps whose cells line up."""
        left, top = np.rint(new.to_cells(old.origin[:2])).astype(int).tolist()
        cells = reframed(old.cells, Window.of(old.cells, top, left), Window.of(new.cells), UNKNOWN)
        was, now = OccupancyGrid(cells, new.resolution).occupied, new.occupied
        return cls(new, was & ~now, now & ~was, (cells == UNKNOWN) & (new.cells != UNKNOWN))

    @property
    def extended_area(self) -> float:
        """In square metres."""
        return round(float(self.extended.sum()) * self.grid.resolution**2, 2)

    @property
    def text(self) -> str:
        cleared, added = self.cleared.sum(), self.added.sum()
        if not (cleared or added or self.extended.any()):
            return "The map is unchanged."
        return (
            f"The map has {cleared:,} occupied cells cleared and {added:,} added, "
            f"and {self.extended_area:,.1f} m² newly mapped."
        )

    def keep_out(self, older: OccupancyGrid | None = None) -> OccupancyGrid | None:
        """A mask of what was cleared, with the zones of an older one.

        A lidar cannot tell furniture that has gone from stairs that were drawn in as a wall, so neither becomes
        drivable until the user says so.
        """
        if not self.cleared.any():
            return older
        cells = np.where(self.cleared, np.int8(OCCUPIED), laid_over(older, self.grid) if older else np.int8(FREE))
        return replace(self.grid, cells=cells)

    def places(self) -> list[Place]:
        """The largest changes, largest first."""
        found = [*self._groups("cleared", self.cleared), *self._groups("added", self.added)]
        return sorted(found, key=lambda place: -place.cells)[:_MOST_PLACES]

    def summary(self) -> dict[str, Any]:
        return {
            "cleared_cells": int(self.cleared.sum()),
            "added_cells": int(self.added.sum()),
            "extended_m2": self.extended_area,
            "places": [place._asdict() for place in self.places()],
        }

    def _groups(self, change: str, mask: Array) -> list[Place]:
        linked = ndimage.maximum_filter(mask, max(round(_LINK / self.grid.resolution), 1))
        labels = ndimage.label(linked, np.ones((3, 3)))[0][mask] - 1
        counts, points = np.bincount(labels), self.grid.centres(mask)
        xs, ys = ((np.bincount(labels, values) / counts).round(2).tolist() for values in points.T)
        return [Place(change, *row) for row in zip(xs, ys, counts.tolist(), strict=True)]
