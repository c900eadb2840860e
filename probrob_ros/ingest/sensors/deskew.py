"""Straightening a scan that was taken on the move."""

from dataclasses import dataclass, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import between, compose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message

_STAMP_AT = {"start": 0.0, "middle": 0.5, "end": 1.0}
_LONGEST_SWEEP = 1.0  # seconds


@dataclass(frozen=True)
class SweepParameters(Parameters):
    """When each beam was fired. The header cannot tell: many drivers list beams against their firing order."""

    sweep_order: str = parameter(
        "unknown",
        "Whether beams are listed in firing order or against it. Unless unknown, scans are deskewed by odometry.",
        choices=("unknown", "forward", "reverse"),
    )
    sweep_stamp: str = parameter("start", "The moment of the sweep that the stamp marks.", choices=tuple(_STAMP_AT))


def firing_times(message: Message, period: float, parameters: SweepParameters, tally: Tally) -> Array | None:
    """Each beam's seconds (N,) after the stamp, or None for no deskewing. `period` is the time since the last scan."""
    if parameters.sweep_order == "unknown" or not message.time_increment:
        return None
    sweep = abs(message.time_increment) * (len(message.ranges) - 1)
    if not sweep <= min(_LONGEST_SWEEP, 1.5 * max(period, message.scan_time)):
        text = f"time_increment implies a sweep of {sweep:.3g} s, longer than the time between scans; not deskewing"
        tally.warn_once("sweep", text)
        return None
    shares = np.linspace(0, 1, len(message.ranges))
    return np.asarray(
        sweep * ((shares if parameters.sweep_order == "forward" else 1 - shares) - _STAMP_AT[parameters.sweep_stamp])
    )


def deskew(scan: Scan, poses: Array) -> Scan:
    """The scan as if taken all at its stamp. `poses` (N, 3) are the odometry of the base at each beam."""
    hit = scan.kinds == HIT
    ends = scan.origin + scan.directions * np.where(hit, scan.ranges, scan.max_range)[:, None]
    beams = compose(between(scan.odom, poses), np.column_stack([ends, np.zeros(len(ends))]))[:, :2] - scan.origin
    lengths = np.maximum(np.hypot(*beams.T), 1e-9)
    return replace(scan, directions=beams / lengths[:, None], ranges=np.where(hit, lengths, scan.ranges))
