"""`slam.launch.py`."""

from pathlib import Path

from probrob_ros.catalog.launches.camera import add_camera
from probrob_ros.catalog.launches.suite import COMMON, DETECTOR, INPUTS, REPLAY, WIFI, Suite
from probrob_ros.catalog.lookup import entry_of, pose_topic_of
from probrob_ros.core.errors import InputError
from probrob_ros.formats.maps.saved_maps import holds_only_landmarks

ARGUMENTS = {
    **COMMON,
    "method": ("auto", "graph, ekf, fast or seif; auto is graph, or ekf where other arguments ask for landmarks"),
    "continue_from": ("", "A saved map's folder, or a checkpoint, to go on mapping in"),
    "continue_grid_from": (
        "",
        "For ekf, fast and seif: what occupancy_mapper saved; by default, any grid in continue_from",
    ),
    "save_directory": ("", "Where maps are saved; by default ~/probrob_maps"),
    "several_floors": ("", "For graph: the robot may be carried to other floors; a lift is noticed without this"),
    "sonar_topic": ("", "For ekf, fast and seif: sonars to draw the grid with, such as sonar_0..7"),
    "inverse_model": ("", "For ekf, fast and seif: the ONNX file of a learned inverse sensor model"),
    **INPUTS,
    **REPLAY,
    **DETECTOR,
    **WIFI,
}


def choose(arguments: dict[str, str]) -> Suite:
    """The nodes to start."""
    suite = Suite(arguments | {"method": _method(arguments)})
    node = suite.estimator("slam")
    entry, saving = (
        entry_of(node),
        {"save_directory": arguments["save_directory"]} if arguments["save_directory"] else {},
    )
    if arguments["continue_from"] and "continue_from" not in entry.parameters.specs():
        raise InputError(f"method:={arguments['method']} cannot continue a map; choose graph, ekf, fast or seif")
    saved = {"continue_from": suite.path("continue_from")} if arguments["continue_from"] else {}
    floors = {"several_floors": suite.flag("several_floors")} if arguments["several_floors"] else {}
    if floors.keys() - entry.parameters.specs().keys():
        raise InputError(f"method:={arguments['method']} maps one floor; for several_floors:=, choose graph")
    suite.add(node, **saving, **saved, **floors, **suite.replay_settings())
    if arguments["continue_grid_from"] and ("scan" in entry.inputs or not saved):
        raise InputError("continue_grid_from:= goes with continue_from:= and method:=ekf, fast or seif")
    sonars = {"sonar_topic": arguments["sonar_topic"]} if arguments["sonar_topic"] else {}
    drawing = sonars | ({"inverse_model": suite.path("inverse_model")} if arguments["inverse_model"] else {})
    if "scan" not in entry.inputs:  # a method that reads scans draws the map itself
        suite.add("occupancy_mapper", pose_topic=pose_topic_of(node), **saving, **_saved_grid(suite), **drawing)
        suite.playing |= sonars
    elif drawing:
        raise InputError(f"{next(iter(drawing))}:= goes with method:=ekf, fast or seif; {node} draws its own map")
    add_camera(suite, node)
    if entry.needs_sightings or arguments["detector"] != "auto":
        suite.add_detector()
    suite.add_wifi()
    suite.add_player()
    return suite


def _method(arguments: dict[str, str]) -> str:
    """A robot is taken to have a lidar, unless it is told to map by something else."""
    if arguments["method"] != "auto":
        return arguments["method"]
    sighted = arguments["camera"].lower() not in ("false", "0") or arguments["landmark_model"] == "bearing"
    drawn = any(arguments[name] for name in ("continue_grid_from", "sonar_topic", "inverse_model"))
    by_landmarks = (
        drawn or (sighted and not arguments["scan_topic"]) or holds_only_landmarks(arguments["continue_from"])
    )
    return "ekf" if by_landmarks else "graph"


def _saved_grid(suite: Suite) -> dict[str, str]:
    """The nodes save landmarks and grid in a folder each; `probrob slam` puts both in one."""
    if suite.arguments["continue_grid_from"]:
        return {"continue_from": suite.path("continue_grid_from")}
    if suite.arguments["continue_from"]:
        given = Path(suite.path("continue_from"))
        if (grid := (given if given.is_dir() else given.parent) / "map.yaml").is_file():
            return {"continue_from": str(grid)}
    return {}
