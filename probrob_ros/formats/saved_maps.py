"""The files in which mapping leaves its results."""

from pathlib import Path

from probrob_ros.formats.landmark_file import save_landmarks
from probrob_ros.formats.map_file import save_map
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap


def write_maps(folder: Path, grid: OccupancyGrid | None, landmarks: LandmarkMap | None) -> None:
    """Write whichever of the two there is."""
    if grid:
        save_map(grid, folder / "map.yaml")
    if landmarks is not None:
        save_landmarks(landmarks, folder / "landmarks.csv")
