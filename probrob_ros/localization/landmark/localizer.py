"""A landmark filter in a known map, with the search that gives it a pose when it has none or has lost it."""

import math
from typing import Protocol, TypeVar

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian, as_belief
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.parameters import part_of
from probrob_ros.core.se2 import Pose, PoseLike
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.estimator import AFTER_SLIP, LandmarkEstimator, LandmarkFilter
from probrob_ros.localization.landmark.models import LandmarkModels, P
from probrob_ros.localization.landmark.search import Search
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.likelihood import counted_candidates
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.recovery.cue import Cue
from probrob_ros.recovery.judge import CERTAIN, Evidence, Judge, Verdict
from probrob_ros.recovery.placement import Placement, Ranking

_WAITING = "waiting for sightings of landmarks of the map that agree on a pose"


class MultimodalFilter(LandmarkFilter, Protocol):
    """A filter that can hold several hypotheses.

    Attributes:
        rivals: The log weights of the places other than that of the belief, whose own is 0.
    """

    rivals: list[float]

    def place(self, hypotheses: list[tuple[float, BiasedPose]]) -> None:
        """Start again from some Gaussians, each with its log weight."""


F = TypeVar("F", bound=MultimodalFilter)


def anywhere(landmarks: LandmarkMap) -> BiasedPose:
    """The belief of a robot that is somewhere among these landmarks, or within sight of them."""
    if not len(landmarks):
        raise InputError("the landmark map is empty, so there is nothing to localize among")
    variance, centre = (float(np.ptp(landmarks.positions)) + 10) ** 2, landmarks.positions.mean(axis=0)
    return BiasedPose.of(PoseGaussian(Pose(*centre.tolist()), np.diag([variance, variance, math.pi**2])))


class LandmarkLocalizer(LandmarkEstimator[P, F]):
    """The search only proposes poses. The filter follows them all, and the judge says when one has proved itself."""

    def __init__(self, landmarks: LandmarkMap, models: LandmarkModels[P], filter_: F) -> None:
        super().__init__(models, filter_, Judge())
        self.landmarks, self._search = landmarks, Search(landmarks)
        self._cue: Cue | None = None  # another sensor's latest word, which weighs what the search proposes
        self._first_fix = Judge()  # of the claim that the robot has been found, which takes more than a good fit
        self._first_fix.search(_WAITING)

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next measurement."""
        start = BiasedPose.of(as_belief(belief), self._filter.robot if self._judge.tracking else self._unlearnt)
        self.start_from(odom)
        self._filter.place([(0.0, start)])
        self._judge.trust()
        self._first_fix.trust()

    def correct(self, sightings: Sightings) -> Evidence:
        """Take in sightings at the present pose, or search by them if there is none."""
        if not counted_candidates(sightings, self.landmarks, self.tally).any():
            return Evidence(0.0)
        if not self._judge.has_fix:
            self._recover(sightings)
        elif not self._judge.lost:
            self._search.forget()
        if not self._judge.has_fix:
            return Evidence(0.0)
        evidence = super().correct(sightings)
        if not self._first_fix.has_fix:
            weights = self._judge.log_odds + np.array([0.0, *self._filter.rivals])
            if self._first_fix.hear(Ranking(Placement(self.belief.mean, weight) for weight in weights.tolist())):
                self._judge.trust()
        return evidence

    def _recover(self, sightings: Sightings) -> None:
        """Follow the poses that would explain the sightings, beside the old one, which may merely have slipped."""
        if seeds := self._search.seeds(sightings, self._models.stated(sightings), self._models.motion):
            unlearnt = self._unlearnt
            hypotheses = [(seed.log_weight, unlearnt.placed(seed.mean, seed.covariance)) for seed in seeds]
            if self._cue and self._cue.is_fresh(sightings.odom):
                ratios = self._cue.log_ratio(np.array([seed.mean[:3] for seed in seeds]), sightings.odom).tolist()
                hypotheses = [(weight + ratio, each) for (weight, each), ratio in zip(hypotheses, ratios, strict=True)]
            if self._first_fix.has_fix:
                hypotheses.append((CERTAIN, self._filter.robot.moved(Pose(), AFTER_SLIP, None)[0]))
            self._filter.place(hypotheses)
            self._judge.trust(0.0)

    @property
    def _unlearnt(self) -> BiasedPose:
        """The part of a range's error that grows with it may be one factor for all sightings."""
        sensor = part_of(self.parameters, RangeBearingParameters)
        return BiasedPose.of(self.belief).with_range_scales(sensor.sigma_range_scale, sensor.sigma_range_growth)

    def _verdict(self, belief: PoseGaussian) -> Verdict:
        strange = not self.tally.used["sighting"] and self.tally.dropped["sighting: id not in the map"] > 1
        rivals = self._filter.rivals
        return (self._judge if self._first_fix.has_fix else self._first_fix).verdict(
            belief,
            lead=-float(np.logaddexp.reduce(rivals)) if rivals else math.inf,
            unseen="none of the landmarks seen is in the map; is it the right file?" if strange else "",
            fits=self._fits,
        )
