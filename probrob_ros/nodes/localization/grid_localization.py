"""The `grid_localization` node."""

from nav_msgs.msg import OccupancyGrid as GridMessage

from probrob_ros.catalog.programs.grid_localization import GridLocalizationSettings
from probrob_ros.core.estimate import Estimate
from probrob_ros.localization.grid import GridLocalizer
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.localization.map_localizing import MapLocalizerNode
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.runtime.overrides import Overrides


class GridLocalizationNode(MapLocalizerNode[GridLocalizationSettings, GridLocalizer]):
    """Feeds `GridLocalizer` from topics."""

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("grid_localization", GridLocalizationSettings(), overrides)

    def set_up(self) -> None:
        super().set_up()
        self._belief_out = self.advertise(GridMessage, "~/belief_map", LATCHED)

    def create(self, grid: OccupancyGrid) -> GridLocalizer:
        return GridLocalizer(grid, self.settings.grid, rng=self.rng)

    def adjust(self, localizer: GridLocalizer, grid: OccupancyGrid, settings: GridLocalizationSettings) -> None:
        localizer.configure(grid, settings.grid)

    def show(self, estimate: Estimate) -> None:
        if self.localizer and self.wanted(self._belief_out):
            self._belief_out.publish(
                grid_message(estimate.stamp, self.ingest.global_frame, self.localizer.cells.picture())
            )


NODE = GridLocalizationNode
