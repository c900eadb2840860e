"""EKF localization among landmarks (Probabilistic Robotics, sections 7.4 to 7.6), as a mixture of hypotheses."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, block_diagonal, carry
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import NO_ID, Fix, Measurement, Ranges, Sightings, Tick
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import UNMATCHED, best_assignments, mahalanobis
from probrob_ros.filters.kalman import ExtendedKalmanFilter
from probrob_ros.localization.fixes import FixCue, FixEvidence, FixTracker
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.fit import SightingFit, count_gated
from probrob_ros.localization.landmark.localizer import LandmarkLocalizer, anywhere
from probrob_ros.localization.landmark.models import TAKEN_BY, LandmarkModels
from probrob_ros.localization.landmark.pairwise_consistency import SAME_PLACE
from probrob_ros.localization.landmark.window import named_rows
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.likelihood import candidates
from probrob_ros.models.landmark.partial import RangeModel
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryParameters
from probrob_ros.models.receiver import FixParameters
from probrob_ros.recovery.judge import CERTAIN, Evidence

_BRANCHES = 4  # associations tried for each hypothesis; later ones are rarely likely enough to keep
_CLUTTER = math.log(1e-3)  # log density, per metre and radian, of a sighting that matches nothing
_MERGED = 1.0  # squared Mahalanobis distance within which two are one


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
    fixes: FixParameters = FixParameters()


class Hypothesis(NamedTuple):
    """A Gaussian of the mixture. `fits` (2, N) says which of the latest sightings it explained, and which were long."""

    log_weight: float
    robot: BiasedPose
    fits: Array = np.empty((2, 0), bool)


class _Comparison(NamedTuple):
    """N sightings against M landmarks: innovations (N, M, D); and for each landmark H, R and its `redundancy`."""

    landmarks: Array
    innovations: Array
    by_state: Array
    noise: Array
    redundancy: Array


class MixtureEkf:
    """With a pose and distinct ids this is one EKF. It branches where a sighting could be of several landmarks.

    Attributes:
        mixture: The best first, with log weight 0. Empty until it is placed.
    """

    def __init__(self, landmarks: LandmarkMap, models: LandmarkModels[EkfLocalizerParameters]) -> None:
        self._landmarks, self._models, self._fit = landmarks, models, SightingFit()
        self.mixture, self.rivals, self.robot = list[Hypothesis](), list[float](), anywhere(landmarks)
        self.belief = self.robot.pose
        self._heard = np.zeros(len(landmarks), bool)  # which landmarks have turned out to be beacons

    def place(self, hypotheses: list[tuple[float, BiasedPose]]) -> None:
        self._keep(_reduce([Hypothesis(*each) for each in hypotheses], self._models.parameters.max_hypotheses))

    def predict(self, step: Pose, covariance: Array, by_bias: Array | None) -> None:
        """The prediction of table 7.3: μ = g(u, μ) and Σ = G Σ Gᵀ + V M Vᵀ."""
        if self.mixture:
            self._keep([Hypothesis(h.log_weight, h.robot.moved(step, covariance, by_bias)[0]) for h in self.mixture])

    def weigh(self, cue: FixCue) -> None:
        """Correct each hypothesis by the new part of what the fixes say."""
        (pose, covariance), mixture = cue.belief, []
        for log_weight, robot, fits in self.mixture:
            ekf, by_state = ExtendedKalmanFilter(*robot), np.eye(3, len(robot.mean))
            chi2 = ekf.update(pose, robot.mean[:3], by_state, covariance / cue.novelty, angles=[2]).mahalanobis
            mixture.append(Hypothesis(log_weight - chi2 / 2, BiasedPose(ekf.mean, ekf.covariance), fits))
        if mixture:
            self._keep(_reduce(mixture, self._models.parameters.max_hypotheses))

    def named(self, sightings: Sightings) -> Mapping[int, Array]:
        if self.rivals or not self.mixture:
            return {}
        rows, columns = named_rows(sightings, self._landmarks)
        return dict(zip(rows.tolist(), self._landmarks.positions[columns], strict=True))

    def correct(self, sightings: Sightings) -> Evidence:
        """Branch each hypothesis, reduce the mixture, and tell how the sightings fitted the best."""
        options, before, alone = candidates(sightings, self._landmarks), self.belief, len(self.mixture) == 1
        if isinstance(sightings, Ranges):
            self._heard |= options.any(axis=0)
        elif self._heard.any():  # a corner in a scan is not a beacon
            options[sightings.ids == NO_ID] &= ~self._heard
        if not (known := options.any(axis=1)).any():
            return Evidence(0.0)
        children = [child for parent in self.mixture for child in self._branch(parent, sightings, options)]
        self._keep(_reduce(children, self._models.parameters.max_hypotheses))
        if alone:
            self._models.noise.add_correction(before, self.belief)
        fitting, long = self.mixture[0].fits[:, known]
        count_gated(self._models.tally, accepted := int(np.count_nonzero(fitting)), len(fitting) - accepted)
        ranged = isinstance(self._models.stated(sightings), RangeModel)
        return self._fit.evidence(sightings.ids[known], fitting, long if ranged else None)

    def _keep(self, mixture: list[Hypothesis]) -> None:
        self.mixture, self.robot, self.belief = mixture, mixture[0].robot, mixture[0].robot.pose
        self.rivals = [h.log_weight for h in mixture[1:] if not self.belief.mean.is_near(h.robot.mean[:3], *SAME_PLACE)]

    def _branch(self, parent: Hypothesis, sightings: Sightings, options: Array) -> list[Hypothesis]:
        """The correction of EKF_localization (table 7.3), for each likely correspondence and not just the likeliest."""
        (mean, covariance), columns = parent.robot, np.flatnonzero(options.any(axis=0))
        model, scale = self._models.sensor(sightings), self._models.range_scale(sightings)
        positions, spreads = self._landmarks.positions[columns], self._landmarks.covariances[columns]
        expected, by_pose, by_landmark = model.observe(mean[:3], positions, sightings.mount)  # ẑ, H
        by_state = np.zeros((*expected.shape, len(mean)))  # a sighting does not depend on odometry's bias
        by_state[..., :3] = by_pose
        if scale:
            by_state[:, 0] *= mean[scale]
            by_state[:, 0, scale] = expected[:, 0]
            expected[:, 0] *= mean[scale]
        noise = model.noise(expected) + carry(by_landmark, spreads)  # Q, with the map's own error
        innovations = model.residual(model.measured(sightings.readings)[:, None], expected)  # z - ẑ
        squared, scores = mahalanobis(innovations, carry(by_state, covariance) + noise)  # S = H Σ Hᵀ + Q
        redundancy = self._models.noise.redundancy(columns.tolist(), self.belief.mean)
        pairs, options = _Comparison(columns, innovations, by_state, noise, redundancy), options[:, columns]
        long, teaches = (
            np.any(options & (innovations[..., 0] > 0), axis=1),
            parent is self.mixture[0] and not self.rivals,
        )
        assignments = best_assignments(scores, options & (squared < self._models.gate), _BRANCHES)  # j(i)
        return [
            self._corrected(parent, pairs, np.array(matches), long, teaches=teaches and not rank)
            for rank, matches in enumerate(assignments)
        ]

    def _corrected(
        self, parent: Hypothesis, pairs: _Comparison, matches: Array, long: Array, *, teaches: bool
    ) -> Hypothesis:
        """K = Σ Hᵀ S⁻¹, μ += K (z - ẑ) and Σ = (I - K H) Σ, for all matched sightings at once."""
        taken, ekf = matches[fitting := matches != UNMATCHED], ExtendedKalmanFilter(*parent.robot)
        log_weight = parent.log_weight + _CLUTTER * (len(matches) - len(taken))
        if len(taken):
            stacked, noise, repeats = (
                pairs.innovations[fitting, taken].ravel(),
                pairs.noise[taken],
                pairs.redundancy[taken],
            )
            by_state = pairs.by_state[taken].reshape(len(stacked), -1)
            correction = ekf.update(stacked, 0.0, by_state, block_diagonal(repeats * noise))
            log_weight += correction.log_likelihood
            if teaches:
                precision, landmarks = np.linalg.inv(correction.covariance), pairs.landmarks[taken].tolist()
                self._models.noise.add_innovations(landmarks, stacked, precision, noise, repeats)
        return Hypothesis(log_weight, BiasedPose(ekf.mean, ekf.covariance), np.array([fitting, long]))


class EkfLocalizer(LandmarkLocalizer[EkfLocalizerParameters, MixtureEkf]):
    """EKF localization. Models that are given take the place of those that the parameters describe.

    Attributes:
        fixes: Follows the satellite fixes, if the map has a datum.
    """

    def __init__(
        self,
        landmarks: LandmarkMap,
        parameters: EkfLocalizerParameters | None = None,
        *,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
    ) -> None:
        parameters = parameters or EkfLocalizerParameters()
        models = LandmarkModels(parameters, tally, motion_model, landmark_model, tuple(TAKEN_BY))
        super().__init__(landmarks, models, MixtureEkf(landmarks, models))
        self.fixes = FixTracker(lambda: self.parameters.fixes, self.tally, landmarks.datum, mapped=True)

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; sightings, fixes and ticks yield an estimate."""
        self.fixes.follow(measurement)
        if not (isinstance(measurement, Fix) and self.fixes.filter):
            return (estimate := super().update(measurement)) and self.fixes.merged(estimate, measurement)
        estimate = self._take_tick(Tick(measurement.stamp, measurement.odom))
        if taken := FixEvidence(self.fixes).take(measurement, estimate.pose, tracking=self._judge.tracking):
            self._cue = taken[0]
            self._filter.weigh(taken[0].at(self._odom or measurement.odom))
            self._judge.weigh(measurement.stamp, taken[1])
        return self.fixes.merged(estimate, measurement)

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        super().set_pose(belief, odom)
        self.fixes.pose_was_set()

    def odometry_jumped(self) -> None:
        super().odometry_jumped()
        self.fixes.odometry_jumped()

    @property
    def datum(self) -> Datum | None:
        """Where the map frame lies on the Earth, if that is known."""
        return self.fixes.datum

    @property
    def hypotheses(self) -> list[tuple[float, PoseGaussian]]:
        """Log weights and beliefs, the best first. Empty until there is a pose or a sighting."""
        return [(each.log_weight, each.robot.pose) for each in self._filter.mixture]


def _reduce(hypotheses: list[Hypothesis], most: int) -> list[Hypothesis]:
    """Drop the unlikely, merge the alike by their moments, and give the best a log weight of 0."""
    if len(hypotheses) == 1:
        return [hypotheses[0]._replace(log_weight=0.0)]
    ranked = sorted(hypotheses, key=lambda hypothesis: -hypothesis.log_weight)
    weights = np.exp([hypothesis.log_weight - ranked[0].log_weight for hypothesis in ranked])
    means, covariances = (np.array([hypothesis.robot[part] for hypothesis in ranked]) for part in (0, 1))
    remaining, merged = np.flatnonzero(weights > math.exp(-CERTAIN)), list[Hypothesis]()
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
