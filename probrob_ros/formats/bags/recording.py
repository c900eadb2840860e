"""What all recordings offer, whatever their format."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple, Protocol, runtime_checkable

from probrob_ros.ingest.fields import Message

SCAN, ODOMETRY, TF = "sensor_msgs/msg/LaserScan", "nav_msgs/msg/Odometry", "tf2_msgs/msg/TFMessage"
CLOUD, ECHOES = "sensor_msgs/msg/PointCloud2", "sensor_msgs/msg/MultiEchoLaserScan"
ROS1_ENDINGS = (".bag", ".bag.active")  # a recorder that is killed leaves the latter
OWN_PICTURES = ("/expected_scan", "/beam_likelihoods")  # our nodes publish these as scans, but no lidar saw them


class Record(NamedTuple):
    """A message, with its topic and the recorder's time in nanoseconds."""

    topic: str
    received: int
    message: Message


class Recording(Protocol):
    """A bag or a log, streamed and never modified."""

    @property
    def topics(self) -> Mapping[str, str]:
        """The type of each topic that holds messages."""

    @property
    def progress(self) -> float:
        """How far the latest `read` has come, from 0 to 1."""

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages of these topics in the recorder's order. Damaged ones are dropped and counted."""

    def close(self) -> None: ...


@runtime_checkable
class QuickRecording(Protocol):
    """One that can spare the ingest the making of whole messages."""

    def read_for_ingest(self, topics: Collection[str]) -> Iterator[Record]:
        """As `read`, but odometry may come as `BareOdometry`, or together with the scans in a `ScanBlock`."""
