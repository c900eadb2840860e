"""The parameters of `grid_localization`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import MapLocalizerSettings
from probrob_ros.localization.grid import GridParameters


@dataclass(frozen=True)
class GridLocalizationSettings(MapLocalizerSettings):
    """The `grid_localization` node."""

    grid: GridParameters = GridParameters()


SETTINGS = GridLocalizationSettings
