"""The files of what a SLAM method has made."""

from pathlib import Path

from probrob_ros.formats.maps.saved_maps import GRAPH_FILE, STATE_FILE, write_maps
from probrob_ros.slam.interface import Mapped


def write_mapped(folder: Path, mapped: Mapped) -> None:
    """Write the maps, and the graph and its state if there is one."""
    write_maps(folder, mapped.grid, mapped.landmarks)
    if mapped.graph:
        from probrob_ros.formats.graphs.g2o import write_g2o
        from probrob_ros.formats.graphs.graph_state import save_state

        write_g2o(folder / GRAPH_FILE, mapped.graph.graph)
        save_state(mapped.graph, folder / STATE_FILE)
