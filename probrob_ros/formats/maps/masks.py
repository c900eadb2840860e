"""The masks that belong to a map: `office_keepout.yaml` and `office_speed.yaml`, beside `office.yaml`."""

from pathlib import Path

import numpy as np

from probrob_ros.formats.maps.map_file import load_map, save_map
from probrob_ros.maps.grid import OccupancyGrid

KEEP_OUT, SPEED = KINDS = "keepout", "speed"
NO_ZONES = OccupancyGrid(np.zeros((1, 1), np.int8), 1.0)  # on a topic, it takes back the last map's mask
CLEARED_STAYS_BARRED = (
    "What the update cleared may have been drawn in on purpose, as stairs are, so map_keepout.yaml keeps the navigator "
    "off it. To drive there, use `probrob edit --allow`"
)


def mask_file(map_file: str | Path, kind: str) -> Path:
    """Where a map's mask of one kind lies, if it has one."""
    path = Path(map_file).expanduser()
    return path.with_name(f"{path.stem}_{kind}{path.suffix}")


def load_masks(map_file: str | Path) -> dict[str, OccupancyGrid]:
    """Those that a map has, by kind."""
    return {kind: load_map(path) for kind in KINDS if (path := mask_file(map_file, kind)).exists()}


def save_masks(masks: dict[str, OccupancyGrid], map_file: Path) -> None:
    """Write them beside a map."""
    for kind, mask in masks.items():
        save_map(mask, mask_file(map_file, kind), keep_shades=True)
