"""Whether bearings or ranges speak against a pose, although any one of them may be wrong."""

from collections import deque

from probrob_ros.core.arrays import Array

_RECENT = 24  # sightings, whose landmarks have a say; or all of a larger message
# What a sighting adds to the count against its landmark. A reflection makes a range long, but nothing makes it short.
_FITS, _LONG, _SHORT, _ASIDE = -2, 1, 4, 2
_FAILING, _MOST = 4, 6  # the count from which a landmark speaks against the pose, and its bound


class Misfits:
    """One landmark may be hidden or moved, and one that fits proves little. So it takes two, and half of those seen.

    Attributes:
        failing: The ids that speak against the pose.
        contradicted: Whether they are enough.
    """

    def __init__(self) -> None:
        self.failing, self.contradicted = set[int](), False
        self._counts: dict[int, int] = {}
        self._recent: deque[int] = deque(maxlen=_RECENT)

    def take(self, ids: Array, fitting: Array, long: Array | None) -> None:
        """Take a message's ids (N,), and which (N,) fit the pose. Of ranges, also which (N,) are too long."""
        for row, number in enumerate(numbers := ids.tolist()):
            step = _FITS if fitting[row] else _ASIDE if long is None else _LONG if long[row] else _SHORT
            self._counts[number] = min(max(self._counts.get(number, 0) + step, 0), _MOST)
        self._recent.extend(numbers)
        self._counts = {number: self._counts[number] for number in {*self._recent, *numbers}}
        self.failing = {number for number, count in self._counts.items() if count >= _FAILING}
        alone = len(self._counts) == 1 and len(self._recent) == _RECENT
        self.contradicted = len(self.failing) >= max(2 - alone, len(self._counts) / 2)
