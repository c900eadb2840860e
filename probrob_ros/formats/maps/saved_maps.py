"""The files in which mapping leaves its results."""

import filecmp
import itertools
import logging
from pathlib import Path

from probrob_ros.formats.maps.landmark_file import save_landmarks
from probrob_ros.formats.maps.map_file import save_map
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap

log = logging.getLogger(__name__)

GRAPH_FILE, STATE_FILE = "graph.g2o", "graph_state.npz"
_MAP_FILES = ("map.yaml", "map.pgm", "landmarks.csv", GRAPH_FILE, STATE_FILE)


def write_maps(folder: Path, grid: OccupancyGrid | None, landmarks: LandmarkMap | None) -> None:
    """Write whichever of the two there is."""
    if grid:
        save_map(grid, folder / "map.yaml")
    if landmarks is not None:
        save_landmarks(landmarks, folder / "landmarks.csv")


def set_earlier_maps_aside(folder: Path, new: Path) -> None:
    """If the maps in `new` differ from those in `folder`, move those to a subfolder: a map may be hours of handwork."""
    earlier = [name for name in _MAP_FILES if (folder / name).is_file()]
    same, _, _ = filecmp.cmpfiles(folder, new, earlier, shallow=False)
    if same == earlier or not any((new / name).exists() for name in _MAP_FILES):
        return
    aside = next(path for number in itertools.count(1) if not (path := folder / f"earlier_{number}").exists())
    aside.mkdir()
    for name in (*earlier, *(path.name for path in folder.glob("apart_*.*"))):
        (folder / name).rename(aside / name)
    log.warning("The maps that were in %s are now in %s", folder, aside)
