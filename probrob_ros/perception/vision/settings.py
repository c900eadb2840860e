"""The parameters of the camera's detector."""

from collections.abc import Collection
from dataclasses import dataclass

from probrob_ros.core.limits import MOST_SIGHTINGS
from probrob_ros.core.parameters import Parameters, parameter

# OpenCV's dictionary of each family. An ArUco family of fewer markers is the beginning of that of 1000.
FAMILIES = {
    **{name: f"DICT_APRILTAG_{name}" for name in ("36h11", "36h10", "25h9", "16h5")},
    **{f"{n}x{n}_{count}": f"DICT_{n}X{n}_{count}" for n in (4, 5, 6, 7) for count in (50, 100, 250, 1000)},
    "aruco_original": "DICT_ARUCO_ORIGINAL",
}
NO_MAP_OF_FEATURES = "natural features serve only SLAM, since they get new ids in each run; use tags"
ENOUGH_TAGS = 3  # to be preferred to a lidar's corners; one or two are more likely a dock's than meant for mapping
# An estimator's defaults for natural features.
_NOISE_WITH_FEATURES = {
    "sigma_bearing": 0.003,  # radians: a corner is good to a pixel or two
    "alpha3": 0.0005,  # 2 cm in a metre; only the wheels tell the scale, and a filter that doubts them lets it drift
}


@dataclass(frozen=True)
class TagParameters(Parameters):
    """Which tags there are."""

    tag_family: str = parameter("36h11", "The AprilTag family or ArUco dictionary.", choices=tuple(FAMILIES))
    tag_size: float = parameter(0.16, "The side of a tag's black square, in metres.", at_least=0.005, at_most=10)


@dataclass(frozen=True)
class CameraParameters(Parameters):
    """What to look for."""

    camera_mode: str = parameter(
        "auto",
        "Take `tags` or natural `features` from the images, or the tags that apriltag_ros publishes on `tf`. "
        "For a node `auto` means tags; a command chooses by what the recording holds.",
        choices=("auto", "tags", "features", "tf", "none"),
        live=False,
    )
    camera_rate: float = parameter(10.0, "Most images a second that are searched.", above=0)
    tags: TagParameters = TagParameters()
    max_features: int = parameter(
        40, "Most natural features that are reported for one image.", at_least=1, at_most=MOST_SIGHTINGS
    )
    tag_frames: str = parameter(
        "", "The ids of tag frames that have names of their own, as in `dock=3, door=7`.", live=False
    )


def for_features(given: Collection[str]) -> dict[str, object]:
    """The values that an estimator needs for natural features, when the user has set the parameters of these names."""
    noise = {name: value for name, value in _NOISE_WITH_FEATURES.items() if name not in given}
    return {"landmark_model": "bearing", **noise}
