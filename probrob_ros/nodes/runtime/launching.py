"""What the launch files share: their common arguments, and how a node is started."""

from collections.abc import Callable, Sequence
from typing import Any

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import existing
from probrob_ros.formats.parameter_file import for_ros
from probrob_ros.formats.share import preset_file, share_folder

COMMON = {
    "robot": ("generic", "Parameter preset: generic, turtlebot3 or turtlebot4"),
    "params_file": ("", "A parameter file, which overrides the preset"),
    "namespace": ("", "Namespace of all nodes"),
    "namespaced_tf": ("false", "Use tf and tf_static inside the namespace, as Nav2 does"),
    "rviz": ("false", "Also start RViz"),
}
REPLAY = {
    "bag": ("", "A recording to replay instead of reading a robot"),
    "rate": ("1.0", "Speed of the replay"),
    "use_sim_time": ("", "Follow /clock; by default, only with bag:="),
}
DETECTOR = {
    "detector": ("auto", "Find landmarks in the scans: true, false, or auto for while no other node publishes any")
}
TF_IN_NAMESPACE = [("/tf", "tf"), ("/tf_static", "tf_static")]


def as_flag(arguments: dict[str, str], name: str) -> bool:
    """The truth value of a launch argument."""
    word = arguments[name].lower()
    if word not in ("true", "false", "1", "0"):
        raise InputError(f"{name}:={word} must be true or false")
    return word in ("true", "1")


def typed(values: dict[str, Any]) -> dict[str, Any]:
    """Parameters whose texts stay texts: launch would read each as YAML."""
    return {name: ParameterValue(v, value_type=str) if isinstance(v, str) else v for name, v in for_ros(values).items()}


class Suite:
    """The nodes of one launch, with the arguments that it was given."""

    def __init__(self, arguments: dict[str, str]) -> None:
        self.arguments = arguments
        self.actions: list[Any] = []
        self._listeners = 0
        self.sim_time = self.flag("use_sim_time") if arguments.get("use_sim_time") else bool(arguments.get("bag"))
        # The generic preset spells out amcl's defaults, and would only displace those of the landmark estimators.
        self._files = [] if arguments["robot"] == "generic" else [str(preset_file(arguments["robot"]))]
        if arguments["params_file"]:
            self._files.append(self.path("params_file"))

    def flag(self, name: str) -> bool:
        return as_flag(self.arguments, name)

    def choice(self, name: str, *options: str) -> str:
        if self.arguments[name] not in options:
            raise InputError(f"{name}:={self.arguments[name]} must be one of {', '.join(options)}")
        return self.arguments[name]

    def add_detector(self) -> None:
        if self.arguments["detector"] == "auto" or self.flag("detector"):
            self.add("landmark_detector", yield_to_other_detectors=self.arguments["detector"] == "auto")

    def path(self, name: str) -> str:
        if not self.arguments[name]:
            raise InputError(f"add {name}:=PATH")
        return str(existing(self.arguments[name], name).absolute())

    def add(self, node: str, **values: object) -> None:
        """Start one of our nodes. If it fails, the launch ends, so that its error is the last word."""
        self._listeners += node != "map_server"
        values = {"autostart_node": True, "use_sim_time": self.sim_time} | values
        self._start("probrob_ros", node, parameters=[*self._files, typed(values)], on_exit=_end_on_failure)

    def replay_settings(self) -> dict[str, object]:
        """For the owner of map→odom: a recording may lack odom→base, and must not replace a real robot's saved pose."""
        replaying = {"publish_odom_tf": True, "save_pose_rate": 0.0, "initialize_at_saved_pose": False}
        return dict(replaying) if self.arguments.get("bag") else {}

    def finish(self) -> list[Any]:
        if self.arguments.get("bag"):
            rate = float(self.arguments["rate"])
            self.add("bag_player", bag=self.path("bag"), rate=rate, wait_for_subscribers=self._listeners)
        if self.flag("rviz"):
            view = str(share_folder() / "config" / "probrob.rviz")
            self._start("rviz2", "rviz2", arguments=["-d", view], parameters=[{"use_sim_time": self.sim_time}])
        return self.actions

    def _start(self, package: str, name: str, **options: object) -> None:
        remappings = TF_IN_NAMESPACE if self.flag("namespaced_tf") else []
        namespace = self.arguments["namespace"]
        self.actions.append(
            Node(
                package=package,
                executable=name,
                name=name,
                namespace=namespace,
                remappings=remappings,
                output="screen",
                **options,
            )
        )


def _end_on_failure(event: Any, context: Any) -> Sequence[Any]:
    return [Shutdown(reason="a node failed")] if event.returncode and not context.is_shutdown else []


def describe(arguments: dict[str, tuple[str, str]], populate: Callable[[Suite], None]) -> Any:
    """A launch description with these arguments, each a default and a description, besides the common ones."""
    arguments = COMMON | arguments

    def start(context: Any) -> list[Any]:
        suite = Suite({name: context.launch_configurations[name] for name in arguments})
        populate(suite)
        return suite.finish()

    declarations = [
        DeclareLaunchArgument(name, default_value=value, description=text) for name, (value, text) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])
