"""From the nodes that a launch file has chosen to the actions that start them."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from probrob_ros.catalog.launches.suite import Arguments, Suite
from probrob_ros.catalog.launches.view import layout_of
from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.catalog.plugins import load_plugins
from probrob_ros.catalog.table import NODES, PLUGIN_NODE
from probrob_ros.formats.parameter_file import for_ros

TF_IN_NAMESPACE = [("/tf", "tf"), ("/tf_static", "tf_static")]
_TIME_TO_SAVE = {"sigterm_timeout": "120"}  # seconds; by default launch kills a node ten after Ctrl-C


def typed(values: dict[str, Any]) -> dict[str, Any]:
    """Parameters whose texts stay texts: launch would read each as YAML."""
    return {name: ParameterValue(v, value_type=str) if isinstance(v, str) else v for name, v in for_ros(values).items()}


def _actions(suite: Suite) -> list[Any]:
    """If one of our nodes fails, the launch ends, so that its error is the last word."""
    remappings = TF_IN_NAMESPACE if suite.flag("namespaced_tf") else []
    common = {"namespace": suite.arguments["namespace"], "remappings": remappings, "output": "screen"}
    actions = [
        Node(
            package="probrob_ros",
            executable=name if name in NODES else PLUGIN_NODE,
            arguments=[] if name in NODES else [name],
            name=name,
            parameters=[*suite.files, typed(values)],
            on_exit=_end_on_failure,
            **(_TIME_TO_SAVE if "save_directory" in defaults_of(name).specs() else {}),
            **common,
        )
        for name, values in suite.nodes.items()
    ]
    if suite.flag("rviz"):
        view, clock = _layout_file(suite), {"use_sim_time": suite.sim_time}
        actions.append(
            Node(
                package="rviz2", executable="rviz2", name="rviz2", arguments=["-d", view], parameters=[clock], **common
            )
        )
    return actions


def _layout_file(suite: Suite) -> str:
    folder = tempfile.mkdtemp(prefix="probrob_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (file := Path(folder, "probrob.rviz")).write_text(layout_of(suite))
    return str(file)


def _end_on_failure(event: Any, context: Any) -> Sequence[Any]:
    return [Shutdown(reason="a node failed")] if event.returncode and not context.is_shutdown else []


def describe(arguments: Arguments, start: Callable[[dict[str, str], Any], list[Any]]) -> Any:
    """A launch description that calls `start` with the values of these arguments, and the launch context."""

    def begin(context: Any) -> list[Any]:
        load_plugins()
        return start({name: context.launch_configurations[name] for name in arguments}, context)

    declarations = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=begin)])


def describe_suite(arguments: Arguments, choose: Callable[[dict[str, str]], Suite]) -> Any:
    """The launch description of the nodes that `choose` makes of some arguments."""
    return describe(arguments, lambda given, _: _actions(choose(given)))
