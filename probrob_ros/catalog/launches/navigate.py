"""`navigate.launch.py`."""

from collections.abc import Callable

from probrob_ros.catalog.launches import localization, slam
from probrob_ros.catalog.launches.suite import COMMON, INPUTS, WIFI, Arguments, Suite
from probrob_ros.catalog.lookup import pose_topic_of
from probrob_ros.core.errors import InputError

_FLAGS = {  # each sets the navigator's parameter of its name
    "active_localization": ("", "With a goal but no sure pose, drive slowly to find it; by default false"),
    "enable_stamped_cmd_vel": ("", "Publish TwistStamped; by default for a TurtleBot's preset from Jazzy on"),
}
_MASKS = {  # likewise
    "keepout_mask": ("", "The YAML file of a keep-out mask; those beside the map hold in any case"),
    "speed_mask": ("", "The YAML file of a speed mask"),
}
_METHODS: dict[str, tuple[Arguments, Callable[[dict[str, str]], Suite], tuple[str, ...]]] = {
    "mcl": (localization.ARGUMENTS, localization.choose, ("map", "floors", "radio_map", "initial_pose")),
    "graph": (slam.ARGUMENTS, slam.choose, ("continue_from", "save_directory", "several_floors")),
}
_OF_ONE_METHOD = {name: arguments[name] for arguments, _, names in _METHODS.values() for name in names}
ARGUMENTS = {
    **COMMON,
    "method": ("mcl", "mcl to drive in a saved map, or graph to map while driving"),
    **_OF_ONE_METHOD,
    "policy": ("", "The ONNX file of a learned policy; by default the planner drives"),
    **_FLAGS,
    **_MASKS,
    **{
        name: INPUTS[name] for name in ("scan_topic", "odom_source", "imu_topic", "signals_topic", "fix_topic", "datum")
    },
    **WIFI,
    "use_sim_time": ("false", "Follow /clock"),
    "bag": ("", "Refused, since a recording must never drive a robot"),
}


def choose(arguments: dict[str, str]) -> Suite:
    """The nodes to start."""
    if arguments["bag"]:
        raise InputError("a recording must never drive a robot; give bag:= to localization.launch.py or slam.launch.py")
    if (method := arguments["method"]) not in _METHODS:
        raise InputError(f"method:={method} must be one of {', '.join(_METHODS)}")
    defaults, choose_estimator, own = _METHODS[method]
    if foreign := [name for name in _OF_ONE_METHOD if arguments[name] and name not in own]:
        raise InputError(f"method:={method} has no use for {foreign[0]}:=; leave it out, or choose the other method")
    if arguments["floors"] and (masks := [name for name in _MASKS if arguments[name]]):
        raise InputError(f"{masks[0]}:= names no floor; put each floor's masks beside its map, as NAME_keepout.yaml")
    suite = choose_estimator({name: default for name, (default, _) in defaults.items()} | arguments)
    values: dict[str, object] = {name: suite.flag(name) for name in _FLAGS if arguments[name]}
    values |= {name: suite.path(name) for name in _MASKS if arguments[name]}
    if policy := arguments["policy"]:
        values["policy"] = policy if policy in ("planner", "straight") else suite.path("policy")
    suite.add("navigator", pose_topic=pose_topic_of("amcl" if method == "mcl" else "graph_slam"), **values)
    suite.add("watchdog", **{name: value for name, value in values.items() if name == "enable_stamped_cmd_vel"})
    return suite
