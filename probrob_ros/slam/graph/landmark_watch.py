"""Has the robot been carried, going by landmarks with ids? And if so, when?

A carry changes the whole view at once, but so does a corner. Such a change stays a possible break in the path until a
landmark from before it is seen where it should be. If such landmarks are seen where they cannot be, it was a break.
"""

from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.localization.landmark.misfits import Misfits

_PATIENCE = 16  # sightings of one landmark, with nothing else in view; it may have been moved, or be half hidden
_REMEMBERED = 50  # messages of bearings or ranges; misfits come out sooner
_MOSTLY = 0.7  # share of those that fit: more do while the pose is right, and fewer after a carry


class Break(NamedTuple):
    """The first vertex, and the first time, that may belong to another place."""

    vertex: int
    time: float


class LandmarkWatch:
    """Keeps the possible breaks.

    Attributes:
        carried: The break, once it is known.
        lone_dissenter: The id of a landmark that speaks against the pose, if nothing has spoken for it since.
    """

    def __init__(self) -> None:
        self.carried: Break | None = None
        self.lone_dissenter: int | None = None
        self._breaks: list[tuple[int, Break]] = []  # each with how many landmarks left and entered the view
        self._dissent: Counter[int] = Counter()  # by id
        self._unopposed = 0  # sightings that dissent, since one agreed
        self._agreed = 1  # landmarks in the last message
        self._misfits = Misfits()
        self._latest: deque[tuple[Break, float]] = deque(maxlen=_REMEMBERED)  # each with the share that fitted

    def take(self, agreeing: list[int], named: int, now: Break) -> None:
        """Take a message with so many ids. `agreeing` has the vertices of the landmarks that were where expected."""
        if not agreeing and self._agreed:
            self._breaks.append((self._agreed + named, now))
        self._agreed = len(agreeing)
        if agreeing:
            self.lone_dissenter, self._unopposed = None, 0
        while agreeing and self._breaks and self._breaks[-1][1].vertex > min(agreeing):
            self._breaks.pop()
            self._dissent.clear()

    def take_partial(self, ids: Array, fitting: Array, long: Array | None, now: Break) -> None:
        """Take bearings or ranges of mapped landmarks, as `Misfits.take` does. The break is where misfits set in."""
        self._misfits.take(ids, fitting, long)
        self._latest.append((now, float(fitting.mean())))
        if self._misfits.contradicted:
            since = np.cumsum([_MOSTLY - share for _, share in reversed(self._latest)])
            self.carried = self._latest[-1 - int(since.argmax())][0]

    @property
    def breaks(self) -> list[int]:
        """The first vertex after each possible break, in order."""
        return [each.vertex for _, each in self._breaks]

    def renumber(self, indices: Array) -> None:
        """The vertices whose new index is negative have left the graph."""
        self._breaks = [(n, Break(int((indices[: at.vertex] >= 0).sum()), at.time)) for n, at in self._breaks]
        self._latest.clear()

    def could_be_carried_from(self, vertex: int) -> bool:
        return bool(self._breaks) and self._breaks[-1][1].vertex > vertex

    def dissents(self, number: int, vertex: int) -> None:
        """The landmark of this id and vertex is farther from its place than any drift explains."""
        self._dissent[number] += 1
        if not self._agreed:
            self.lone_dissenter, self._unopposed = number, self._unopposed + 1
        if len(self._dissent) > 1 or self._unopposed >= _PATIENCE:
            self.carried = max(each for each in self._breaks if each[1].vertex > vertex)[1]
