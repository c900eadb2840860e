"""The parameters of `bag_player`."""

from dataclasses import dataclass, field

from probrob_ros.catalog.common import PlaybackSettings
from probrob_ros.core.parameters import parameter
from probrob_ros.ingest.pipeline import IngestParameters


@dataclass(frozen=True)
class BagPlayerSettings(PlaybackSettings):
    """The `bag_player` node."""

    bag: str = parameter("", "The recording: a ROS 2 bag, a ROS 1 bag or a CARMEN log.", live=False)
    loop: bool = parameter(False, "Start again at the end.")
    ingest: IngestParameters = field(default_factory=IngestParameters)


SETTINGS = BagPlayerSettings
