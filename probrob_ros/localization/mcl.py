"""Monte Carlo localization: the augmented, KLD-adaptive particle filter (Probabilistic Robotics, section 8.3)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, floats, rows
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.limits import MOST_PARTICLES
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.filters.adaptive import LikelihoodTrend, kld_sample_size
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.interface import LaserModelLike
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.models.laser.tempered import TemperedLikelihood, TemperingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters
from probrob_ros.models.motion.slip import add_slip
from probrob_ros.models.motion.strafing import StrafeWatch
from probrob_ros.recovery.cue import Cue

_RESAMPLE_BELOW = 0.5  # effective sample size, as a share of the particles; resampling sooner only loses diversity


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
    """Particles over (x, y, yaw) in a map, with no refinement and no search. They start spread over free space.

    Args:
        field: The map.
        parameters: The particle counts, and the noise of the default models.
        rng: The source of all random draws.
        poses: Particles (N, 3) to start from instead.
        motion_model: In place of the odometry model that the parameters describe.
        laser_model: In place of the one that `laser_model_type` names.
    """

    def __init__(
        self,
        field: DistanceField,
        parameters: MclParameters | None = None,
        *,
        rng: np.random.Generator,
        poses: ArrayLike | None = None,
        motion_model: MotionModel | None = None,
        laser_model: LaserModelLike | None = None,
    ) -> None:
        self._parameters = p = parameters or MclParameters()
        self._rng, self._strafing, self._given = rng, StrafeWatch(), (motion_model, laser_model)
        self.motion = motion_model or OdometryModel(p.motion)
        self._sensor = TemperedLikelihood(field, p.sensor, laser_model)
        self.place(field.grid.sample_free(p.max_particles, rng) if poses is None else poses)

    @property
    def belief(self) -> PoseGaussian:
        """The moments of the heaviest cluster."""
        return self._mode.belief

    @property
    def field(self) -> DistanceField:
        return self._sensor.field

    @property
    def noise(self) -> ScanNoise:
        return self._sensor.noise

    @property
    def most_samples(self) -> int:
        return self._parameters.max_particles

    def configure(self, field: DistanceField, parameters: MclParameters) -> None:
        """Change the map or the parameters, keeping the particles."""
        motion_model, laser_model = self._given
        if parameters.sensor != self._parameters.sensor:
            self._sensor = TemperedLikelihood(field, parameters.sensor, laser_model)
        elif field is not self._sensor.field:
            self._sensor.use_map(field)
        self.motion, self._parameters = motion_model or OdometryModel(parameters.motion), parameters

    def place(self, poses: ArrayLike) -> None:
        """Start again from these particles (N, 3)."""
        self.particles = ParticleFilter(rows(poses, "the particles", 3), self._rng)
        self._trend, self._since_resampling = LikelihoodTrend(), 0
        self._mode = main_mode(self.particles.states, self.particles.weights)

    def update(
        self,
        step: PoseLike,
        scan: Scan,
        landmarks: Cue | None = None,
        matched: MotionModel | None = None,
        share: float = 1.0,
    ) -> None:
        """Augmented_MCL (table 8.3), with the sample size of KLD_Sampling_MCL (table 8.4), for u = step and z = scan.

        The book resamples last. Here that comes first, so that what is left to read are the weighted particles.

        Args:
            step: The motion by odometry.
            scan: The scan at its end.
            landmarks: What other sensors say, such as of landmarks, to weigh by as well.
            matched: The model of a step that was measured by matching scans, and so has no slips.
            share: How much of a whole scan this one is worth.
        """
        self._resample_if_needed()
        log_weights = self._sample_motion(as_pose(step, "the step"), matched)  # x = sample_motion_model(u, x)
        log_likelihood, worth = self._sensor.log_likelihood(self.particles.states, scan)  # w = measurement_model(z, x)
        log_weights += log_likelihood if share == 1 else share * log_likelihood
        log_evidence = self.particles.update(log_weights)  # log w_avg
        if landmarks:
            self.particles.update(landmarks.log_likelihood(self.particles.states, scan.odom))
        self._follow_trend(log_evidence, worth)  # w_slow, w_fast
        self._mode = main_mode(self.particles.states, self.particles.weights)

    def _sample_motion(self, step: Pose, matched: MotionModel | None) -> Array:
        """Move the particles, and return their log importance weights, which are 0 but for those that slipped."""
        if not self._parameters.motion.omnidirectional:
            self._strafing.observe(step)
        before = self.particles.states
        self.particles.predict(lambda poses, rng: floats((matched or self.motion).sample(poses, step, rng)))
        return add_slip(before, self.particles.states, step, 0 if matched else self._parameters.slip_share, self._rng)

    def _follow_trend(self, log_evidence: float, worth: float) -> None:
        slow, fast = self._parameters.recovery_alpha_slow, self._parameters.recovery_alpha_fast
        if worth and slow and fast:  # per beam, since the whole scan's likelihood swings by powers of ten with the view
            self._trend.add(math.exp(log_evidence / worth), slow, fast)

    def _resample_if_needed(self) -> None:
        p, particles = self._parameters, self.particles
        self._since_resampling += 1
        wanted = min(max(kld_sample_size(self._mode.bins, p.pf_err, p.pf_z), p.min_particles), p.max_particles)
        random = int(self._trend.injection_share * wanted)
        have = len(particles.states)
        wrong_size = not max(wanted / 2, p.min_particles) <= have <= p.max_particles
        due = random or particles.effective_size < _RESAMPLE_BELOW * have
        if wrong_size or (due and self._since_resampling >= p.resample_interval):
            particles.resample(wanted)
            self._since_resampling = 0
            if random:
                replaced = self._rng.choice(wanted, random, replace=False)
                particles.states[replaced] = self._sensor.field.grid.sample_free(random, self._rng)
                self._trend = LikelihoodTrend()  # or the random particles' own poor fit would call for more
