"""Localize a robot, or a recording of one, in a known map."""

from launch import LaunchDescription

from probrob_ros.core.errors import InputError
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.launching import DETECTOR, REPLAY, Suite, describe

NODES = {"mcl": "amcl", "grid": "grid_localization", "ekf": "ekf_localization"}
ARGUMENTS = {
    "method": ("mcl", "mcl, grid, or ekf among landmarks"),
    "landmarks": ("", "A landmark map's CSV file"),
    "map": ("", "The map's YAML file"),
    "initial_pose": ("", "'X Y YAW' to start from; by default the map is searched"),
    "models": ("false", "Also run motion_model and beam_model"),
    **REPLAY,
    **DETECTOR,
}


def populate(suite: Suite) -> None:
    """Choose the nodes."""
    words = suite.arguments["initial_pose"].strip("[]").replace(",", " ").split()
    if len(words) not in (0, 3):
        raise InputError("initial_pose must be three numbers, as in initial_pose:='1.0 2.0 0.5'")
    start = start_at([float(word) for word in words]) if words else {}
    node = NODES[suite.choice("method", *NODES)]
    among_landmarks = node == "ekf_localization"
    if node == "grid_localization" and suite.arguments["landmarks"]:
        raise InputError("method:=grid uses no landmarks; leave landmarks:= out, or choose mcl")
    landmarks = {"landmarks_file": suite.path("landmarks")} if among_landmarks or suite.arguments["landmarks"] else {}
    if suite.arguments["map"] or not among_landmarks:
        suite.add("map_server", yaml_filename=suite.path("map"))
    suite.add(node, **start, **landmarks, **suite.replay_settings())
    if among_landmarks:
        suite.add_detector()
    if suite.flag("models"):
        suite.add("motion_model", **start)
        suite.add("beam_model", pose_topic="amcl_pose" if node == "amcl" else f"{node}/pose")


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe(ARGUMENTS, populate)
