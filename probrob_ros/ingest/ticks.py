"""When odometry alone makes a measurement, for what must go on between the messages of sensors."""

import bisect
import math
from contextlib import suppress

from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS, OdometryTick, Tick
from probrob_ros.ingest.sensors.interface import Reading
from probrob_ros.ingest.sensors.table import SENSORS, TICKS
from probrob_ros.ingest.sync.queue import ReadingQueue
from probrob_ros.ingest.sync.track import CLOCK_JUMP, OdometryTrack

_PERIOD = NANOSECONDS // 12  # so that odometry at 10 Hz ticks at every message
_SILENCE = NANOSECONDS // 4  # of a sparse sensor, after which ticks take over


def queue_ticks(queue: ReadingQueue, track: OdometryTrack, *, at_every_pose: bool) -> None:
    """Queue a tick at the newest odometry if one is due, or else one for each pose that has had none."""
    stamps = track.stamps
    if not (stamps and track.covers(stamps[-1], CLOCK_JUMP)):
        return
    if at_every_pose:
        for stamp in stamps[bisect.bisect_right(stamps, queue.latest.get((TICKS, ""), -math.inf)) :]:
            _queue(queue, OdometryTick, stamp)
        return
    for (what, _), last in queue.latest.items():
        if abs(stamps[-1] - last) < _silence_before_a_tick(what):
            return
    _queue(queue, Tick, stamps[-1])


def _silence_before_a_tick(what: str) -> int:
    return _PERIOD if what == TICKS else 0 if SENSORS[what].times_out or SENSORS[what].is_background else _SILENCE


def _queue(queue: ReadingQueue, kind: type[Tick], stamp: int) -> None:
    with suppress(BadMessageError):
        queue.add(TICKS, Reading(stamp, "", lambda odom, _: kind(stamp, odom), (0, 0, 0)))
