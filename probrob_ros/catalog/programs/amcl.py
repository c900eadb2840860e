"""The parameters of `amcl`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import MapLocalizerSettings
from probrob_ros.core.parameters import parameter
from probrob_ros.formats.maps.landmark_file import LandmarkFile
from probrob_ros.localization.amcl import AmclParameters


@dataclass(frozen=True)
class AmclSettings(MapLocalizerSettings):
    """The `amcl` node."""

    initialize_at_saved_pose: bool = parameter(
        True, "Start from the saved pose, if it is this map's and fits the scan."
    )
    save_pose_rate: float = parameter(0.5, "Most saves of the pose a second; 0 or less saves none.")
    saved_pose_filepath: str = parameter(
        "", "Where to save it; if empty, a file named after the node in `$ROS_HOME`.", live=False
    )
    landmarks: LandmarkFile = LandmarkFile()
    amcl: AmclParameters = AmclParameters()


SETTINGS = AmclSettings
