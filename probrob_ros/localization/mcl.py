"""Monte Carlo localization: the augmented, KLD-adaptive particle filter (Probabilistic Robotics, section 8.3)."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.limits import MOST_PARTICLES
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.adaptive import LikelihoodTrend, kld_sample_size
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.localization.landmark_likelihood import LandmarkLikelihood
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.tempered import TemperedLikelihood, TemperingParameters
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters
from probrob_ros.models.motion.slip import add_slip
from probrob_ros.models.motion.strafing import StrafeWatch

_RESAMPLE_BELOW = 0.5  # effective sample size, as a share of the particles


@dataclass(frozen=True)
class MclParameters(Parameters):
    """The particle filter and its models."""

    min_particles: int = parameter(500, "Fewest particles.", at_least=1, at_most=MOST_PARTICLES)
    max_particles: int = parameter(2000, "Most particles.", at_least=1, at_most=MOST_PARTICLES)
    pf_err: float = parameter(0.05, "KL divergence allowed between the particles and the true belief.", at_least=1e-6)
    pf_z: float = parameter(0.99, "Normal quantile of the confidence in that bound.", at_least=0, at_most=10)
    resample_interval: int = parameter(1, "Fewest filter updates from one resampling to the next.", at_least=1)
    recovery_alpha_slow: float = parameter(
        0.0, "Rate of the slow likelihood average; 0 injects no random particles.", at_least=0, at_most=1
    )
    recovery_alpha_fast: float = parameter(0.0, "Rate of the fast likelihood average.", at_least=0, at_most=1)
    slip_share: float = parameter(
        0.2, "Share of particles that move as if the wheels had slipped or run backwards.", at_least=0, at_most=1
    )
    motion: OdometryParameters = OdometryParameters()
    sensor: TemperingParameters = TemperingParameters()

    def _check(self) -> None:
        if self.min_particles > self.max_particles:
            raise InputError(
                f"parameter min_particles ({self.min_particles}) exceeds max_particles ({self.max_particles}); set both"
            )


class MonteCarloFilter:
    """Particles over (x, y, yaw) in a map.

    Attributes:
        mode: The heaviest cluster.
    """

    def __init__(self, field: DistanceField, parameters: MclParameters, rng: np.random.Generator) -> None:
        self._rng, self._strafing = rng, StrafeWatch()
        self.motion, self.sensor = OdometryModel(parameters.motion), TemperedLikelihood(field, parameters.sensor)
        self.parameters = parameters
        self.place(np.array([field.grid.origin]))

    def configure(self, field: DistanceField, parameters: MclParameters) -> None:
        """Change the map or the parameters, keeping the particles."""
        if field is not self.sensor.field or parameters.sensor != self.parameters.sensor:
            self.sensor = TemperedLikelihood(field, parameters.sensor)
        self.motion, self.parameters = OdometryModel(parameters.motion), parameters

    def place(self, poses: Array) -> None:
        """Start again from these particles (N, 3)."""
        self.particles = ParticleFilter(poses, self._rng)
        self._trend, self._since_resampling = LikelihoodTrend(), 0
        self._summarize()

    def update(self, step: Pose, scan: Scan, tags: LandmarkLikelihood | None = None) -> None:
        """One turn of the filter. Resampling comes first, so that what is published are the weighted particles."""
        if not self.parameters.motion.omnidirectional:
            self._strafing.observe(step)
        self._resample_if_needed()
        before = self.particles.states
        self.particles.predict(lambda poses, rng: self.motion.sample(poses, step, rng))
        log_prior = add_slip(before, self.particles.states, step, self.parameters.slip_share, self._rng)
        log_likelihood, worth = self.sensor.log_likelihood(self.particles.states, scan)
        log_evidence = self.particles.update(log_prior + log_likelihood)
        if tags:
            self.particles.update(tags.log_likelihood(self.particles.states, scan.odom))
        if worth and self.parameters.recovery_alpha_slow and self.parameters.recovery_alpha_fast:
            per_beam = math.exp(log_evidence / worth)  # the whole scan's swings by powers of ten with the view
            self._trend.add(per_beam, self.parameters.recovery_alpha_slow, self.parameters.recovery_alpha_fast)
        self._summarize()

    def _resample_if_needed(self) -> None:
        p, particles = self.parameters, self.particles
        self._since_resampling += 1
        wanted = min(max(kld_sample_size(self.mode.bins, p.pf_err, p.pf_z), p.min_particles), p.max_particles)
        random = int(self._trend.injection_share * wanted)
        have = len(particles.states)
        wrong_size = not max(wanted / 2, p.min_particles) <= have <= p.max_particles
        due = random or particles.effective_size < _RESAMPLE_BELOW * have
        if wrong_size or (due and self._since_resampling >= p.resample_interval):
            particles.resample(wanted)
            self._since_resampling = 0
            if random:
                replaced = self._rng.choice(wanted, random, replace=False)
                particles.states[replaced] = self.sensor.field.grid.sample_free(random, self._rng)
                self._trend = LikelihoodTrend()  # or the random particles' own poor fit would call for more

    def _summarize(self) -> None:
        self.mode = main_mode(self.particles.states, self.particles.weights)
