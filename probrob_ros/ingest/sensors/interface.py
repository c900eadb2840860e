"""What the ingest, the nodes and the readers of recordings ask of a sensor input."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.parameters import Parameters, listed
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.health.monitor import Lidars
from probrob_ros.ingest.sync.transforms import TransformBuffer

_SERIES = re.compile(r"([^,]*?)(\d{1,3})\.\.(\d{1,3})([^,]*)")
EXPECTED_TYPE = (  # describes a sensor's parameter `NAME_type`
    "The type that a node subscribes to. It changes to another on seeing its publisher, "
    "which a client of a Discovery Server never does."
)


class Reading(NamedTuple):
    """A message that has been checked, and waits for odometry and its sensor's mount.

    Attributes:
        stamp: In nanoseconds.
        frame: The sensor's.
        convert: Makes the measurement, given the odometry at the stamp and the mount (4, 4) in the base frame.
        mount: The sensor's x, y and yaw on the base, if TF is not to be asked.
        lasts: Nanoseconds past the stamp for which it needs odometry.
    """

    stamp: int
    frame: str
    convert: Callable[[Pose, Array], Measurement]
    mount: tuple[float, ...] = ()
    lasts: int = 0


class Context(Protocol):
    """What the ingest offers to a sensor that reads a message."""

    tally: Tally
    lidars: Lidars
    kept: dict[str, Any]  # whatever an input needs from one message to the next
    transforms: TransformBuffer

    def latest_stamp(self, sensor: str, frame: str) -> float:
        """Of the previous reading in that frame; -inf if there was none."""

    def odometry_around(self, stamp: int, seconds: Array) -> Array:
        """The base's poses (N, 3) at offsets (N,) from a stamp."""


@dataclass(frozen=True)
class SensorInput:
    """One kind of sensor.

    Attributes:
        name: By which estimators ask for it, and its messages are counted. Its topics are named, with commas between,
            by the parameter `NAME_topic`.
        message_types: Such as `sensor_msgs/msg/Range`. A node finds out which of several its topic has.
        parameters: The defaults.
        read: Takes a message, the parameters, its time of arrival and the context. It returns None for a message that
            says nothing, and raises InputError for one that cannot be used.
        times_out: Whether silence for `sensor_timeout` is a fault. If so, an overloaded node may also skip messages.
        general_types: Those of the types that carry much else, so that a recording's topic must match by name.
        mount_advice: What to do if TF lacks the mount.
        for_playback: The type that `bag_player` sends, and a function that makes one from any of the others.
        last_resort: Those of the types, best first, that serve unnamed only where a recording has nothing better.
        on_request: Whether its messages are so large that they are left out when all sensors are asked for.
        recorded: Takes the type of each recorded topic and the parameters, and returns the topic to read: empty for
            none, or None to go by the name.
        is_foreign: Tells, from a message and the parameters, that a topic is another sensor's despite its name.
        is_background: Whether it is read on the side, and may come seconds late. It then holds back no tick, its lag is
            no fault of a clock, and it does not stand in for another sensor that is silent.
    """

    name: str
    message_types: tuple[str, ...]
    parameters: Parameters
    read: Callable[[Message, Any, int, Context], Reading | None]
    times_out: bool = False
    general_types: tuple[str, ...] = ()
    mount_advice: str = "publish the mount on tf_static"
    for_playback: tuple[str, Callable[[Message], Message | None]] | None = None
    last_resort: tuple[str, ...] = ()
    on_request: bool = False
    recorded: Callable[[Mapping[str, str], Any], str | None] | None = None
    is_foreign: Callable[[Message, Any], bool] | None = None
    is_background: bool = False

    @property
    def topic_parameter(self) -> str:
        return f"{self.name}_topic"

    def topics(self, parameters: Parameters) -> list[str]:
        """The names that some parameters give, with `s_1..3` for `s_1,s_2,s_3`. None means that it is not read."""
        return listed(_SERIES.sub(_spelt_out, parameters.values()[self.topic_parameter]))


def _spelt_out(series: re.Match[str]) -> str:
    before, first, last, after = series.groups()
    numbers = range(int(first), int(last) + 1)
    return ",".join(f"{before}{number:0{len(first)}}{after}" for number in numbers) or series[0]
