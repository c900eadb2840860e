"""The files of what a SLAM method has made."""

from pathlib import Path

from probrob_ros.formats.maps.landmark_file import save_landmarks
from probrob_ros.formats.maps.map_file import save_map
from probrob_ros.formats.maps.saved_maps import GRAPH_FILE, STATE_FILE, write_maps
from probrob_ros.formats.results import PATH_FILE
from probrob_ros.formats.tum import write_tum
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.slam.interface import Mapped


def write_mapped(folder: Path, mapped: Mapped) -> None:
    """Write the maps, and the graph and its state if there is one. Parts that are not joined get maps of their own.

    Each further floor gets the same files in a subfolder, with its path.
    """
    write_maps(folder, mapped.grid, mapped.landmarks, mapped.radio)
    for number, unjoined in enumerate(mapped.apart, 1):
        save_landmarks(unjoined, folder / f"apart_{number}.csv")
    for name, floor in mapped.floors:
        (folder / name).mkdir()
        write_mapped(folder / name, floor)
        if floor.track is not None and len(floor.track):
            write_tum(folder / name / PATH_FILE, floor.track)
    if mapped.graph:
        from probrob_ros.formats.graphs.g2o import write_g2o
        from probrob_ros.formats.graphs.graph_state import save_state

        write_g2o(folder / GRAPH_FILE, mapped.graph.graph)
        save_state(mapped.graph, folder / STATE_FILE)
        drawing = MappingParameters(resolution=mapped.grid.resolution) if mapped.grid else None
        for number, part in enumerate(mapped.graph.apart, 1):
            if grid := part.grid(drawing):
                save_map(grid, folder / f"apart_{number}.yaml")
            if landmarks := part.landmarks():
                save_landmarks(landmarks, folder / f"apart_{number}.csv")
            if len(track := part.track()):
                write_tum(folder / f"apart_{number}.tum", track)
