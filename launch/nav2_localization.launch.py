"""Stands in for Nav2's localization_launch.py: the same arguments, node names and lifecycle manager."""

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.nodes.runtime.launching import TF_IN_NAMESPACE, as_flag, typed

ARGUMENTS = {
    "namespace": ("", "Top-level namespace"),
    "map": ("", "The map's YAML file; if empty, the parameter file's"),
    "use_sim_time": ("false", "Follow /clock"),
    "params_file": ("", "A Nav2 parameter file"),
    "autostart": ("true", "Bring the nodes up at once"),
    "use_composition": ("false", "Accepted and ignored: Python nodes run in processes of their own"),
    "container_name": ("nav2_container", "Accepted and ignored"),
    "use_respawn": ("false", "Restart a node that crashes"),
    "log_level": ("info", "Log level"),
    "auto_relocalize": ("", "Let the pose jump to a better place; off unless asked for here or in the parameter file"),
}
NODES = ["map_server", "amcl"]


def start(context: LaunchContext) -> list[Node]:
    """Our two nodes, under Nav2's manager if it is installed."""
    given = {name: context.launch_configurations[name] for name in ARGUMENTS}
    sections = read_sections(given["params_file"]) if given["params_file"] else {}
    managed, autostart = "nav2_lifecycle_manager" in get_packages_with_prefixes(), as_flag(given, "autostart")
    pushed = context.launch_configurations.get("ros_namespace", "/").strip("/")  # as Nav2's bring-up does
    common = {
        "namespace": "" if pushed else given["namespace"],
        "arguments": ["--ros-args", "--log-level", given["log_level"]],
        "output": "screen",
    }
    clock, actions = {"use_sim_time": as_flag(given, "use_sim_time")}, []
    for node in NODES:
        values = {"auto_relocalize": False} if node == "amcl" else {}
        for name, value in values_in(sections, node, pushed or given["namespace"]).items():
            substituted = isinstance(value, str) and "$(" in value
            values[name] = perform_substitutions(context, parse_substitution(value)) if substituted else value
        values |= clock | {"autostart_node": autostart and not managed}
        if node == "map_server" and given["map"]:
            values["yaml_filename"] = given["map"]
        if node == "amcl" and given["auto_relocalize"]:
            values["auto_relocalize"] = as_flag(given, "auto_relocalize")
        options = {"remappings": TF_IN_NAMESPACE, "respawn": as_flag(given, "use_respawn"), "respawn_delay": 2.0}
        actions.append(
            Node(package="probrob_ros", executable=node, name=node, parameters=[typed(values)], **options, **common)
        )
    if managed:
        manager = {
            "package": "nav2_lifecycle_manager",
            "executable": "lifecycle_manager",
            "name": "lifecycle_manager_localization",
        }
        actions.append(Node(**manager, parameters=[clock | {"autostart": autostart, "node_names": NODES}], **common))
    return actions


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    declared = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])
