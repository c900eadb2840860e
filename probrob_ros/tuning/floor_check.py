"""What `doctor` says of the maps of several floors, and of a drive through them."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import NO_ID
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.maps.floor import Floor
from probrob_ros.recovery.judge import LOOK_ALIKE


def check_floors(floors: Sequence[Floor]) -> Iterator[Finding]:
    """A tag tells the floor only if its id is used on no other."""
    tagged = {floor.name: floor.landmarks.ids for floor in floors if floor.landmarks}
    for one, other in itertools.combinations(tagged, 2):
        if shared := np.setdiff1d(np.intersect1d(tagged[one], tagged[other]), [NO_ID]).tolist():
            ids = ", ".join(map(str, shared[:5])) + " and more" * bool(shared[5:])
            text = f"Floors {one} and {other} both have landmarks with the ids {ids}, which cannot tell them apart"
            yield Finding("floors_share_ids", f"{text}; give each tag an id of its own", False)


class Visits:
    """The floors on which a localizer was tracking, and for how long it could not tell them apart."""

    def __init__(self) -> None:
        self._tracked, self._doubts, self._last = list[str](), Counter[str](), ""

    def add(self, estimate: Estimate) -> None:
        if estimate.floor and estimate.status is Status.TRACKING and self._tracked[-1:] != [estimate.floor]:
            self._tracked.append(estimate.floor)
        self._last = estimate.reason.partition(";")[0] if LOOK_ALIKE in estimate.reason else ""
        self._doubts[self._last] += 1

    @property
    def undecided(self) -> bool:
        """Whether the drive ended among floors that look alike."""
        return bool(self._last)

    def findings(self) -> Iterator[Finding]:
        if self._tracked:
            yield Finding("floors", f"The robot was tracked on floor {', then '.join(self._tracked)}", False)
        if self._last:
            share = 1 - self._doubts[""] / self._doubts.total()
            yield Finding(
                "floors_alike",
                f"For {share:.0%} of the scans, and to the end, {self._last}. Put a tag opposite the lift on each "
                "floor, map the radio signals, or call amcl/set_floor/NAME after each ride",
            )
