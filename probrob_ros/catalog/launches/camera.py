"""What the launch argument `camera` starts."""

from probrob_ros.catalog.launches.suite import Suite
from probrob_ros.catalog.table import PROGRAMS
from probrob_ros.core.errors import InputError
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.perception.vision.settings import NO_MAP_OF_FEATURES, for_features

_MODES = {"false": "", "0": "", "true": "tags", "1": "tags", "tags": "tags", "features": "features", "tf": "tf"}


def add_camera(suite: Suite, estimator: str) -> None:
    """If it is asked for, add `camera_landmarks` to a suite that has this estimator."""
    word, topic = suite.arguments["camera"], suite.arguments["image_topic"]
    if (mode := _MODES.get(word.lower())) is None:
        raise InputError(f"camera:={word} must be false, tags, features or tf")
    if topic and mode in ("", "tf"):
        raise InputError("image_topic:= goes with camera:=tags or camera:=features")
    if not mode:
        return
    if suite.arguments["detector"] != "auto" and suite.flag("detector"):
        raise InputError("camera:= and detector:=true would both publish landmarks; choose one")
    if PROGRAMS[estimator].job == "localize":
        if mode == "features":
            raise InputError(NO_MAP_OF_FEATURES)
        if "landmarks_file" not in suite.nodes[estimator]:
            raise InputError("camera:= needs the map of the tags; add landmarks:=FILE.csv")
    suite.add("camera_landmarks", camera_mode=mode)
    suite.playing = {"landmarks_topic": ""} | (suite.playing if mode == "tf" else {})
    if mode == "features":
        given = {name for file in suite.files for name in values_in(read_sections(file), estimator)}
        suite.nodes[estimator] |= for_features(given)
