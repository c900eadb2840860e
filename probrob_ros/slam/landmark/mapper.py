"""What the landmark SLAM filters share: their list of landmarks, and how the atlas cuts, searches and joins it."""

import statistics
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from probrob_ros.atlas.atlas import Piece, Tie
from probrob_ros.atlas.itinerary import Stay
from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.parameters import part_of
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.landmark.estimator import AFTER_SLIP
from probrob_ros.localization.landmark.fit import count_gated
from probrob_ros.localization.landmark.models import LandmarkModels
from probrob_ros.recovery.judge import LIKELY, Evidence
from probrob_ros.recovery.matchers.landmarks import Constellation, LandmarkPlacement, match_landmarks
from probrob_ros.recovery.placement import Ranking
from probrob_ros.slam.landmark.carry_evidence import Break, CarryEvidence
from probrob_ros.slam.landmark.path_smoother import PathSmoother
from probrob_ros.slam.landmark.registry import LandmarkRegistry, LandmarkSlamParameters
from probrob_ros.slam.landmark.stored_map import StoredMap, UncertainMotion

_FINDABLE = 4  # landmarks that a map needs if the robot is to be found in it again; one with an id counts as two


class LandmarkMapper(ABC):
    """A filter over the robot and one connected map, whose landmarks are in numbered slots.

    Attributes:
        progress: How many messages have changed the map.
        latest: The last of them.
        smoother: Of the path, if that is kept.
    """

    def __init__(self, models: LandmarkModels[Any]) -> None:
        self._models, self.registry, self.progress = models, LandmarkRegistry(models.tally), 0
        self.carries = CarryEvidence(self.registry, self._places)
        self.latest: Sightings | None = None
        self.smoother: PathSmoother | None = None

    # What a method fills in

    @property
    @abstractmethod
    def belief(self) -> PoseGaussian: ...

    @abstractmethod
    def _places(self, slots: Array) -> Array:
        """About where some landmarks are (N, 2)."""

    @abstractmethod
    def _stored(self, slots: Array, *, joint: bool = False) -> StoredMap: ...

    @abstractmethod
    def _remove(self, slot: int) -> None: ...

    @abstractmethod
    def _restore(self, slots: Array, stored: StoredMap) -> None:
        """Fill free slots, independently of all else."""

    @abstractmethod
    def _move(self, slots: Array, motion: UncertainMotion, *, robot: bool) -> None:
        """Move some landmarks, and perhaps the robot, as one body."""

    @abstractmethod
    def _fuse(self, kept: int, duplicate: int, noise: Array) -> None:
        """Two slots hold one landmark, to within a covariance. The second is then removed."""

    # The map

    def stored(self) -> StoredMap:
        """The map as it stands, without the provisional landmarks."""
        return self._stored(self.registry.listed)

    def named(self, sightings: Sightings) -> Mapping[int, Array]:
        slot_of = self.registry.slot_of
        slots = {row: slot_of[number] for row, number in enumerate(sightings.ids.tolist()) if number in slot_of}
        return dict(zip(slots, self._places(np.array(list(slots.values()))), strict=True)) if slots else {}

    @property
    def sighting_variance(self) -> float:
        """Of the position that a sighting gives its landmark, as of late, along both axes together."""
        assert self.latest
        model = self._models.landmark
        spots = model.initialize(np.zeros(3), model.measured(self.latest.readings), self.latest.mount)
        return float(statistics.median(xx + yy for (xx, _), (_, yy) in spots.covariance.tolist()))

    def _weigh_message(self, sightings: Sightings, matched: Array) -> Evidence:
        """Given the slot that each sighting matched. `carries.admitted` then says whether the message is to be used."""
        evidence = self.carries.weigh(sightings, matched)
        if self.carries.admitted:
            self.latest, self.progress = sightings, self.progress + 1
        else:
            count_gated(self._models.tally, 0, len(matched))
        return evidence

    def _drop_misread(self, sightings: Sightings, z: Array) -> None:
        """An id on probation whose place is seen under another id was that other one, misread."""
        if len(slots := self.registry.on_probation(sightings.ids)):
            spots = self._models.landmark.initialize(np.array(self.belief.mean), z, sightings.mount)
            gaps = np.square(self._places(slots)[:, None] - spots.position).sum(axis=2)
            taken = slots[(gaps < self._models.gate * spots.covariance.trace(axis1=1, axis2=2)).any(axis=1)]
            records = self.registry.records
            records["contested"][taken] += 1
            for slot in taken[records["contested"][taken] >= records["evidence"][taken]].tolist():
                self._models.tally.drop("sighting", "id not confirmed", f"{records['id'][slot]} seems misread")
                self._remove(slot)

    # The path

    def keep_path(self) -> None:
        self.smoother = PathSmoother(self._locate)

    def corrected(self, stamp: int, stay: Stay) -> Pose:
        return self.smoother.corrected(stamp, stay, self.progress) if self.smoother else stay.motion

    def _anchor_pose(self, stamp: int) -> None:
        if self.smoother and (in_view := self.registry.lately_seen()) and self.smoother.is_due(in_view):
            self.smoother.anchor(stamp, self.belief, in_view, self.sighting_variance / 2)

    def _locate(self, births: list[int]) -> dict[int, complex]:
        slot_of = self.registry.slot_of_birth
        kept = [birth for birth in births if birth in slot_of]
        places = self._means(np.array([slot_of[birth] for birth in kept], int)).tolist()
        return {birth: complex(x, y) for birth, (x, y) in zip(kept, places, strict=True)}

    def _means(self, slots: Array) -> Array:
        """Just where some landmarks are (N, 2)."""
        return self._stored(slots).positions

    # For the atlas

    def likeliest_breaks(self) -> list[Break]:
        suspects = self.carries.suspects
        return [each for each in suspects if each.log_odds > max(suspects).log_odds - LIKELY]

    def cut(self, stamp: int) -> list[Piece[StoredMap]]:
        """A map of a lone tag that no longer fits is kept, since the robot can only steer by that tag."""
        breaks, pieces = self.likeliest_breaks(), []
        if not (self.carries.view_changed or self._is_findable(self.registry.born_before(breaks[0].births))):
            return []
        for each in breaks:
            slots = self.registry.born_before(each.births)
            confirmed = slots[self.registry.records["confirmed"][slots]]
            stored = self._stored(confirmed, joint=True) if self._is_findable(slots) else None
            pieces.append(Piece(stored, each.stamp, self.belief.moved(Pose(), AFTER_SLIP)))
            for slot in slots.tolist():
                self._remove(slot)
        self.carries.forget()
        return pieces

    def _is_findable(self, slots: Array) -> bool:
        ids = self.registry.records["id"][slots[self.registry.records["confirmed"][slots]]]
        return bool(len(ids) + np.count_nonzero(ids != NO_ID) >= _FINDABLE)

    def search(
        self, other: StoredMap, tie: Tie | None, robot: Pose | None = None
    ) -> Callable[[], Ranking[LandmarkPlacement]] | None:
        """By the latest landmarks. The twins are slots here and rows there, and the covariance is the robot's pose's.

        `robot` is the pose in the frame to be placed, if that is not the filter's own.
        """
        slots, records, here = self.registry.confirmed, self.registry.records, robot or self.belief.mean
        if len(slots) < 2 or not self.latest:
            return None
        slots = slots[np.lexsort((-records["born"][slots], -records["seen"][slots]))]
        around = self.belief.mean.inverse().transform(self._stored(slots).positions)
        own = Constellation(records["id"][slots], around, self.sighting_variance)
        theirs = Constellation(other.records["id"], other.positions)
        prior = tie and tie.there.moved(tie.here.step_to(here))
        return lambda: Ranking(
            replace(p, pose=p.pose.compose(here.inverse()), twins=np.c_[slots[p.twins[:, 0]], p.twins[:, 1]])
            for p in match_landmarks(own, theirs, prior, carried=0.5).placements
        )

    def join(self, other: StoredMap, placement: LandmarkPlacement, *, into_its_frame: bool) -> None:
        """Provisional landmarks are dropped, as are namesakes that are no twins, and what there is no room for."""
        records, twins = self.registry.records, dict(placement.twins.tolist())
        clashing = (records["id"] != NO_ID) & np.isin(records["id"], other.records["id"])
        others = np.setdiff1d(np.flatnonzero(records["used"]), list(twins))
        room = part_of(self._models.parameters, LandmarkSlamParameters).max_landmarks - len(other.records)
        for slot in np.setdiff1d(others, others[(records["confirmed"] & ~clashing)[others]][: max(room, 0)]).tolist():
            self._remove(slot)
        own = np.flatnonzero(records["used"])
        self._restore(restored := self.registry.restore(other.records), other)
        centre = np.array(placement.pose.compose(self.belief.mean)[:2])
        motion = UncertainMotion(placement.pose, centre, placement.covariance)
        self._move(*((own, motion) if into_its_frame else (restored, motion.inverse())), robot=into_its_frame)
        for slot, row in twins.items():
            self._fuse(int(restored[row]), slot, self.sighting_variance / len(twins) * np.eye(2))
        self.carries.forget()
