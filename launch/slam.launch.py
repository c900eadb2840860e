"""Map a building while driving a robot through it, or from a recording."""

from launch import LaunchDescription

from probrob_ros.core.errors import InputError
from probrob_ros.nodes.runtime.launching import DETECTOR, REPLAY, Suite, describe

ARGUMENTS = {
    "method": ("ekf", "graph, ekf or fast"),
    "continue_from": ("", "For graph: a saved map's folder, to go on mapping in"),
    "save_directory": ("", "Where ~/save writes; by default ~/probrob_maps"),
    **REPLAY,
    **DETECTOR,
}


def populate(suite: Suite) -> None:
    """Choose the nodes."""
    node = f"{suite.choice('method', 'graph', 'ekf', 'fast')}_slam"
    saving = {"save_directory": suite.arguments["save_directory"]} if suite.arguments["save_directory"] else {}
    if node == "graph_slam":  # it draws the map itself, and matches whole scans, so it needs no detector
        saved = {"continue_from": suite.path("continue_from")} if suite.arguments["continue_from"] else {}
        suite.add(node, **saving, **saved, **suite.replay_settings())
        if suite.arguments["detector"] != "auto":
            suite.add_detector()
        return
    if suite.arguments["continue_from"]:
        raise InputError("only graph SLAM can continue a map; add method:=graph")
    suite.add(node, **saving, **suite.replay_settings())
    suite.add("occupancy_mapper", pose_topic=f"{node}/pose", **saving)
    suite.add_detector()


def generate_launch_description() -> LaunchDescription:
    """The entry point."""
    return describe(ARGUMENTS, populate)
