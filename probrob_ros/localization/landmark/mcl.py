"""Monte Carlo localization among beacons or other landmarks with ids, for a robot without a map of walls."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian, as_belief
from probrob_ros.core.limits import MOST_PARTICLES
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, compose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import mahalanobis
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.filters.sampling import effective_size
from probrob_ros.localization.landmark.biased_pose import RANGE_SCALE, BiasedPose, wander
from probrob_ros.localization.landmark.corroboration import SAME_PLACE
from probrob_ros.localization.landmark.estimator import LandmarkEstimator
from probrob_ros.localization.landmark.search import WAITING, Search, anywhere
from probrob_ros.localization.landmark.window import named_rows
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.likelihood import counted_candidates
from probrob_ros.models.landmark.partial import RangeModel
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryParameters
from probrob_ros.odometry.bias import OdometryBias

_RESAMPLE_BELOW = 0.5  # effective sample size, as a share of the particles
_SHARPEST = 0.25  # share of that size which one message must leave; a sharper likelihood is tempered
_BANDWIDTH = 0.3  # of the kernel that spreads resampled particles, as a share of their own spread
_APART = 25.0  # squared Mahalanobis distance from the main mode, from which a particle is somewhere else
_SURE = 0.99  # share of the weight in one place that makes a fix
_MOVED = (0.02, 0.02)  # metres, radians: more than the jitter of parked odometry


@dataclass(frozen=True)
class LandmarkMclParameters(Parameters):
    """Everything that the particle filter among landmarks takes."""

    max_particles: int = parameter(2000, "Most particles.", at_least=1, at_most=MOST_PARTICLES)
    motion: OdometryParameters = PER_DISTANCE
    sensor: RangeBearingParameters = RangeBearingParameters()


class LandmarkMcl(LandmarkEstimator[LandmarkMclParameters]):
    """Each particle is a pose, odometry's bias and the range scale, in the order of `BiasedPose`."""

    landmark_models = ("range_bearing", "bearing", "range")

    def __init__(
        self,
        landmarks: LandmarkMap,
        parameters: LandmarkMclParameters | None = None,
        *,
        rng: np.random.Generator,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
    ) -> None:
        if not len(landmarks):
            raise InputError("the landmark map is empty, so there is nothing to localize among")
        super().__init__(parameters or LandmarkMclParameters(), tally, motion_model, None)
        self.landmarks, self._rng, self._search = landmarks, rng, Search(landmarks)
        self.particles: ParticleFilter | None = None
        self._belief, self._is_unique, self._has_fix = anywhere(landmarks), False, False
        self._standing: tuple[Pose, set[int]] = Pose(), set()  # where, and the ids that have been weighed there

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next measurement."""
        robot = BiasedPose.of(as_belief(belief)).with_range_scale(self.parameters.sensor.sigma_range_scale)
        self.start_from(odom)
        self._place([robot], np.ones(1))
        self._search, self._has_fix, self._is_unique = Search(self.landmarks), True, True

    @property
    def belief(self) -> PoseGaussian:
        return self._belief

    @property
    def _robot(self) -> BiasedPose:
        return BiasedPose(*self._moments(self.particles)) if self.particles else BiasedPose.of(self._belief)

    def predict(self, step: PoseLike, covariance: ArrayLike, by_bias: Array | None = None) -> None:
        """Move each particle by a step that is drawn about the one that its own bias gives."""
        if self.particles:
            states, mean = self.particles.states, as_pose(step, "the step")
            steps = self._draw(np.array(mean), np.asarray(covariance), len(states))
            if by_bias is not None:
                steps += (states[:, 3:6] - OdometryBias()) @ by_bias.T
                states[:, 3:6] += self._rng.standard_normal((len(states), 3)) * np.sqrt(wander(mean).diagonal())
            states[:, :3] = compose(states[:, :3], steps)
            self._belief = self._belief.moved(self.particles.weights @ steps, covariance)

    def correct(self, sightings: Sightings) -> None:
        """Search while there is no pose; else weigh the particles, and resample them when few count."""
        counted_candidates(sightings, self.landmarks, self.tally)
        named, rows = named_rows(sightings, self.landmarks)
        model = self._stated(sightings)
        if (self._search.lost or not self.particles) and (seeds := self._search.seeds(sightings, model, self._motion)):
            weights = np.exp([seed.log_weight for seed in seeds])
            self._place([BiasedPose.of_scaled(*seed[1:]) for seed in seeds], weights / weights.sum())
        elif self.particles and len(rows):
            errors, squared, scores = self._compare(self.particles.states, sightings, named, rows, model)
            fitting, long = (
                self.particles.weights @ (squared < self._gate) > 1 - _SURE,
                self.particles.weights @ errors > 0,
            )
            self._search.review(sightings.ids[named], fitting, long if isinstance(model, RangeModel) else None)
            self._tally_gate(int(fitting.sum()), int((~fitting).sum()))
            self._weigh(self.particles, scores[:, fitting & self._are_news(sightings, named)].sum(axis=1))
        self._summarize()

    def judge(self) -> tuple[Status, str, bool]:
        if not self.particles:
            return Status.SEARCHING, WAITING, False
        if self._search.lost:
            return Status.LOST, self._search.reason, self._has_fix
        if not self._is_unique:
            return Status.AMBIGUOUS, "the particles are in several places, or face several ways", self._has_fix
        self._has_fix = True
        return super().judge()

    def _compare(
        self, states: Array, sightings: Sightings, named: Array, rows: Array, model: LandmarkModel
    ) -> tuple[Array, Array, Array]:
        """For N particles and M sightings (N, M): the first entry's error, χ², and the log-likelihood."""
        z, positions = model.measured(sightings.readings[named]), self.landmarks.positions[rows]
        expected = model.observe(states[:, None, :3], positions, sightings.mount).value
        if isinstance(model, RangeModel):
            expected = expected * states[:, RANGE_SCALE, None, None]
        by_landmark = model.observe(np.array(self._belief.mean), positions, sightings.mount).by_other
        errors = model.residual(z, expected)
        squared = mahalanobis(errors, model.noise(z) + carry(by_landmark, self.landmarks.covariances[rows]))[0]
        return errors[..., 0], squared, np.logaddexp(-squared / 2, -self._gate / 2)

    def _are_news(self, sightings: Sightings, named: Array) -> Array:
        """Which sightings count. The same again would thin out the poses that a standing robot cannot tell apart."""
        if self._is_unique or not self._standing[0].is_near(sightings.odom, *_MOVED):
            self._standing = sightings.odom, set()
        news = ~np.isin(sightings.ids[named], list(self._standing[1]))
        self._standing[1].update(sightings.ids[named].tolist())
        return news

    def _weigh(self, particles: ParticleFilter, log_likelihood: Array) -> None:
        log_likelihood, least = log_likelihood - log_likelihood.max(), _SHARPEST * particles.effective_size
        while effective_size((weights := particles.weights * np.exp(log_likelihood)) / weights.sum()) < least:
            log_likelihood /= 2
        particles.update(log_likelihood)
        if particles.effective_size < _RESAMPLE_BELOW * len(particles.states):
            self._resample(particles)

    def _resample(self, particles: ParticleFilter) -> None:
        """Bias and scale hardly change, so copies of a particle would stay alike for good. A kernel spreads them.

        It keeps their mean and covariance (Liu and West, 2001). Poses are left alone while in several places.
        """
        (mean, covariance), first = self._moments(particles), 0 if self._is_unique else 3
        particles.resample(self.parameters.max_particles)
        change = (math.sqrt(1 - _BANDWIDTH**2) - 1) * _offsets(particles.states, mean)
        change += _BANDWIDTH * self._draw(np.zeros(len(mean)), covariance, len(change))
        particles.states[:, first:] += change[:, first:]

    def _place(self, gaussians: list[BiasedPose], weights: Array) -> None:
        counts = self._rng.multinomial(self.parameters.max_particles, weights).tolist()
        states = np.vstack([self._draw(*gaussian, count) for gaussian, count in zip(gaussians, counts, strict=True)])
        self.particles, self._belief = ParticleFilter(states, self._rng), gaussians[0].pose

    def _summarize(self) -> None:
        if self.particles:
            poses, weights = np.ascontiguousarray(self.particles.states[:, :3]), self.particles.weights
            poses[:, 2] = wrap(poses[:, 2])
            self._belief = mean, covariance = main_mode(poses, weights).belief
            place = np.linalg.inv(covariance + np.diag(np.square(SAME_PLACE)[[0, 0, 1]]) / _APART)
            near = (((offsets := _offsets(poses, np.array(mean))) @ place) * offsets).sum(axis=1) < _APART
            self._is_unique = bool(weights @ near > _SURE and covariance[2, 2] < SAME_PLACE[1] ** 2)

    def _moments(self, particles: ParticleFilter) -> tuple[Array, Array]:
        offsets = _offsets(particles.states, anchor := particles.states[particles.weights.argmax()])
        shift = particles.weights @ offsets
        return anchor + shift, (offsets - shift).T * particles.weights @ (offsets - shift)

    def _draw(self, mean: Array, covariance: Array, count: int) -> Array:
        return self._rng.multivariate_normal(mean, covariance, count, method="eigh", check_valid="ignore")


def _offsets(states: Array, centre: Array) -> Array:
    offsets: Array = states - centre
    offsets[:, 2] = wrap(offsets[:, 2])
    return offsets
