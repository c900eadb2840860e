"""Monte Carlo localization by radio fingerprints and odometry alone."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian, as_belief
from probrob_ros.core.limits import MOST_PARTICLES
from probrob_ros.core.measurements import Fingerprint, Measurement, Tick
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.localization.radio_cues import RadioCue, RadioCues
from probrob_ros.maps.radio import REACH, RadioMap
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel, OdometryParameters
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.models.radio.likelihood import RadioParameters
from probrob_ros.recovery.judge import LIKELY, Judge
from probrob_ros.recovery.matchers.fingerprints import match_fingerprints, places_of
from probrob_ros.recovery.placement import Placement, Ranking


@dataclass(frozen=True)
class RadioMclParameters(Parameters):
    """Everything that the particle filter in a radio map takes."""

    max_particles: int = parameter(2000, "Most particles.", at_least=1, at_most=MOST_PARTICLES)
    motion: OdometryParameters = PER_DISTANCE
    sensor: RadioParameters = RadioParameters()


class RadioMcl:
    """Particles, the judge and the place matcher, put together. It searches until it has a pose.

    Attributes:
        radio: The map.
        parameters: These may be replaced at any time.
        particles: Poses at the last update.
    """

    _belief: PoseGaussian
    _moved: dict[str, Array]  # for the transmitters in use or in doubt, each particle's chance that it has moved

    def __init__(
        self, radio: RadioMap, parameters: RadioMclParameters | None = None, *, rng: np.random.Generator
    ) -> None:
        self.radio, self.parameters, self._rng = radio, parameters or RadioMclParameters(), rng
        self._signals = RadioCues(radio, lambda: self.parameters.sensor)
        self._judge = Judge(widest=REACH / 2)
        self._judge.search("waiting for the signals of transmitters that are in the radio map")
        self._odom: Pose | None = None  # that the particles belong to
        self._stamp = 0  # and its time
        self._elsewhere = 0.0  # the log odds, at the last search, of a robot that might be anywhere
        self._unsearched = math.inf  # windows of signals since the last search
        self._place(np.column_stack([radio.places, rng.uniform(-math.pi, math.pi, len(radio.places))]))

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next measurement."""
        self._place(as_belief(belief).sample(self.parameters.max_particles, self._rng))
        self._odom = None if odom is None else as_pose(odom, "odom")
        self._judge.trust(LIKELY, "the signals have yet to bear out the pose that was given")

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; fingerprints and ticks yield an estimate."""
        return dispatch(measurement, {Fingerprint: self._take_fingerprint, Tick: self._take_tick})

    def odometry_jumped(self) -> None:
        poses = self.particles.states
        poses += PoseGaussian(Pose(), AFTER_JUMP).sample(len(poses), self._rng)
        self._summarize()

    def _take_fingerprint(self, fingerprint: Fingerprint) -> Estimate:
        pose = self._moved_to(fingerprint.odom).mean if self._judge.has_fix else None
        taken = self._signals.take(fingerprint, pose, tracking=self._judge.tracking)
        if taken and (cue := taken[0]).likelihood.names:
            self._predict(fingerprint)
            log_odds = self._correct(cue)
            self._search(cue, log_odds)
            self._judge.weigh(fingerprint.stamp, cue.evidence(log_odds - self._elsewhere))
            self._summarize()
        return self._take_tick(fingerprint)

    def _take_tick(self, tick: Measurement) -> Estimate:
        """The particles follow the path driven even while nothing is heard, so that their spread stays honest."""
        if self._judge.has_fix and self._odom and not self._odom.is_near(tick.odom, REACH / 4, math.pi / 4):
            self._predict(tick)
            self._summarize()
        belief = self._moved_to(tick.odom)
        status, reason, has_fix = self._judge.verdict(belief, fits="the signals fit the radio map")
        return Estimate(tick.stamp, *belief, status, reason, has_fix, self._signals.figures)

    def _predict(self, measurement: Measurement) -> None:
        """Signals may come seconds late. The particles then stay, since a cue can be held against any later pose."""
        if self.particles.effective_size < self.parameters.max_particles / 2:
            parents = self.particles.resample(self.parameters.max_particles)
            self._moved = {name: chances[parents] for name, chances in self._moved.items()}
        if measurement.stamp >= self._stamp:
            step = (self._odom or measurement.odom).step_to(measurement.odom)
            self.particles.predict(lambda poses, rng: OdometryModel(self.parameters.motion).sample(poses, step, rng))
            self._odom, self._stamp = measurement.odom, measurement.stamp

    def _correct(self, cue: RadioCue) -> float:
        """Weigh by what is new. Returns the log odds that the particles, and no unmapped place, explain the window."""
        odom = self._odom or cue.likelihood.odom
        log_ratios, moved = cue.likelihood.weigh(self.particles.states, odom, self._moved, cue.share)
        self._moved = {name: chances for name, chances in self._moved.items() if chances.mean() > 1 / 2} | moved
        afresh = cue.likelihood.log_ratio(self.particles.states, odom)  # a carry must not pass for moved transmitters
        log_odds = float(np.logaddexp.reduce(afresh + np.log(self.particles.weights)))
        self.particles.update(cue.share * log_ratios)
        return log_odds

    def _search(self, cue: RadioCue, log_odds: float) -> None:
        """Search once for each window of signals, and at every stretch while the particles explain them poorly."""
        judge, self._unsearched = self._judge, self._unsearched + cue.novelty
        unfounded = not judge.has_fix and not cue.whole
        if unfounded or self._unsearched >= 1 or log_odds < self._elsewhere:
            found, self._unsearched = match_fingerprints(cue.likelihood, self.parameters.max_particles, self._rng), 0.0
            held, other = Placement(self._belief.mean, log_odds), Placement(Pose.of(found.poses[0]), found.log_odds)
            self._elsewhere = float(np.logaddexp(found.log_odds, 0.0))
            better = unfounded or log_odds < found.log_odds
            if judge.challenge(Ranking([held, other]), held) if judge.has_fix else better:
                self._place(found.poses)
                self._odom = cue.likelihood.odom
                judge.search()
                log_odds = found.log_odds
        if not judge.has_fix:
            judge.hear(Ranking(places_of(self.particles.states, self.particles.weights, log_odds)))

    def _place(self, poses: Array) -> None:
        self.particles, self._moved = ParticleFilter(poses, self._rng), {}
        self._summarize()

    def _summarize(self) -> None:
        self._belief = PoseGaussian.of_samples(self.particles.states, self.particles.weights)

    def _moved_to(self, odom: Pose) -> PoseGaussian:
        self._odom = self._odom or odom
        return OdometryModel(self.parameters.motion).predict(self._belief, self._odom.step_to(odom))
