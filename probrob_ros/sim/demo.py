"""The cast of the demo, for its launch file and its command."""

from pathlib import Path

from probrob_ros.formats.maps.map_file import save_map
from probrob_ros.localization.start import start_at
from probrob_ros.sim.worlds import load_world


def demo_nodes(world_name: str, folder: Path, kidnap_time: float) -> dict[str, dict[str, object]]:
    """Each node with its parameters. The world's map is written into the folder.

    `amcl` owns map→odom and `map_server` the map, so the SLAM nodes only show theirs.
    """
    world = load_world(world_name)
    save_map(world.grid, folder / "map.yaml")
    start, saving = start_at(world.start), {"save_directory": str(folder)}
    return {
        "map_server": {"yaml_filename": str(folder / "map.yaml")},
        "amcl": start | {"save_pose_rate": 0.0},
        "motion_model": start,
        "beam_model": {},
        "ekf_slam": start | saving | {"tf_broadcast": False},
        "occupancy_mapper": saving | {"map_topic": "ekf_slam/map"},
        "simulator": {"world": world_name, "wait_for_subscribers": 5, "kidnap_time": kidnap_time},
    }
