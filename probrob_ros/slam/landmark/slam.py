"""A landmark SLAM filter with an atlas, which sets its map aside after a carry and joins the maps again."""

from collections.abc import Mapping
from typing import Protocol, TypeVar

import numpy as np

from probrob_ros.atlas.atlas import Atlas, Mapper, Tie
from probrob_ros.atlas.itinerary import Stay
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import HOME, Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.landmark.estimator import AFTER_SLIP, LandmarkEstimator, LandmarkFilter
from probrob_ros.localization.landmark.models import LandmarkModels, P
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.recovery.judge import CERTAIN, Evidence
from probrob_ros.recovery.matchers.landmarks import LandmarkPlacement
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.landmark.registry import saved_records
from probrob_ros.slam.landmark.stored_map import StoredMap


class SlamFilter(LandmarkFilter, Mapper[StoredMap, LandmarkPlacement], Protocol):
    """A filter that maps as it goes."""

    def stored(self) -> StoredMap:
        """The map as it stands, without the provisional landmarks."""

    def keep_path(self) -> None:
        """Remember from now on what `corrected` needs."""

    def corrected(self, stamp: int, stay: Stay) -> Pose:
        """The motion that takes a past pose into the map as it stands, given the stay in which it falls."""


F = TypeVar("F", bound=SlamFilter)


class LandmarkSlam(LandmarkEstimator[P, F]):
    """It first finds the robot in a `saved` map, if there is one. The filter's start may be a `hint` of where.

    Attributes:
        saved_grid: The occupancy map that goes with the landmarks that it continues from, if any.
    """

    saved_grid: OccupancyGrid | None = None

    def __init__(self, models: LandmarkModels[P], filter_: F, saved: LandmarkMap | None, *, hint: bool) -> None:
        if saved is not None and len(np.unique(saved.ids)) < max(len(saved), 2):
            raise InputError("the saved map needs at least two landmarks, each with an id of its own; map afresh")
        maps = [StoredMap(saved_records(saved.ids), saved.positions, saved.covariances)] if saved else []
        tie = Tie(filter_.belief.mean, PoseGaussian(filter_.belief.mean, AFTER_SLIP)) if hint else None
        self._atlas = Atlas(filter_, saved=maps, tie=tie, tally=models.tally)
        self._unseen = ""  # why the latest message cannot vouch for the pose, if it was damning by itself
        super().__init__(models, filter_, self._atlas.judge)

    def correct(self, sightings: Sightings) -> Evidence:
        """Take in sightings at the present pose."""
        evidence = super().correct(sightings)
        if len(sightings.ids):
            self._unseen = evidence.doubt if evidence.log_ratio < -CERTAIN else ""
            self._atlas.update(sightings.stamp)
        return evidence

    def landmarks(self) -> LandmarkMap:
        """The landmarks mapped so far, without the provisional ones, nor any that are not joined to the map."""
        return self._atlas.maps(self._filter.stored())[HOME].numbered()

    @property
    def apart(self) -> list[LandmarkMap]:
        """The maps that are not joined to the first, each in a frame of its own."""
        return list(mapped(self._atlas.maps(self._filter.stored())).apart)

    def keep_path(self) -> None:
        """Let `to_map` also correct each pose for what came after it, which takes memory as the robot explores."""
        self._filter.keep_path()

    def to_map(self, stamp: int) -> Pose | None:
        """The motion that takes a pose reported at this stamp into the map frame; None while its map lies apart."""
        return self._atlas.to_map(stamp) and self._filter.corrected(stamp, self._atlas.itinerary.at(stamp))

    def wrap_up(self) -> None:
        """Finish whatever work was put off, so that the map and `to_map` are the best there are."""

    def _estimate(self, stamp: int, belief: PoseGaussian) -> Estimate:
        return self._atlas.estimate(stamp, belief, self._fits, self._figures, unseen=self._unseen)


def mapped(maps: Mapping[str, StoredMap]) -> Mapped:
    """An atlas's maps as a result."""
    apart = tuple(each.numbered() for name, each in maps.items() if name != HOME and len(each.records))
    return Mapped(None, maps[HOME].numbered(), apart=apart)
