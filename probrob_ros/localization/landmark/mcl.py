"""Monte Carlo localization among beacons or other landmarks with ids, for a robot without a map of walls."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.limits import MOST_PARTICLES
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import mahalanobis
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.filters.sampling import effective_size
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.fit import SightingFit, count_gated
from probrob_ros.localization.landmark.localizer import LandmarkLocalizer, anywhere
from probrob_ros.localization.landmark.models import TAKEN_BY, LandmarkModels
from probrob_ros.localization.landmark.pairwise_consistency import SAME_PLACE
from probrob_ros.localization.landmark.window import named_rows
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.partial import RangeModel
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryParameters
from probrob_ros.odometry.bias import OdometryBias, wander
from probrob_ros.recovery.judge import Evidence
from probrob_ros.recovery.placement import DECISIVE

_SHARPEST = 0.25  # share of the effective sample size that one message must leave; a sharper likelihood is tempered
_BANDWIDTH = 0.3  # of the kernel that spreads resampled particles, as a share of their own spread
_APART = 25.0  # squared Mahalanobis distance from the main mode, from which a particle is somewhere else


@dataclass(frozen=True)
class LandmarkMclParameters(Parameters):
    """Everything that the particle filter among landmarks takes."""

    max_particles: int = parameter(2000, "Most particles.", at_least=1, at_most=MOST_PARTICLES)
    motion: OdometryParameters = PER_DISTANCE
    sensor: RangeBearingParameters = RangeBearingParameters()


class LandmarkParticles:
    """Each particle is a pose, odometry's bias and the range scales, in the order of `BiasedPose`."""

    def __init__(
        self, landmarks: LandmarkMap, models: LandmarkModels[LandmarkMclParameters], rng: np.random.Generator
    ) -> None:
        self._landmarks, self._models, self._rng, self._fit = landmarks, models, rng, SightingFit()
        self.particles: ParticleFilter | None = None
        self.belief, self.rivals = anywhere(landmarks).pose, list[float]()

    @property
    def robot(self) -> BiasedPose:
        return BiasedPose(*self._moments(self.particles)) if self.particles else BiasedPose.of(self.belief)

    def place(self, hypotheses: list[tuple[float, BiasedPose]]) -> None:
        """Each Gaussian gets as many particles as any other, since the sightings may soon overturn their weights."""
        log_weights, gaussians = [each[0] for each in hypotheses], [each[1] for each in hypotheses]
        count = max(self._models.parameters.max_particles // len(gaussians), 1)
        self.particles = ParticleFilter(np.vstack([self._draw(*each, count) for each in gaussians]), self._rng)
        self.particles.update(np.repeat(log_weights, count))
        self._summarize(self.particles)

    def predict(self, step: Pose, covariance: Array, by_bias: Array | None) -> None:
        """Move each particle by a step that is drawn about the one that its own bias gives."""
        if self.particles:
            states = self.particles.states
            steps = self._draw(np.array(step), covariance, len(states))
            if by_bias is not None:
                steps += (states[:, 3:6] - OdometryBias()) @ by_bias.T
                states[:, 3:6] += self._rng.standard_normal((len(states), 3)) * np.sqrt(wander(step).diagonal())
            states[:, :3] = compose(states[:, :3], steps)
            self.belief = self.belief.moved(self.particles.weights @ steps, covariance)

    def named(self, sightings: Sightings) -> Mapping[int, Array]:
        return {}  # no sighting moves particles to where there are none

    def correct(self, sightings: Sightings) -> Evidence:
        """Weigh the particles, and resample them when few count."""
        (named, rows), models = named_rows(sightings, self._landmarks), self._models
        if not (self.particles and len(rows)):
            return Evidence(0.0)
        errors, squared = self._compare(self.particles.states, sightings, named, rows)
        scores = np.logaddexp(-squared / 2, -models.gate / 2)
        worth = 1 / models.noise.redundancy(rows.tolist(), sightings.odom).ravel()
        self.particles.update(_tempered(scores @ worth, self.particles))
        models.noise.add_sightings(rows.tolist())
        fitting, long = (self.particles.weights @ each > 0.5 for each in (squared < models.gate, errors > 0))
        if self.particles.effective_size < len(self.particles.states) / 2:
            self._resample(self.particles)
        self._summarize(self.particles)
        count_gated(models.tally, int(fitting.sum()), int((~fitting).sum()))
        ranged = isinstance(models.stated(sightings), RangeModel)
        return self._fit.evidence(sightings.ids[named], fitting, long if ranged else None)

    def _compare(self, states: Array, sightings: Sightings, named: Array, rows: Array) -> tuple[Array, Array]:
        """For N particles and M sightings (N, M): the first entry's error, and χ²."""
        model, positions = self._models.stated(sightings), self._landmarks.positions[rows]
        z, expected = (
            model.measured(sightings.readings[named]),
            model.observe(states[:, None, :3], positions, sightings.mount).value,
        )
        if scale := self._models.range_scale(sightings):
            expected[..., 0] *= states[:, scale, None]
        by_landmark = model.observe(np.array(self.belief.mean), positions, sightings.mount).by_other
        errors, noise = (
            model.residual(z, expected),
            model.noise(z) + carry(by_landmark, self._landmarks.covariances[rows]),
        )
        return errors[..., 0], mahalanobis(errors, noise)[0]

    def _resample(self, particles: ParticleFilter) -> None:
        """Bias and scale hardly change, so copies of a particle would stay alike for good. A kernel spreads them.

        It keeps their mean and covariance (Liu and West, 2001). Poses are left alone while in several places.
        """
        (mean, covariance), first = (
            self._moments(particles),
            3 if sum(map(math.exp, self.rivals)) > math.exp(-DECISIVE) else 0,
        )
        particles.resample(self._models.parameters.max_particles)
        change = (math.sqrt(1 - _BANDWIDTH**2) - 1) * _offsets(particles.states, mean)
        change += _BANDWIDTH * self._draw(np.zeros(len(mean)), covariance, len(change))
        particles.states[:, first:] += change[:, first:]

    def _summarize(self, particles: ParticleFilter) -> None:
        """The particles that are apart from the main mode are its one rival. So are other headings within it."""
        poses, weights = np.ascontiguousarray(particles.states[:, :3]), particles.weights
        poses[:, 2] = wrap(poses[:, 2])
        self.belief = mean, covariance = main_mode(poses, weights).belief
        place = np.linalg.inv(covariance + np.diag(np.square(SAME_PLACE)[[0, 0, 1]]) / _APART)
        near = (((offsets := _offsets(poses, np.array(mean))) @ place) * offsets).sum(axis=1) < _APART
        apart = 1.0 if covariance[2, 2] > SAME_PLACE[1] ** 2 else weights @ ~near
        self.rivals = [math.log(apart)] if apart else []

    def _moments(self, particles: ParticleFilter) -> tuple[Array, Array]:
        offsets = _offsets(particles.states, anchor := particles.states[particles.weights.argmax()])
        shift = particles.weights @ offsets
        return anchor + shift, (offsets - shift).T * particles.weights @ (offsets - shift)

    def _draw(self, mean: Array, covariance: Array, count: int) -> Array:
        return self._rng.multivariate_normal(mean, covariance, count, method="eigh", check_valid="ignore")


class LandmarkMcl(LandmarkLocalizer[LandmarkMclParameters, LandmarkParticles]):
    """Monte Carlo localization among landmarks."""

    def __init__(
        self,
        landmarks: LandmarkMap,
        parameters: LandmarkMclParameters | None = None,
        *,
        rng: np.random.Generator,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
    ) -> None:
        models = LandmarkModels(parameters or LandmarkMclParameters(), tally, motion_model, kinds=tuple(TAKEN_BY))
        super().__init__(landmarks, models, LandmarkParticles(landmarks, models, rng))

    @property
    def particles(self) -> ParticleFilter | None:
        return self._filter.particles


def _tempered(log_likelihood: Array, particles: ParticleFilter) -> Array:
    log_likelihood, least = log_likelihood - log_likelihood.max(), _SHARPEST * particles.effective_size
    while effective_size((weights := particles.weights * np.exp(log_likelihood)) / weights.sum()) < least:
        log_likelihood /= 2
    return np.asarray(log_likelihood)


def _offsets(states: Array, centre: Array) -> Array:
    offsets: Array = states - centre
    offsets[:, 2] = wrap(offsets[:, 2])
    return offsets
