"""EKF localization among landmarks (Probabilistic Robotics, sections 7.4 to 7.6), as a mixture of hypotheses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, block_diagonal, carry
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian, as_belief
from probrob_ros.core.measurements import NO_ID, Ranges, Sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import UNMATCHED, best_assignments, mahalanobis
from probrob_ros.filters.kalman import ExtendedKalmanFilter
from probrob_ros.localization.landmark.biased_pose import RANGE_SCALE, BiasedPose
from probrob_ros.localization.landmark.corroboration import SAME_PLACE
from probrob_ros.localization.landmark.estimator import LandmarkEstimator
from probrob_ros.localization.landmark.search import WAITING, Search, anywhere
from probrob_ros.localization.landmark.seeds import seed_poses
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.likelihood import counted_candidates
from probrob_ros.models.landmark.partial import PartialModel, RangeModel
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.kinematics import VelocityModel, velocity_alphas
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel, OdometryParameters

_BRANCHES = 4  # associations tried for each hypothesis; later ones are rarely within _PRUNED
_CLUTTER = math.log(1e-3)  # log density, per metre and radian, of a sighting that matches nothing
_PRUNED = 14.0  # log weight below the best at which a hypothesis is dropped: one in a million
_MERGED = 1.0  # squared Mahalanobis distance within which two are one
_ELSEWHERE = 12.0  # log odds against having been carried off, as opposed to having slipped
_MOST_STRANGE_MESSAGES = 20  # whose ids are all unknown, before any known one; more suggest the wrong file
_SURE = 0.99  # share of the weight in one place that makes a fix


@dataclass(frozen=True)
class EkfLocalizerParameters(Parameters):
    """Everything that the landmark localizer takes."""

    motion_model: str = parameter(
        "odometry",
        "With `velocity`, α1–α4 scale deviations of speed and turn rate, and default to 0.2, 0.05, 0.2 and 0.3.",
        choices=("odometry", "velocity"),
    )
    max_hypotheses: int = parameter(100, "Most Gaussians kept.", at_least=1, at_most=10_000)
    motion: OdometryParameters = PER_DISTANCE
    sensor: RangeBearingParameters = RangeBearingParameters()


class Hypothesis(NamedTuple):
    """A Gaussian of the mixture, with the number of the latest sightings that it explained."""

    log_weight: float
    belief: PoseGaussian
    matched: int = 0


class _Component(NamedTuple):
    """A hypothesis as the filter keeps it, with odometry's bias.

    Of bearings or ranges alone, `fits` (2, N) says which of the latest passed the gate, and which were long.
    """

    log_weight: float
    robot: BiasedPose
    matched: int = 0
    fits: Array = np.empty((2, 0), bool)


class EkfLocalizer(LandmarkEstimator[EkfLocalizerParameters]):
    """With a pose and distinct ids this is one EKF. It branches where a sighting could be of several landmarks.

    Models that are given take the place of those that the parameters describe.
    """

    landmark_models = ("range_bearing", "bearing", "range")

    def __init__(
        self,
        landmarks: LandmarkMap,
        parameters: EkfLocalizerParameters | None = None,
        *,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
    ) -> None:
        if not len(landmarks):
            raise InputError("the landmark map is empty, so there is nothing to localize among")
        super().__init__(parameters or EkfLocalizerParameters(), tally, motion_model, landmark_model)
        self.landmarks = landmarks
        self._mixture: list[_Component] = []
        self._belief: PoseGaussian | None = None  # the best component's
        self._has_fix, self._strange_messages, self._search = False, 0, Search(landmarks)
        self._heard = np.zeros(len(landmarks), bool)  # which landmarks have turned out to be beacons

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next measurement."""
        start = as_belief(belief)
        self.start_from(odom)
        self.hypotheses, self._has_fix, self.refusals = [Hypothesis(0.0, start)], True, 0
        self._search = Search(self.landmarks)

    @property
    def hypotheses(self) -> list[Hypothesis]:
        """The best first, with log weight 0. Empty until there is a pose or a sighting."""
        return [Hypothesis(log_weight, robot.pose, matched) for log_weight, robot, matched, _ in self._mixture]

    @hypotheses.setter
    def hypotheses(self, hypotheses: list[Hypothesis]) -> None:
        like = self._robot
        self._keep([_Component(weight, BiasedPose.of(belief, like), matched) for weight, belief, matched in hypotheses])

    def _keep(self, mixture: list[_Component]) -> None:
        self._mixture, self._belief = mixture, mixture[0].robot.pose if mixture else None

    @property
    def _robot(self) -> BiasedPose:
        return self._mixture[0].robot if self._mixture else BiasedPose.of(self.belief)

    @property
    def belief(self) -> PoseGaussian:
        return self._belief or anywhere(self.landmarks)

    def _default_motion(self, noise: OdometryParameters) -> MotionModel:
        if self.parameters.motion_model == "velocity":
            return VelocityModel(velocity_alphas(noise, PER_DISTANCE))
        return OdometryModel(noise)

    def predict(self, step: PoseLike, covariance: ArrayLike, by_bias: Array | None = None) -> None:
        """The prediction of table 7.3: μ = g(u, μ) and Σ = G Σ Gᵀ + V M Vᵀ."""
        step, covariance = PoseGaussian(as_pose(step, "the step"), covariance)
        self._keep(
            [_Component(h.log_weight, h.robot.moved(step, covariance, by_bias)[0], h.matched) for h in self._mixture]
        )

    def correct(self, sightings: Sightings) -> None:
        options = counted_candidates(sightings, self.landmarks, self.tally)
        if isinstance(sightings, Ranges):
            self._heard |= options.any(axis=0)
        elif self._heard.any():  # a corner in a scan is not a beacon
            options[sightings.ids == NO_ID] &= ~self._heard
        known = sightings.ids[options.any(axis=1)].tolist()
        if not known:
            self._strange_messages += bool(len(sightings.ids))
            return
        if isinstance(model := self._stated(sightings), PartialModel):
            self._correct_partly(model, sightings, options)
            return
        steady = bool(self._mixture) and not self.locked_out
        matched = self._update(self._mixture if steady else self._widened(sightings), sightings, options, steady=steady)
        self.count(matched, known[matched:])  # which ids were refused matters only if all were

    def _correct_partly(self, model: PartialModel, sightings: Sightings, options: Array) -> None:
        """By bearings or ranges alone. One message of those can neither give a pose nor refute one, but several can."""
        if (self._search.lost or not self._mixture) and (seeds := self._search.seeds(sightings, model, self._motion)):
            found = [_Component(weight, BiasedPose.of_scaled(*gaussian)) for weight, *gaussian in seeds]
            self._keep(_reduce(found, self.parameters.max_hypotheses))
        elif self._mixture:
            if isinstance(model, RangeModel):
                deviation = model.parameters.sigma_range_scale
                self._keep([h._replace(robot=h.robot.with_range_scale(deviation)) for h in self._mixture])
            rows = np.flatnonzero(options.any(axis=1))
            self._tally_gate(matched := self._update(self._mixture, sightings, options), len(rows) - matched)
            fitting, long = self._mixture[0].fits[:, rows]
            self._search.review(sightings.ids[rows], fitting, long if isinstance(model, RangeModel) else None)

    def _update(self, parents: list[_Component], sightings: Sightings, options: Array, *, steady: bool = True) -> int:
        """Branch and reduce the mixture. Returns how many sightings the best hypothesis explains."""
        before = self.belief
        children = [child for parent in parents for child in self._branch(parent, sightings, options)]
        self._keep(_reduce(children, self.parameters.max_hypotheses))
        if len(parents) == 1 and steady:
            self._noise.add_correction(before, self.belief)
        return self._mixture[0].matched

    def judge(self) -> tuple[Status, str, bool]:
        if not self._mixture:
            return Status.SEARCHING, WAITING if self._search.began else "no landmark of the map has been seen", False
        if self._search.lost:
            return Status.LOST, self._search.reason, self._has_fix
        if self._strange_messages > _MOST_STRANGE_MESSAGES and not self.tally.used["sighting"] and not self.locked_out:
            return Status.AMBIGUOUS, "none of the landmarks seen is in the map; is it the right file?", self._has_fix
        best = self.belief.mean
        others = [other for other in self._mixture[1:] if not best.is_near(other.robot.mean[:3], *SAME_PLACE)]
        doubt = sum(math.exp(h.log_weight) for h in others) / sum(math.exp(h.log_weight) for h in self._mixture)
        if doubt > 1 - _SURE and not self.locked_out:
            return Status.AMBIGUOUS, f"{len(others)} other pose hypotheses remain", self._has_fix
        self._has_fix = self._has_fix or not self.locked_out
        return *super().judge()[:2], self._has_fix

    def _named(self, sightings: Sightings) -> Mapping[int, Array]:
        if not self._has_fix:
            return {}
        same = sightings.ids[:, None] == self.landmarks.ids
        rows = np.flatnonzero(same.sum(axis=1) == 1).tolist()
        return {row: self.landmarks.positions[same[row].argmax()] for row in rows}

    def _widened(self, sightings: Sightings) -> list[_Component]:
        """At the start, or when locked out: the old hypotheses made less sure, and new ones anywhere."""
        old = [h._replace(robot=h.robot.moved(Pose(), self.way_back, None)[0]) for h in self._mixture]
        seeds = seed_poses(sightings, self.landmarks, self._sensor, self.parameters.max_hypotheses)
        like = self._robot
        return old + [_Component(-_ELSEWHERE * self._has_fix, BiasedPose.of(seed, like)) for seed in seeds]

    def _branch(self, parent: _Component, sightings: Sightings, options: Array) -> list[_Component]:
        """The correction of EKF_localization (table 7.3), for each likely correspondence and not just the likeliest."""
        (mean, covariance), columns = parent.robot, np.flatnonzero(options.any(axis=0))
        model = (
            self._sensor if (stated := self._stated(sightings)) is self._stated_sensor else self._noise.sensor(stated)
        )
        positions, spreads = self.landmarks.positions[columns], self.landmarks.covariances[columns]
        expected, by_pose, by_landmark = model.observe(mean[:3], positions, sightings.mount)  # ẑ, H
        by_state = np.zeros((*expected.shape, len(mean)))  # a sighting does not depend on odometry's bias
        by_state[..., :3] = by_pose
        if isinstance(stated, RangeModel):
            by_state *= (scale := mean[RANGE_SCALE])
            expected, by_state[..., RANGE_SCALE] = scale * expected, expected
        noise = model.noise(expected) + carry(by_landmark, spreads)  # Q, with the map's own error
        innovations = model.residual(model.measured(sightings.readings)[:, None], expected)  # z - ẑ
        squared, scores = mahalanobis(innovations, carry(by_state, covariance) + noise)  # S = H Σ Hᵀ + Q
        allowed = options[:, columns] & (squared < self._gate)
        teaches = self._has_fix and parent is self._mixture[0]
        children = [
            self._corrected(parent, matches, innovations, by_state, noise, teaches=teaches and not rank)
            for rank, matches in enumerate(best_assignments(scores, allowed, _BRANCHES))  # j(i)
        ]
        if isinstance(stated, PartialModel):
            long = (options[:, columns] & (innovations[..., 0] > 0)).any(axis=1)
            return [child._replace(fits=np.array([allowed.any(axis=1), long])) for child in children]
        return children

    def _corrected(
        self,
        parent: _Component,
        matches: list[int],
        innovations: Array,
        by_state: Array,
        noise: Array,
        *,
        teaches: bool,
    ) -> _Component:
        """K = Σ Hᵀ S⁻¹, μ += K (z - ẑ) and Σ = (I - K H) Σ, for all matched sightings at once."""
        rows = [row for row, column in enumerate(matches) if column != UNMATCHED]
        taken, ekf = [matches[row] for row in rows], ExtendedKalmanFilter(*parent.robot)
        log_weight = parent.log_weight + _CLUTTER * (len(matches) - len(rows))
        if rows:
            stacked, noise = innovations[rows, taken].ravel(), noise[taken]
            correction = ekf.update(stacked, 0.0, by_state[taken].reshape(len(stacked), -1), block_diagonal(noise))
            log_weight += correction.log_likelihood
            if teaches:
                self._noise.add_innovations(stacked, np.linalg.inv(correction.covariance), noise)
        return _Component(log_weight, BiasedPose(ekf.mean, ekf.covariance), len(rows))


def _reduce(hypotheses: list[_Component], most: int) -> list[_Component]:
    """Drop the unlikely, merge the alike by their moments, and give the best a log weight of 0."""
    if len(hypotheses) == 1:
        return [hypotheses[0]._replace(log_weight=0.0)]
    ranked = sorted(hypotheses, key=lambda hypothesis: -hypothesis.log_weight)
    weights = np.exp([hypothesis.log_weight - ranked[0].log_weight for hypothesis in ranked])
    means, covariances = (np.array([hypothesis.robot[part] for hypothesis in ranked]) for part in (0, 1))
    remaining, merged = np.flatnonzero(weights > math.exp(-_PRUNED)), list[_Component]()
    while len(remaining) and len(merged) < most:
        offsets = means[remaining] - means[remaining[0]]
        offsets[:, 2] = wrap(offsets[:, 2])
        alike = mahalanobis(offsets[:, :3], covariances[remaining[0], :3, :3])[0] <= _MERGED
        group, shares = remaining[alike], weights[remaining[alike]] / weights[remaining[alike]].sum()
        shift = shares @ offsets[alike]
        spread = (offsets[alike] - shift).T * shares @ (offsets[alike] - shift)
        robot = BiasedPose(means[group[0]] + shift, spread + np.tensordot(shares, covariances[group], axes=1))
        merged.append(ranked[group[0]]._replace(log_weight=math.log(weights[group].sum()), robot=robot))
        remaining = remaining[~alike]
    merged.sort(key=lambda hypothesis: -hypothesis.log_weight)
    return [hypothesis._replace(log_weight=hypothesis.log_weight - merged[0].log_weight) for hypothesis in merged]
