"""`localization.launch.py`."""

from probrob_ros.catalog.launches.camera import add_camera
from probrob_ros.catalog.launches.suite import COMMON, DETECTOR, INPUTS, REPLAY, Suite
from probrob_ros.catalog.lookup import entry_of, pose_topic_of
from probrob_ros.catalog.table import localizer_for
from probrob_ros.core.errors import InputError
from probrob_ros.formats.files import existing
from probrob_ros.formats.maps.floors import FloorFiles, floor_names, refuse_one_landmark_file
from probrob_ros.localization.start import start_at

ARGUMENTS = {
    **COMMON,
    "method": ("mcl", "mcl or grid in a map, ekf or particles among landmarks, or odometry alone"),
    "landmarks": ("", "A landmark map's CSV file"),
    "map": ("", "The map's YAML file"),
    "floors": ("", "In place of map:=, the YAML files of several floors, with commas between"),
    "initial_pose": ("", "'X Y YAW' to start from; by default the map is searched"),
    "update_map": ("", "Keep the map current and publish it on amcl/map; by default as the parameter file says"),
    "models": ("false", "Also run motion_model and beam_model"),
    **INPUTS,
    **REPLAY,
    **DETECTOR,
}


def choose(arguments: dict[str, str]) -> Suite:
    """The nodes to start."""
    suite = Suite(arguments)
    node, start = suite.estimator("localize"), _start(arguments["initial_pose"])
    node = localizer_for(
        node, has_grid=bool(arguments["map"] or arguments["floors"]), has_landmarks=bool(arguments["landmarks"])
    )
    entry = entry_of(node)
    if arguments["landmarks"] and not entry.takes("landmarks"):
        raise InputError(f"method:={arguments['method']} uses no landmarks; leave landmarks:= out, or choose mcl")
    with_landmarks = arguments["landmarks"] or "landmarks" in entry.needs
    landmarks = {"landmarks_file": suite.path("landmarks")} if with_landmarks else {}
    floors = _floors(arguments, node)
    if not floors and (arguments["map"] or "grid" in entry.needs):
        suite.add("map_server", yaml_filename=suite.path("map"))
    suite.add(node, **start, **landmarks, **floors, **_upkeep(suite, node), **suite.replay_settings())
    add_camera(suite, node)
    if entry.needs_sightings:
        suite.add_detector()
    if suite.flag("models"):
        suite.add("motion_model", **start)
        suite.add("beam_model", pose_topic=pose_topic_of(node))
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


def _upkeep(suite: Suite, node: str) -> dict[str, object]:
    """A replay neither goes on from a real robot's updated map nor leaves one for it."""
    asked = {"update_map": suite.flag("update_map")} if suite.arguments["update_map"] else {}
    if node == "amcl":
        return {**asked, **({"resume_updated_map": False} if suite.arguments["bag"] else {})}
    if any(asked.values()):
        raise InputError(f"method:={suite.arguments['method']} cannot update the map; choose mcl")
    return {}


def _start(text: str) -> dict[str, object]:
    words = text.strip("[]").replace(",", " ").split()
    try:
        return start_at([float(word) for word in words]) if words else {}
    except ValueError:
        raise InputError("initial_pose must be three numbers, as in initial_pose:='1.0 2.0 0.5'") from None
