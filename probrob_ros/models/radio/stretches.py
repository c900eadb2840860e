"""Fingerprints averaged over short stretches of the path, so that the rate of the messages does not matter."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from probrob_ros.core.limits import MOST_TRANSMITTERS
from probrob_ros.core.measurements import Fingerprint
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.radio_field import CELL

_LONGEST = 3.0  # seconds of a stretch, for a robot that stands
OLDEST = 60.0  # seconds for which a stretch stays in the window
_WILD = 25.0  # dB from one reading of a transmitter to the next, which only a glitch or a deep fade explains
_GAP = 6.0  # stretches without a message, after which any change is possible
_FADING = 0.25  # share of a reading's variance that belongs to the spot, and so does not average out there


class Stretch(NamedTuple):
    """What was heard along half a metre or so.

    Attributes:
        time: Its middle, in seconds.
        position: The antenna's mean x and y by odometry.
        odom: The base at its end.
        heard: Each transmitter's mean dBm, and how many independent readings that is worth.
    """

    time: float
    position: tuple[float, float]
    odom: Pose
    heard: Mapping[str, tuple[float, float]]


class Averager:
    """Gathers the fingerprints of one stretch at a time. Those that come seldom each make a stretch at once."""

    _first: Fingerprint | None  # of the stretch under way
    _sums: list[float]  # its count of messages, and the sums of their times, x and y

    def __init__(self) -> None:
        self._ended: Fingerprint | None = None  # the last stretch
        self._latest: dict[str, float] = {}  # each transmitter's last reading
        self._begin(None)

    def add(self, fingerprint: Fingerprint) -> Stretch | None:
        """Take a fingerprint, and return the stretch that it ends, if any."""
        if not self._first or _apart(self._first, fingerprint) > 2:  # what lies before a gap is left out
            self._begin(fingerprint)
        if len(self._latest) > MOST_TRANSMITTERS or (self._ended and _apart(self._ended, fingerprint) > _GAP):
            self._latest = {}
        x, y, _ = fingerprint.odom.compose(Pose(*fingerprint.antenna))
        self._sums = [a + b for a, b in zip(self._sums, (1, fingerprint.time, x, y), strict=True)]
        for name, strength in fingerprint.strengths.items():
            wild = abs(strength - self._latest.get(name, strength)) > _WILD
            self._latest[name] = strength
            if not wild and (name in self._heard or len(self._heard) < MOST_TRANSMITTERS):
                count, total = self._heard.get(name, (0, 0.0))
                self._heard[name] = count + 1, total + strength
        if self._ended and _apart(self._ended, fingerprint) < 1:
            return None
        time, x, y = (total / self._sums[0] for total in self._sums[1:])
        heard = {name: (total / n, 1 / (_FADING + (1 - _FADING) / n)) for name, (n, total) in self._heard.items()}
        self._ended, self._first = fingerprint, None
        return Stretch(time, (x, y), fingerprint.odom, heard)

    def forget(self) -> None:
        """Drop the fingerprints that are not yet in a stretch."""
        self._first = None

    def _begin(self, first: Fingerprint | None) -> None:
        self._first, self._sums = first, [0.0] * 4
        self._heard: dict[str, tuple[int, float]] = {}


def _apart(a: Fingerprint, b: Fingerprint) -> float:
    """In stretches."""
    return max(abs(b.time - a.time) / _LONGEST, a.odom.step_to(b.odom).length / CELL)


class SignalWindow:
    """The stretches of the last few metres. Of a robot that stands, only the newest is kept, and so counted once.

    Attributes:
        stretches: Oldest first.
        share: Of a whole window, that the newest has added by the way driven.
        novelty: The same, but a robot that stands also learns slowly whether it is still where it was.
        whole: Whether the robot has driven the window's length.
    """

    def __init__(self, metres: float) -> None:
        self._metres, self._averager, self._spot = metres, Averager(), (0.0, 0.0)
        self.stretches, self.share, self.novelty, self.whole = deque[Stretch](), 0.0, 0.0, False

    def add(self, fingerprint: Fingerprint) -> bool:
        """Take a fingerprint. Returns whether it has completed a stretch."""
        if not (new := self._averager.add(fingerprint)):
            return False
        kept = self.stretches
        moved, seconds = (math.dist(kept[-1].position, new.position), new.time - kept[-1].time) if kept else (CELL, 0.0)
        if kept and math.dist(self._spot, new.position) < CELL / 2:
            kept.pop()
        else:
            self._spot = new.position
        kept.append(new)
        self.whole = self._length() > self._metres or (self.whole and len(kept) > 1)
        while self._length() > self._metres or abs(new.time - kept[0].time) > OLDEST:
            kept.popleft()
        self.share = moved / (self._metres + moved)
        self.novelty = min(max(self.share, seconds / OLDEST), 1.0)
        return True

    def forget(self) -> None:
        self._averager.forget()
        self.stretches.clear()

    def _length(self) -> float:
        return sum(math.dist(a.position, b.position) for a, b in pairwise(self.stretches))
