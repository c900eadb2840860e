"""The files in which mapping leaves its results."""

import os
from pathlib import Path

from probrob_ros.formats.maps.landmark_file import save_landmarks
from probrob_ros.formats.maps.map_file import save_map
from probrob_ros.formats.maps.radio_file import RADIO_FILE, save_radio_map
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.maps.radio import RadioMap

GRAPH_FILE, STATE_FILE = "graph.g2o", "graph_state.npz"


def write_maps(
    folder: Path, grid: OccupancyGrid | None, landmarks: LandmarkMap | None, radio: RadioMap | None = None
) -> None:
    """Write whichever of them there are."""
    if radio:
        save_radio_map(radio, folder / RADIO_FILE)
    if grid:
        save_map(grid, folder / "map.yaml")
    if landmarks is not None:
        save_landmarks(landmarks, folder / "landmarks.csv")


def holds_only_landmarks(saved: str) -> bool:
    """Whether a value of `continue_from` names a landmark file, or a folder with no graph to go on with."""
    path = Path(os.path.expanduser(saved))
    return bool(saved) and (not (path / STATE_FILE).exists() if path.is_dir() else path.suffix == ".csv")
