"""The base of localizer nodes that take scans and a map from topics."""

from typing import TypeVar

from probrob_ros.catalog.common import MapLocalizerSettings
from probrob_ros.localization.start import Localizer
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.localization.localizing import LocalizerNode
from probrob_ros.nodes.runtime.inputs import MapListener

S = TypeVar("S", bound=MapLocalizerSettings)
L = TypeVar("L", bound=Localizer)


class MapLocalizerNode(LocalizerNode[S, L]):
    """Makes its localizer when the first map comes, and keeps its belief through later ones."""

    def set_up(self) -> None:
        super().set_up()
        self.map = MapListener(self, self._use_map)
        self.subscribe_scans()

    # What a node fills in

    def create(self, grid: OccupancyGrid) -> L:
        raise NotImplementedError

    def adjust(self, localizer: L, grid: OccupancyGrid, settings: S) -> None:
        raise NotImplementedError

    # The flow

    def build(self) -> L | None:
        return self.create(self.map.grid) if self.map.grid else None

    def tick(self) -> None:
        self.map.tick()
        super().tick()

    def missing(self) -> str:
        return "; ".join(filter(None, [self.map.missing, super().missing()]))

    def apply(self, settings: S) -> None:
        super().apply(settings)
        if self.localizer and self.map.grid:
            self.adjust(self.localizer, self.map.grid, settings)

    def _use_map(self, grid: OccupancyGrid) -> None:
        if self.localizer is None:
            self.localizer = self.create(grid)
        elif self.settings.always_reset_initial_pose:
            self.restart()
        else:
            self.adjust(self.localizer, grid, self.settings)
