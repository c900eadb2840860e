"""Readings that wait for their odometry, in the order of their stamps."""

import bisect
import math
from operator import attrgetter
from typing import NamedTuple

from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.sensors.interface import Reading
from probrob_ros.ingest.sync.track import CLOCK_JUMP

_LONGEST_WAIT = 3 * NANOSECONDS // 2  # for odometry or a mount; longer than `auto` takes to settle for the topic
_MOST_WAITING = 400  # readings, should their stamps not advance
_BY_STAMP = attrgetter("stamp")


class Waiting(NamedTuple):
    """A reading that is not yet matched with odometry and a mount, with its stamp and its sensor's name."""

    stamp: int
    what: str
    reading: Reading
    made: Measurement | None = None  # at once, if it is a scan that odometry is made of


class ReadingQueue:
    """The readings of one sensor in one frame are a stream, whose stamps must rise.

    Attributes:
        entries: Those that wait, oldest first.
        latest: The newest stamp of each stream.
    """

    def __init__(self, tally: Tally) -> None:
        self._tally, self.entries = tally, list[Waiting]()
        self.latest: dict[tuple[str, str], int] = {}
        self._released: dict[tuple[str, str], int] = {}

    def add(self, what: str, reading: Reading) -> None:
        stamp, stream, entries = reading.stamp, (what, reading.frame), self.entries
        behind = self.latest.get(stream, -math.inf) - stamp
        if 0 <= behind < CLOCK_JUMP:
            raise BadMessageError("stamp repeated or out of order")
        if stamp <= self._released.get(stream, -1):  # if the clock was reset, odometry will show it shortly
            raise BadMessageError("stamp far in the past")
        if behind > 0 and (stale := [other for other in entries if other.stamp > stamp + CLOCK_JUMP]):
            self._tally.drop(what, "overtaken by a clock reset", count=len(stale))
            del entries[-len(stale) :]
        self.latest[stream] = stamp
        bisect.insort(entries, Waiting(stamp, what, reading), key=_BY_STAMP)

    def is_overdue(self, entry: Waiting) -> bool:
        return len(self.entries) > _MOST_WAITING or self.entries[-1].stamp - entry.stamp > _LONGEST_WAIT

    def release_first(self) -> None:
        stamp, what, reading, _ = self.entries.pop(0)
        self._released[what, reading.frame] = stamp

    def let_pass(self, what: str, frame: str, stamp: int) -> None:
        """Note the stamp of a reading that had no need to wait."""
        self.latest[what, frame] = self._released[what, frame] = stamp

    def restart(self) -> None:
        """Time has jumped back."""
        for entry in self.entries:
            self._tally.drop(entry.what, "overtaken by a clock reset")
        self.entries.clear()
        self.latest.clear()
        self._released.clear()
