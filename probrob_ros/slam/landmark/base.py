"""What EKF-SLAM and FastSLAM share: noticing that the robot was carried, mapping apart, and joining the maps."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.parameters import part_of
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.estimator import LandmarkEstimator, P
from probrob_ros.localization.recovery.machine import Finding, Recovery, State
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.slam.landmark.continuity import Continuity
from probrob_ros.slam.landmark.map_matching import Match, Points, match_maps
from probrob_ros.slam.landmark.registry import LandmarkRegistry, LandmarkSlamParameters, by_id, saved_records
from probrob_ros.slam.landmark.submaps import HOME, Itinerary, Placement, Submap

_BROKEN_FOR = 4  # messages for which the view must stay broken; a jolt or a passer-by is over sooner
_SUSPICIOUS = 3  # messages refused in a row, after which the pose is no longer vouched for
_AS_LIKELY = 2.0  # log odds within which two gaps are equally suspect, so that the map is cut at both
_FINDABLE = (2, 4)  # landmarks with ids, or without, that a map needs if the robot is to be found in it again
_SEARCH_EVERY = 50  # messages between searches that no new landmark calls for, after a start with fewer
_MOST_SUBMAPS = 8  # kept apart; beyond that the smallest is given up
_SLIP = 4 * AFTER_JUMP  # covariance by which a lost robot that was not carried may be off
_ANYWHERE = np.diag([10.0**2, 10.0**2, np.pi**2])  # covariance added to a pose that may have been carried off
_FITS = "the sightings fit"
_CHANGED, _MISPLACED = "all landmarks in view have changed at once", "known landmarks are not where they should be"


class _Gap(NamedTuple):
    """A message that showed nothing mapped before it, so that only odometry ties what follows to what went before."""

    log_odds: float  # for having been carried there
    births: int  # landmarks made before it
    stamp: int


class LandmarkSlam(LandmarkEstimator[P]):
    """A lost filter sets its map aside and begins another, which it joins to the first when they overlap.

    Attributes:
        itinerary: Which submap the robot was in at each time.
        saved_grid: The occupancy map that goes with the landmarks that it continues from, if any.
    """

    saved_grid: OccupancyGrid | None = None

    def __init__(
        self, parameters: P, tally: Tally | None, motion_model: MotionModel | None, landmark_model: LandmarkModel | None
    ) -> None:
        super().__init__(parameters, tally, motion_model, landmark_model)
        self.itinerary, self._registry = Itinerary(), LandmarkRegistry(self.tally)
        self._recovery, self._continuity = Recovery(State.TRACKING), Continuity()
        self._aside: dict[int, Submap] = {}
        self._gaps: list[_Gap] = []
        self._in_view, self._last_sure, self._held = set[int](), -1, 0
        self._may_have_slipped, self._searches, self._searched, self._until_search = True, 0, 0, 0

    # What a method fills in

    @property
    def _listed(self) -> Array:
        return self._registry.listed

    def _places(self, slots: Array) -> Array:
        """About where some landmarks are (N, 2)."""
        raise NotImplementedError

    def _submap(self, slots: Array, *, joint: bool = False) -> Submap:
        raise NotImplementedError

    def _remove(self, slot: int) -> None:
        raise NotImplementedError

    def _restore(self, slots: Array, submap: Submap) -> None:
        """Fill free slots, independently of all else."""
        raise NotImplementedError

    def _move(self, slots: Array, placement: Placement, *, robot: bool) -> None:
        """Move some landmarks, and perhaps the robot, as one body."""
        raise NotImplementedError

    def _fuse(self, kept: int, duplicate: int, noise: Array) -> None:
        """Two slots hold one landmark, to within a covariance. The second is then removed."""
        raise NotImplementedError

    # The map

    def landmarks(self) -> LandmarkMap:
        """The landmarks mapped so far, without the provisional ones, nor any that are not joined to the map."""
        return by_id(*(self._aside.get(HOME) or self._submap(self._listed))[:3])

    def wrap_up(self) -> None:
        """Finish whatever work was put off, so that the map and the itinerary are the best there are."""

    @property
    def apart(self) -> list[LandmarkMap]:
        """The submaps that are not joined to the map, each in a frame of its own."""
        submaps = [submap for number, submap in self._aside.items() if number != HOME]
        if HOME in self._aside:
            submaps.append(self._submap(self._listed))
        return [by_id(*submap[:3]) for submap in submaps if len(submap.records)]

    def _continue_from(self, saved: LandmarkMap, *, start_is_known: bool) -> None:
        if len(np.unique(saved.ids)) < max(len(saved), _FINDABLE[0]):
            raise InputError("the saved map needs at least two landmarks, each with an id of its own; map afresh")
        self._aside[HOME] = Submap(saved_records(saved.ids), saved.positions, saved.covariances)
        self.itinerary.leave(-1)
        self._recovery, self._may_have_slipped = Recovery(State.SEARCHING), start_is_known
        self._recovery.reason = "finding the robot in the saved map, and mapping apart until then"

    def _named(self, sightings: Sightings) -> Mapping[int, Array]:
        slot_of = self._registry.slot_of
        slots = {row: slot_of[number] for row, number in enumerate(sightings.ids.tolist()) if number in slot_of}
        return dict(zip(slots, self._places(np.array(list(slots.values()))), strict=True)) if slots else {}

    def _drop_misread(self, sightings: Sightings, z: Array) -> None:
        """An id on probation whose place is seen under another id was that other one, misread."""
        if len(slots := self._registry.on_probation(sightings.ids)):
            spots = self._sensor.initialize(np.array(self.belief.mean), z, sightings.mount)
            gaps = np.square(self._places(slots)[:, None] - spots.position).sum(axis=2)
            taken = slots[(gaps < self._gate * spots.covariance.trace(axis1=1, axis2=2)).any(axis=1)]
            records = self._registry.records
            records["contested"][taken] += 1
            for slot in taken[records["contested"][taken] >= records["evidence"][taken]].tolist():
                self.tally.drop("sighting", "id not confirmed", f"{records['id'][slot]} seems misread")
                self._remove(slot)

    # Noticing

    def judge(self) -> tuple[Status, str, bool]:
        recovery = self._recovery
        if recovery.state is State.TRACKING:
            return super().judge()
        return recovery.status, recovery.reason, recovery.has_fix

    def _estimate(self, stamp: int, belief: PoseGaussian) -> Estimate:
        if self._recovery.status is not Status.TRACKING:
            belief = PoseGaussian(belief.mean, belief.covariance + _ANYWHERE)
        return super()._estimate(stamp, belief)

    def _admits(self, sightings: Sightings, matched: Array) -> bool:
        """Whether a message may change the map, given the slot that each sighting matched, or a negative number."""
        registry, seen = self._registry, [slot for slot in matched.tolist() if slot >= 0]
        unmatched = [number for number, slot in zip(sightings.ids.tolist(), matched.tolist(), strict=True) if slot < 0]
        missing = list(self._in_view.difference(seen))
        kept, vanished, named = len(self._in_view) - len(missing), len(missing), bool(sightings.ids[0] != NO_ID)
        if vanished > kept:  # else it makes little difference which have merely left the field of view
            vanished = int(registry.in_view(np.array(missing), self._places(np.array(missing))).sum())
        log_odds = self._continuity.log_odds(kept, vanished, len(seen), len(unmatched), named=named)
        now, births = _Gap(log_odds, registry.births, self._last_sure + 1), registry.records["born"]

        gaps, disputed = [], registry.established(unmatched)
        if disputed:  # what was mapped after a gap does not vouch for the pose against what was mapped before
            gaps = [gap for gap in self._gaps if gap.births > births[disputed].max()]
            vouching = sum(births[slot] < (gaps or [now])[0].births for slot in seen)
            if contradicted := vouching < min(len(disputed), 2):
                self._weigh_refusals(vouching, registry.records["id"][disputed].tolist())
        if self._continuity.broken or (disputed and contradicted):
            self._held += 1
            return self._doubt(sightings, [*gaps, now])

        while self._gaps and seen and self._gaps[-1].births > births[seen].min():
            self._gaps.pop()
        if not seen and now.births > (self._gaps[-1].births if self._gaps else 0):
            self._gaps.append(now)
        self._in_view = set(itertools.compress(seen, registry.records["confirmed"].take(seen).tolist()))
        self._last_sure, self._held = sightings.stamp, 0
        self._find(Finding.CONFIRMED, _FITS)
        return True

    def _doubt(self, sightings: Sightings, gaps: list[_Gap]) -> bool:
        """Hold a message back, or after several, give up the pose. It may have been lost at any of the gaps."""
        why = _CHANGED if (broken := self._continuity.broken) else _MISPLACED
        self.tally.drop("sighting", "failed the gate", "a few are normal", len(sightings.ids))
        if not (self.locked_out or (broken and self._held >= _BROKEN_FOR)):
            self._find(Finding.INCONCLUSIVE if broken or self._held >= _SUSPICIOUS else Finding.POOR_FIT, why)
            return False
        cuts = [gap for gap in gaps if gap.log_odds >= max(gaps).log_odds - _AS_LIKELY]
        if HOME in self._aside or self._is_findable(self._born_before(cuts[0])):
            self._find(Finding.CONTRADICTED, f"{why}, as if the robot was carried; mapping apart until it is found")
            for cut in cuts:
                self._set_aside(self._born_before(cut))
                self.itinerary.leave(cut.stamp)
        elif broken:
            self.tally.warn_once("begun again", f"The map begins again: {why}, and it held too few to search among")
            self._set_aside(self._born_before(cuts[0]))
            self.itinerary.begin_again(cuts[0].stamp)
        else:  # a lone tag can only be steered by: grow less sure until it fits again
            self._find(Finding.CONTRADICTED, why)
            self.predict(Pose(), self.way_back)
            return False
        self._begin_afresh()
        return False

    def _born_before(self, gap: _Gap) -> Array:
        return np.flatnonzero(self._registry.records["used"] & (self._registry.records["born"] < gap.births))

    def _is_findable(self, slots: Array) -> bool:
        ids = self._registry.records["id"][slots[self._registry.records["confirmed"][slots]]]
        return bool(np.count_nonzero(ids != NO_ID) >= _FINDABLE[0] or len(ids) >= _FINDABLE[1])

    def _find(self, finding: Finding, reason: str) -> None:
        """While the robot is mapping apart, nothing that it sees there bears on its pose in the map."""
        if HOME not in self._aside:
            self._recovery.take(finding, reason)

    def _set_aside(self, slots: Array) -> None:
        """Take landmarks out of the filter, and keep them if the robot could be found among them."""
        if self._is_findable(slots):
            confirmed = slots[self._registry.records["confirmed"][slots]]
            self._aside[self.itinerary.present] = self._submap(confirmed, joint=True)
        for slot in slots.tolist():
            self._remove(slot)
        if len(self._aside) > _MOST_SUBMAPS:
            del self._aside[min(self._aside.keys() - {HOME}, key=lambda number: len(self._aside[number].records))]

    def _begin_afresh(self) -> None:
        self._gaps, self._in_view, self._held, self._searches, self._until_search = [], set(), 0, 0, 0
        self.refusals, self._refused, self._continuity.broken = 0, set(), False

    # Joining

    def _search(self, sightings: Sightings, z: Array) -> None:
        """Seek the filter's landmarks in each submap that lies aside: when lost at each new one, and else seldom."""
        if not self._aside or len(slots := self._registry.confirmed) < _FINDABLE[0]:
            return
        records, belief, self._until_search = self._registry.records, self.belief, self._until_search - 1
        if self._until_search > 0 and not (HOME in self._aside and len(slots) > self._searched):
            return
        self._searches, self._searched = self._searches + 1, len(slots)
        self._until_search = min(self._searches, _SEARCH_EVERY)
        slots = slots[np.lexsort((-records["born"][slots], -records["seen"][slots]))]
        own = Points(records["id"][slots], self._submap(slots).positions)
        spreads = self._sensor.initialize(np.array(belief.mean), z, sightings.mount).covariance
        deviation = float(np.sqrt(np.median(spreads.trace(axis1=1, axis2=2))))
        guess = belief.moved(Pose(), _SLIP) if self._may_have_slipped else None
        for number, submap in self._aside.items():
            if match := match_maps(own, Points(submap.records["id"], submap.positions), deviation, guess):
                self._join(number, slots, match, sightings.stamp)
                break

    def _join(self, number: int, matched: Array, match: Match, stamp: int) -> None:
        """Put a submap back. The younger of the two moves into the frame of the older."""
        records, present, submap = self._registry.records, self.itinerary.present, self._aside.pop(number)
        twins = {int(matched[own]): int(row) for own, row in match.twins}
        clashing = (records["id"] != NO_ID) & np.isin(records["id"], submap.records["id"])
        for slot in np.flatnonzero(records["used"] & (clashing | ~records["confirmed"])).tolist():
            if slot not in twins:
                self._remove(slot)
        room = part_of(self.parameters, LandmarkSlamParameters).max_landmarks - len(submap.records)
        for slot in np.setdiff1d(np.flatnonzero(records["used"]), list(twins))[max(room, 0) :].tolist():
            self._remove(slot)
        own = np.flatnonzero(records["used"])
        self._restore(restored := self._registry.restore(submap.records), submap)
        placement = Placement.of(match, reverse=number > present)
        self._move(own if number < present else restored, placement, robot=number < present)
        for slot, row in twins.items():
            self._fuse(int(restored[row]), slot, match.covariance[:2, :2])
        self.itinerary.join(max(number, present), min(number, present), placement.motion, stamp)
        self._begin_afresh()
        if number == HOME:
            self._may_have_slipped = True
            finding = Finding.BETTER_PLACE if self._recovery.has_fix else Finding.CONFIRMED
            self._recovery.take(finding, f"found in the map again, by {len(twins)} landmarks")
