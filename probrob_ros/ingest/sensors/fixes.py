"""From `sensor_msgs/NavSatFix` to the place of an antenna on the Earth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import Fix
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.sensors.interface import Context, Reading, SensorInput
from probrob_ros.models.receiver import NO_DATUM

NAV_SAT_FIX = "sensor_msgs/msg/NavSatFix"
NO_FIX, GROUND_AUGMENTED = -1, 2  # of NavSatStatus; the latter is what drivers say of RTK
ESTIMATED = "estimated_fix"  # the topic, under a node's name, on which it publishes its estimate
UNWANTED = "fixes are unwanted"  # the key of what the ingest keeps, set while the map has no datum
_FINEST, _VAGUEST = 0.01, 1000.0  # metres: no receiver on a robot is better; one that is worse has no fix


@dataclass(frozen=True)
class FixInputParameters(Parameters):
    """How to read the satellite receiver."""

    fix_topic: str = parameter("fix", "The sensor_msgs/NavSatFix topic; if empty, none is read.", live=False)
    fix_antenna_position: tuple[float, ...] = parameter(
        (), "The x and y of the receiver's antenna in the base frame; if empty, TF tells.", lengths=(0, 2)
    )
    sigma_fix: float = parameter(2.0, "Deviation in metres of a fix that states no covariance.", above=0)
    sigma_fix_rtk: float = parameter(0.05, "The same, if its status is `GBAS_FIX`, as with RTK.", above=0)


def read(message: Message, p: FixInputParameters, _: int, context: Context) -> Reading | None:
    """Check that a message holds a position."""
    if context.kept.get(UNWANTED):
        context.tally.note_once("no datum", NO_DATUM)
        return None
    stamp, status = stamp_of(message), message.status.status
    latitude, longitude, altitude = float(message.latitude), float(message.longitude), float(message.altitude)
    if status == NO_FIX:
        context.tally.notes.add("fix: no fix")  # which is no fault, however often it happens
        raise BadMessageError("no fix", "the receiver says so, as it does indoors")
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise BadMessageError("no position", "its latitude or longitude is NaN, or not in degrees")
    if latitude == longitude == 0:
        raise BadMessageError("zeros for a position", "some drivers send those until they have a fix")
    if not stamp:
        raise BadMessageError("no stamp", "mend the driver")
    variance = float(message.position_covariance[0] + message.position_covariance[4]) / 2
    if variance > _VAGUEST**2:
        raise BadMessageError("no fix", f"its stated deviation is over {_VAGUEST:g} m")
    if variance > 0:  # some drivers fill it in and leave its type unknown
        deviation = max(math.sqrt(variance), _FINEST)
    else:
        deviation = p.sigma_fix_rtk if status == GROUND_AUGMENTED else p.sigma_fix
    place = latitude, longitude, altitude if abs(altitude) <= 1e4 else 0.0
    return Reading(
        stamp,
        frame_name(message.header.frame_id),
        lambda odom, mount: Fix(stamp, odom, *place, deviation, (mount.item(0, 3), mount.item(1, 3))),
        (*p.fix_antenna_position, 0.0) if p.fix_antenna_position else (),
    )


def _recorded(topics: Mapping[str, str], p: FixInputParameters) -> str | None:
    """A receiver that nobody asked for must cause no error. Of several topics, that with the plainest name serves."""
    if p.fix_topic != "fix":
        return None
    found = [topic for topic, kind in topics.items() if kind == NAV_SAT_FIX and not topic.endswith(ESTIMATED)]
    return min(found, key=lambda topic: (not f"/{topic}".endswith("/fix"), len(topic), topic), default="")


INPUT = SensorInput(
    "fix",
    (NAV_SAT_FIX,),
    FixInputParameters(),
    read,
    mount_advice="publish the antenna's mount on tf_static, or set fix_antenna_position",
    recorded=_recorded,
)
