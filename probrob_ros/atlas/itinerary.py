"""Which map the robot was in at each time."""

import bisect
from typing import NamedTuple

from probrob_ros.core.se2 import Pose


class Stay(NamedTuple):
    """From a stamp on, the poses that were reported lie in a map, once they are moved by `motion`.

    The map has no name if it was too small to keep.
    """

    since: int
    map: str | None
    motion: Pose = Pose()


class Itinerary:
    """Tells what each pose that was reported is worth, in the light of the carries and joins that came after."""

    def __init__(self, first: str) -> None:
        self._stays = [Stay(-1, first)]

    def at(self, stamp: int) -> Stay:
        return self._stays[max(bisect.bisect(self._stays, stamp, key=lambda stay: stay.since) - 1, 0)]

    def enter(self, name: str, since: int) -> None:
        """Poses from this stamp on are reported in the frame of that map."""
        self._stays.append(Stay(max(since, self._stays[-1].since), name))

    def move(self, name: str, into: str | None, motion: Pose = Pose()) -> None:
        """A map has become part of another, in which its frame lies at `motion`; or it has been given up."""
        self._stays = [
            Stay(stay.since, into, motion.compose(stay.motion)) if stay.map == name else stay for stay in self._stays
        ]
