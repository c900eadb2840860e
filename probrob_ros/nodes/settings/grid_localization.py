"""The parameters of `grid_localization`."""

from dataclasses import dataclass

from probrob_ros.localization.grid import GridParameters
from probrob_ros.nodes.settings.common import MapLocalizerSettings


@dataclass(frozen=True)
class GridLocalizationSettings(MapLocalizerSettings):
    """The `grid_localization` node."""

    grid: GridParameters = GridParameters()


SETTINGS = GridLocalizationSettings
