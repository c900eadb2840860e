"""Stands in for Nav2's localization_launch.py: the same arguments, node names and lifecycle manager."""

from ament_index_python.packages import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription
from launch.frontend.parse_substitution import parse_substitution
from launch.utilities import perform_substitutions
from launch_ros.actions import Node

from probrob_ros.catalog.launches.nav2_localization import ARGUMENTS, MANAGER, choose
from probrob_ros.catalog.launches.suite import as_flag
from probrob_ros.nodes.runtime.launching import TF_IN_NAMESPACE, describe, typed


def start(given: dict[str, str], context: LaunchContext) -> list[Node]:
    """Our two nodes, under Nav2's manager if it is installed."""
    pushed = context.launch_configurations.get("ros_namespace", "/").strip("/")  # as Nav2's bring-up does
    nodes = choose(
        given,
        pushed or given["namespace"],
        lambda text: perform_substitutions(context, parse_substitution(text)),
        managed="nav2_lifecycle_manager" in get_packages_with_prefixes(),
    )
    common = {
        "namespace": "" if pushed else given["namespace"],
        "arguments": ["--ros-args", "--log-level", given["log_level"]],
        "output": "screen",
    }
    ours = {
        "package": "probrob_ros",
        "remappings": TF_IN_NAMESPACE,
        "respawn": as_flag(given, "use_respawn"),
        "respawn_delay": 2.0,
    }
    manager = {"package": "nav2_lifecycle_manager", "executable": "lifecycle_manager"}
    return [
        Node(
            name=name,
            parameters=[typed(values)],
            **common,
            **(manager if name == MANAGER else ours | {"executable": name}),
        )
        for name, values in nodes.items()
    ]


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe(ARGUMENTS, start)
