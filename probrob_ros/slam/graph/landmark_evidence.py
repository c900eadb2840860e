"""What landmarks with ids say of the pose, and where the path may be broken.

A carry changes the whole view at once, but so does a corner. Such a change stays a possible break in the path until a
landmark from before it is seen where it should be. If such landmarks are seen where they cannot be, it was a break.
"""

from typing import NamedTuple

from probrob_ros.recovery.judge import MOST_EVIDENCE, Evidence

_SEEN_AGAIN = 0.5  # log likelihood ratio of one more sighting of a lone misplaced landmark


class Break(NamedTuple):
    """The first key, and the first time, that may belong to another place."""

    key: int
    time: float


class Breaks:
    """Keeps the possible breaks.

    Attributes:
        suspect: The likeliest of those since a landmark that is not where it was mapped, while there is one.
    """

    def __init__(self) -> None:
        self.suspect: Break | None = None
        self._open: list[tuple[int, Break]] = []  # each with how many landmarks left and entered the view
        self._misplaced = set[int]()  # ids
        self._agreed = 1  # landmarks in the last message

    @property
    def keys(self) -> list[int]:
        """The first after each possible break, in order."""
        return [each.key for _, each in self._open]

    def lie_after(self, key: int) -> bool:
        return bool(self._open) and self._open[-1][1].key > key

    def take(self, agreeing: list[int], named: int, now: Break) -> None:
        """Take a message with so many ids. `agreeing` has the keys of the landmarks that were where expected."""
        if not agreeing and self._agreed:
            self._open.append((self._agreed + named, now))
        self._agreed = len(agreeing)
        while agreeing and self.lie_after(min(agreeing)):
            self._open.pop()
            self.suspect, self._misplaced = None, set()

    def evidence(self, misplaced: dict[int, int]) -> Evidence:
        """Of that message, given by id the keys of the landmarks that are farther off than any drift explains.

        One landmark may have been moved, so it counts once, and a little more while nothing else is in view.
        """
        if not misplaced:
            return Evidence(MOST_EVIDENCE if self._agreed and not self.suspect else 0.0)
        known, self._misplaced = len(self._misplaced), self._misplaced | misplaced.keys()
        self.suspect = max(each for each in self._open if each[1].key > max(misplaced.values()))[1]
        if len(self._misplaced) > 1:
            return Evidence(-MOST_EVIDENCE, doubt="several landmarks are not where they were mapped")
        doubt = f"landmark {min(misplaced)} is not where it was mapped; it or the robot has been moved"
        return Evidence(-_SEEN_AGAIN * (not self._agreed) if known else -MOST_EVIDENCE, doubt=doubt)
