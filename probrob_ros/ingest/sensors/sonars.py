"""From the sensor_msgs/Range of a sonar or an infrared ranger to a `Sonar`."""

import math
from dataclasses import dataclass

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import Sonar
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.sensors.interface import Context, Reading, SensorInput
from probrob_ros.ingest.sync.mounts import planar

_STEEPEST = 0.5  # sine of the tilt; past it a sensor watches the floor or the ceiling


@dataclass(frozen=True)
class SonarInputParameters(Parameters):
    """How to read sonars."""

    sonar_topic: str = parameter(
        "",
        "The sensor_msgs/Range topics of sonars to map with, with commas between; if empty, none.",
        several=True,
        live=False,
    )
    sonar_max_range: float = parameter(5.0, "Farther echoes, in metres, count as none.", above=0, at_most=20)


def read(message: Message, p: SonarInputParameters, _: int, context: Context) -> Reading | None:
    """Check a reading, after REP 117. One that is invalid, or finite and outside the sensor's limits, says nothing."""
    stamp, frame, reach = stamp_of(message), frame_name(message.header.frame_id), message.max_range
    if not stamp:
        raise BadMessageError("no stamp", "mend the driver")
    if not 0 < message.field_of_view < math.pi:
        raise BadMessageError("unusable field_of_view", f"{message.field_of_view:g}; it must be the cone's, in radians")
    if not message.min_range < reach:
        raise BadMessageError("no span of ranges", f"from {message.min_range:g} to {reach:g} m")
    if not (message.range > 0 and message.range >= message.min_range) or reach < message.range < math.inf:
        return None
    reach = min(reach, p.sonar_max_range)

    def convert(odom: Pose, mount: Array) -> Sonar:
        if abs(mount[2, 0]) > _STEEPEST:
            raise BadMessageError("not level", f"'{frame}' looks up or down, as a cliff sensor does")
        metres = float(message.range) if message.range < reach else math.inf
        return Sonar(stamp, odom, planar(mount), metres, float(message.field_of_view), float(reach), frame)

    return Reading(stamp, frame, convert)


INPUT = SensorInput("sonar", ("sensor_msgs/msg/Range",), SonarInputParameters(), read)
