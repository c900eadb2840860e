"""The `grid_localization` node."""

from nav_msgs.msg import OccupancyGrid as GridMessage

from probrob_ros.catalog.common import LocalizerSettings
from probrob_ros.core.estimate import Estimate
from probrob_ros.localization.grid import GridLocalizer
from probrob_ros.nodes.localization.localizing import Localization
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.messages import grid_message


class GridLocalizationNode(ManagedNode[LocalizerSettings]):
    """`GridLocalizer`, with a picture of its belief."""

    def set_up(self) -> None:
        self._sensors = Localization(self, self._show).sensors
        self._belief = Display(self, GridMessage, "~/belief_map", LATCHED)

    def _show(self, localizer: GridLocalizer, estimate: Estimate) -> None:
        self._belief.show(lambda: grid_message(estimate.stamp, self._sensors.frame, localizer.cells.picture()))
