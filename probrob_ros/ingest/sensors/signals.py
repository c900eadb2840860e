"""From `diagnostic_msgs/DiagnosticArray` to the strengths of radio transmitters."""

import math
from dataclasses import dataclass

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.limits import LONGEST_TRANSMITTER_NAME, MOST_TRANSMITTERS, STRONGEST, WEAKEST
from probrob_ros.core.measurements import Fingerprint
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.sensors.interface import Context, Reading, SensorInput

SIGNALS = "diagnostic_msgs/msg/DiagnosticArray"


@dataclass(frozen=True)
class SignalInputParameters(Parameters):
    """How to read the radio."""

    signals_topic: str = parameter(
        "signals",
        "The diagnostic_msgs/DiagnosticArray topics of Wi-Fi or Bluetooth strengths, with commas between; if empty, "
        "none is read. Each key is a transmitter, and each value its strength in dBm.",
        several=True,
        live=False,
    )


def read(message: Message, _: SignalInputParameters, __: int, context: Context) -> Reading | None:
    """Keep the readings that are possible. An empty frame stands for an antenna above the base."""
    stamp, frame = stamp_of(message), frame_name(message.header.frame_id)
    entries = [entry for status in message.status for entry in status.values]
    if not stamp:
        raise BadMessageError("no stamp", "mend the driver")
    if len(entries) > MOST_TRANSMITTERS:
        raise BadMessageError("too many transmitters", f"{len(entries):,}, where the limit is {MOST_TRANSMITTERS:,}")
    strengths = {}
    for entry in entries:
        name, strength = entry.key.strip().lower(), _dbm(entry.value)
        if not (0 < len(name) <= LONGEST_TRANSMITTER_NAME and name.isprintable()):
            detail = f"{name!r:.40}; a key must have 1 to {LONGEST_TRANSMITTER_NAME} printable characters"
            context.tally.drop("signal", "no transmitter's name", detail)
        elif not WEAKEST < strength < STRONGEST:
            detail = f"{name} reads {entry.value!r:.20}; it must be in dBm, between {WEAKEST:g} and {STRONGEST:g}"
            context.tally.drop("signal", "impossible strength", detail)
        else:
            strengths[name] = strength

    def convert(odom: Pose, mount: Array) -> Fingerprint:
        return Fingerprint(stamp, odom, strengths, (mount.item(0, 3), mount.item(1, 3)))

    return Reading(stamp, frame, convert, () if frame else Pose()) if strengths else None


def _dbm(text: str) -> float:
    try:
        return float(text.strip().lower().removesuffix("dbm").replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan


INPUT = SensorInput(
    "signals",
    (SIGNALS,),
    SignalInputParameters(),
    read,
    general_types=(SIGNALS,),
    mount_advice="publish the antenna's mount on tf_static, or leave header.frame_id empty",
    is_background=True,
)
