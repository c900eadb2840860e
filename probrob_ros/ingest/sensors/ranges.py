"""From `sensor_msgs/Range` to the distance of a beacon."""

import math
import re
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import Ranges
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.sensors.interface import Context, Reading, SensorInput
from probrob_ros.ingest.sync.odometry import USUAL_BASES

RANGE = "sensor_msgs/msg/Range"
_ID = re.compile(r"(?<![0-9])[0-9]{1,15}$")


@dataclass(frozen=True)
class RangeInputParameters(Parameters):
    """How to read the beacons."""

    ranges_topic: str = parameter(
        "ranges",
        "The sensor_msgs/Range topics of beacons, with commas between; if empty, none is read. "
        "The number that ends `header.frame_id` is the beacon's id.",
        several=True,
        live=False,
    )
    antenna_position: tuple[float, ...] = parameter(
        (0.0, 0.0), "The x and y, in the base frame, that ranges are measured from.", lengths=(2,)
    )
    sonar_field_of_view: float = parameter(
        3.0, "A range with a narrower `field_of_view`, other than 0, is a sonar's and is ignored.", at_least=0
    )


def is_sonar(message: Message, p: RangeInputParameters) -> bool:
    """Whether a range is measured within a cone, and so to an obstacle."""
    return bool(0 < message.field_of_view < p.sonar_field_of_view)


def read(message: Message, p: RangeInputParameters, _: int, context: Context) -> Reading | None:
    """Check that a range is a beacon's, and is a reading."""
    stamp, frame, metres = stamp_of(message), frame_name(message.header.frame_id), float(message.range)
    if is_sonar(message, p):
        return _ignore(context, frame, f"has a field of view of {message.field_of_view:.2f} rad (sonar_field_of_view)")
    if any(parent.endswith(USUAL_BASES) for parent in context.transforms.lineage(frame)):
        return _ignore(context, frame, "is a frame on the robot, where a beacon's range must name the beacon")
    if not (number := _ID.search(frame)):
        raise BadMessageError("no beacon id", f"header.frame_id is '{frame}', and must end in a number, as beacon_7")
    if not stamp:
        raise BadMessageError("no stamp", "mend the driver")
    farthest = message.max_range if message.max_range > 0 else math.inf
    if not (0 < metres < farthest and metres >= message.min_range):
        raise BadMessageError("no reading", "it is zero, not finite, or not between min_range and max_range")
    readings, ids, antenna = np.array([[metres, 0.0]]), np.array([int(number[0])]), Pose(*p.antenna_position)
    return Reading(stamp, frame, lambda odom, _: Ranges(stamp, odom, antenna, readings, ids), antenna)


def _ignore(context: Context, frame: str, why: str) -> Reading | None:
    context.tally.note_once("sonar", f"Ignoring ranges that seem to be a sonar's and not a beacon's: '{frame}' {why}")
    return None


INPUT = SensorInput(
    "ranges",
    (RANGE,),
    RangeInputParameters(),
    read,
    general_types=(RANGE,),
    is_foreign=is_sonar,
)
