"""Which nodes there are, and which parameter names mean something. A node's settings load only when asked for."""

import functools
import importlib

from probrob_ros.catalog.common import NodeSettings
from probrob_ros.core.errors import did_you_mean

NODES = (
    *("amcl", "grid_localization", "ekf_localization", "ekf_slam", "fast_slam", "graph_slam", "occupancy_mapper"),
    *("landmark_detector", "motion_model", "beam_model", "map_server", "simulator", "bag_player"),
)

# Found in Nav2's parameter files, old ones included, and of no use to us.
NAV2_UNUSED = frozenset(
    {
        *("do_beamskip", "beam_skip_distance", "beam_skip_error_threshold", "beam_skip_threshold"),
        *("freespace_downsampling", "initial_pose.z", "gui_publish_rate", "use_map_topic"),
        *("allow_parameter_qos_overrides", "introspection_mode", "service_introspection_mode"),
    }
)


@functools.cache
def defaults_of(node: str) -> NodeSettings:
    """The default settings of one of `NODES`."""
    settings: NodeSettings = importlib.import_module(f"probrob_ros.catalog.programs.{node}").SETTINGS()
    return settings


def unknown_parameter(name: str, likely_node: str = NODES[0]) -> str:
    """A complaint, unless the name means something to one of our nodes, to Nav2's, or to ROS itself."""
    of_ros = name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")
    if of_ros or name in NAV2_UNUSED or any(name in defaults_of(node).specs() for node in (likely_node, *NODES)):
        return ""
    names = {known for node in NODES for known in defaults_of(node).specs()}
    return f"unknown parameter '{name}'{did_you_mean(name, names) or '; docs/parameters.md lists them all'}"
