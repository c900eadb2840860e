"""`slam.launch.py`."""

from probrob_ros.catalog.launches.suite import COMMON, DETECTOR, REPLAY, Suite
from probrob_ros.catalog.lookup import entry_of, pose_topic_of
from probrob_ros.core.errors import InputError

ARGUMENTS = {
    **COMMON,
    "method": ("ekf", "graph, ekf or fast"),
    "continue_from": ("", "For graph: a saved map's folder, to go on mapping in"),
    "save_directory": ("", "Where ~/save writes; by default ~/probrob_maps"),
    **REPLAY,
    **DETECTOR,
}


def choose(arguments: dict[str, str]) -> Suite:
    """The nodes to start."""
    suite = Suite(arguments)
    node = suite.estimator("slam")
    entry, saving = (
        entry_of(node),
        {"save_directory": arguments["save_directory"]} if arguments["save_directory"] else {},
    )
    if arguments["continue_from"] and "continue_from" not in entry.parameters.specs():
        raise InputError("only graph SLAM can continue a map; add method:=graph")
    saved = {"continue_from": suite.path("continue_from")} if arguments["continue_from"] else {}
    suite.add(node, **saving, **saved, **suite.replay_settings())
    if "scan" not in entry.inputs:  # a method that reads scans draws the map itself
        suite.add("occupancy_mapper", pose_topic=pose_topic_of(node), **saving)
    if entry.needs_sightings or arguments["detector"] != "auto":
        suite.add_detector()
    suite.add_player()
    return suite
