"""What a message of sightings says for or against the robot's having been carried, and when that may have been."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Sightings
from probrob_ros.localization.landmark.fit import SightingFit, UsualShare
from probrob_ros.recovery.judge import CERTAIN, Evidence
from probrob_ros.slam.landmark.registry import LandmarkRegistry

_CHANGED = "all landmarks in view have changed at once"


class Break(NamedTuple):
    """A message that showed nothing mapped before it, so that only odometry ties what follows to what went before."""

    log_odds: float  # for having been carried there
    births: int  # landmarks made before it
    stamp: int


class CarryEvidence:
    """Landmarks leave the view and enter it a few at a time, at rates that this learns.

    A carried robot loses all that it saw and meets only strangers. Either alone is ordinary, as when someone steps in
    front of the sensor or a door opens, so it takes both. With ids, a carry may also come out later, when a landmark
    from before a break is seen where it cannot be.

    Attributes:
        in_view: The slots of the confirmed landmarks of the last message that was admitted.
        admitted: Whether the latest may change the map. One that speaks clearly against the pose is gated out whole.
        view_changed: Whether the whole view has changed, and not come back since.
        suspects: The breaks at which the pose went wrong, if the latest message is right that it did.
    """

    def __init__(self, registry: LandmarkRegistry, places: Callable[[Array], Array]) -> None:
        self._registry, self._places, self._last_admitted = registry, places, -1
        self._vanishing, self._appearing, self._named = UsualShare(), UsualShare(), SightingFit()
        self.forget()

    def forget(self) -> None:
        """The filter holds another map now."""
        self.in_view, self.admitted, self.view_changed = set[int](), True, False
        self._breaks, self.suspects = list[Break](), list[Break]()

    def weigh(self, sightings: Sightings, matched: Array) -> Evidence:
        """Given the slot (N,) that each sighting matched, or a negative number."""
        registry, seen, births = self._registry, matched[matched >= 0], self._registry.records["born"]
        evidence = Evidence(-self._log_odds_of_change(seen.tolist(), len(matched) - len(seen)), doubt=_CHANGED)
        now = Break(-evidence.log_ratio, registry.births, self._last_admitted + 1)
        self.suspects, self.admitted = [now], not self.view_changed
        if disputed := registry.established(sightings.ids[matched < 0].tolist()):
            # What was mapped after a break does not vouch for the pose against what was mapped before it.
            self.suspects[:0] = [each for each in self._breaks if each.births > births[disputed].max()]
            slots = np.concatenate([disputed, seen[births[seen] < self.suspects[0].births]])
            named = self._named.evidence(registry.records["id"][slots], np.arange(len(slots)) >= len(disputed))
            evidence, self.admitted = min(evidence, named), self.admitted and named.log_ratio > 0
        if self.admitted:
            while self._breaks and len(seen) and self._breaks[-1].births > births[seen].min():
                self._breaks.pop()
            if not len(seen) and now.births > (self._breaks[-1].births if self._breaks else 0):
                self._breaks.append(now)
            self.in_view = set(itertools.compress(seen.tolist(), registry.records["confirmed"].take(seen).tolist()))
            self._last_admitted = sightings.stamp
        return evidence

    def _log_odds_of_change(self, seen: list[int], strangers: int) -> float:
        missing = list(self.in_view.difference(seen))
        kept, vanished = len(self.in_view) - len(missing), len(missing)
        if vanished > kept and not self.view_changed:  # else it matters little which have merely left the field of view
            vanished = int(self._registry.in_view(np.array(missing), self._places(np.array(missing))).sum())
        gone, met = -self._vanishing.log_ratio(kept, vanished), -self._appearing.log_ratio(len(seen), strangers)
        log_odds = gone + met if min(gone, met) > 0 else min(gone, met)
        self.view_changed = log_odds > CERTAIN or (self.view_changed and log_odds > 0)
        if kept and not self.view_changed:  # with no view to go on from, as in a new map, all are strangers
            self._vanishing.learn(kept, vanished)
            self._appearing.learn(len(seen), strangers)
        return log_odds
