"""From a MultiEchoLaserScan to a scan of one range a beam."""

import math
from collections.abc import Sequence

import numpy as np

from probrob_ros.core.errors import BadMessageError
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message

ECHOES = "last", "first", "strongest"


def single_echo(message: Message, which: str) -> plain.LaserScan:
    """The LaserScan of one of `ECHOES` in each beam. A beam without any had no return."""
    beams = [list(beam.echoes) for beam in message.ranges]
    strengths = [list(beam.echoes) for beam in message.intensities]
    told = list(map(len, strengths)) == list(map(len, beams))
    if which == "strongest" and not told:
        raise BadMessageError("no intensity for each echo", "set laser_echo to first or last")
    ranges, intensities = np.full(len(beams), np.inf), np.zeros(len(beams) if told else 0)
    for beam, echoes in enumerate(beams):
        if echoes:
            ranks = strengths[beam] if which == "strongest" else echoes if which == "last" else [-r for r in echoes]
            chosen = _best(echoes, ranks, message.range_min, message.range_max or math.inf)
            ranges[beam] = echoes[chosen]
            if told:
                intensities[beam] = strengths[beam][chosen]
    angles = message.angle_min, message.angle_max, message.angle_increment
    limits, times = (message.range_min, message.range_max), (message.time_increment, message.scan_time)
    return plain.LaserScan(message.header, *angles, *limits, ranges, intensities, *times)


def _best(echoes: Sequence[float], ranks: Sequence[float], nearest: float, farthest: float) -> int:
    """The index of the highest rank among the echoes in range; some drivers pad a beam with zeros or infinities."""
    valid = (index for index, metres in enumerate(echoes) if metres > 0 and nearest <= metres < farthest)
    return max(valid, key=ranks.__getitem__, default=0)
