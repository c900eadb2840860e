"""`localization.launch.py`."""

from probrob_ros.catalog.launches.camera import add_camera
from probrob_ros.catalog.launches.suite import COMMON, DETECTOR, INPUTS, REPLAY, WIFI, Suite
from probrob_ros.catalog.lookup import entry_of, pose_topic_of
from probrob_ros.catalog.table import localizer_for
from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import existing
from probrob_ros.formats.maps.floors import FloorFiles, floor_names, refuse_one_landmark_file
from probrob_ros.formats.maps.radio_file import RadioFile, radio_file_of
from probrob_ros.localization.start import start_at

ARGUMENTS = {
    **COMMON,
    "method": ("mcl", "mcl or grid in a map, ekf or particles among landmarks, or odometry alone"),
    "landmarks": ("", "A landmark map's CSV file"),
    "map": ("", "The map's YAML file"),
    "floors": ("", "In place of map:=, the YAML files of several floors, with commas between"),
    "radio_map": ("", "A radio map, alone or for map:=, or one for each floor; by default any beside the maps"),
    "initial_pose": ("", "'X Y YAW' to start from; by default the map is searched"),
    "update_map": ("", "Keep the map current and publish it on amcl/map; by default as the parameter file says"),
    "models": ("false", "Also run motion_model and beam_model"),
    **INPUTS,
    **REPLAY,
    **DETECTOR,
    **WIFI,
}


def choose(arguments: dict[str, str]) -> Suite:
    """The nodes to start."""
    suite = Suite(arguments)
    node, start = suite.estimator("localize"), _start(suite)
    has = {name: bool(arguments[name]) for name in ("map", "floors", "landmarks", "radio_map")}
    node = localizer_for(
        node, has_grid=has["map"] or has["floors"], has_landmarks=has["landmarks"], has_radio=has["radio_map"]
    )
    entry = entry_of(node)
    if arguments["landmarks"] and not entry.takes("landmarks"):
        raise InputError(f"method:={arguments['method']} uses no landmarks; leave landmarks:= out, or choose mcl")
    with_landmarks = arguments["landmarks"] or ("landmarks" in entry.needs and not entry.goes_by_fixes)
    landmarks = {"landmarks_file": suite.path("landmarks")} if with_landmarks else {}
    floors = _floors(arguments, node)
    if not floors and (arguments["map"] or "grid" in entry.needs):
        suite.add("map_server", yaml_filename=suite.path("map"))
    maps = landmarks | floors | _radio(suite, node)
    suite.add(node, **start, **maps, **_upkeep(suite, node), **suite.replay_settings())
    add_camera(suite, node)
    if entry.needs_sightings and (with_landmarks or not entry.goes_by_fixes):
        suite.add_detector()
    if suite.flag("models"):
        suite.add("motion_model", **start)
        suite.add("beam_model", pose_topic=pose_topic_of(node))
    suite.add_wifi()
    suite.add_player()
    return suite


def _floors(arguments: dict[str, str], node: str) -> dict[str, object]:
    """The localizer then serves the maps itself."""
    if not arguments["floors"]:
        return {}
    if not entry_of(node).takes("floors"):
        raise InputError(f"method:={arguments['method']} takes one map; for floors:=, choose mcl")
    if len(files := FloorFiles(arguments["floors"]).files) < 2 or arguments["map"]:
        raise InputError("give either one map as map:=, or several as floors:=A.yaml,B.yaml")
    refuse_one_landmark_file(arguments["landmarks"])
    floor_names(files)  # so that a clash stops the launch
    return {"floors": ",".join(str(existing(file, "floor's map").absolute()) for file in files)}


def _radio(suite: Suite, node: str) -> dict[str, object]:
    entry, arguments = entry_of(node), suite.arguments
    if not entry.takes("radio"):
        if arguments["radio_map"]:
            raise InputError("only mcl, with map:= or with nothing else, uses a radio map; leave radio_map:= out")
        return {}
    if not arguments["radio_map"] and arguments["map"] and (beside := radio_file_of(suite.path("map"))).is_file():
        return {"radio_map_file": str(beside)}
    if arguments["floors"] and (files := RadioFile(arguments["radio_map"]).files):
        return {"radio_map_file": ",".join(str(existing(file, "radio map").absolute()) for file in files)}
    return {"radio_map_file": suite.path("radio_map")} if arguments["radio_map"] or "radio" in entry.needs else {}


def _upkeep(suite: Suite, node: str) -> dict[str, object]:
    """A replay neither goes on from a real robot's updated map nor leaves one for it."""
    asked = {"update_map": suite.flag("update_map")} if suite.arguments["update_map"] else {}
    if node == "amcl":
        return {**asked, **({"resume_updated_map": False} if suite.arguments["bag"] else {})}
    if any(asked.values()):
        raise InputError(f"method:={suite.arguments['method']} cannot update the map; choose mcl")
    return {}


def _start(suite: Suite) -> dict[str, object]:
    if len(pose := suite.numbers("initial_pose", "1.0 2.0 0.5")) not in (0, 3):
        raise InputError("initial_pose must be three numbers, as in initial_pose:='1.0 2.0 0.5'")
    return start_at(pose) if pose else {}
