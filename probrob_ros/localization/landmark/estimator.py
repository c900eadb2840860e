"""What runs a landmark filter: it predicts along the path driven, corrects, and hands the fit to the judge."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NANOSECONDS, Measurement, Ranges, Sightings, Tick
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.localization.landmark.biased_pose import BEACON_SCALE, BiasedPose, MotionDetector, WholeTurns
from probrob_ros.localization.landmark.fit import count_gated
from probrob_ros.localization.landmark.models import TAKEN_BY, LandmarkModels, P
from probrob_ros.localization.landmark.pairwise_consistency import PairwiseConsistency
from probrob_ros.models.landmark.partial import PartialModel
from probrob_ros.models.motion.gate import WAYPOINT_EVERY
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.odometry.bias import OdometryBias
from probrob_ros.recovery.judge import Evidence, Judge, Verdict

AFTER_SLIP = 4 * AFTER_JUMP  # the covariance by which a lost robot may be off, if it was not carried
_REVIEW_EVERY = 10  # messages between looks at what has been learnt, which changes slowly


class LandmarkFilter(Protocol):
    """Predicts and corrects in one connected map, and knows nothing of being lost."""

    @property
    def belief(self) -> PoseGaussian: ...

    @property
    def robot(self) -> BiasedPose:
        """The belief, with odometry's bias."""

    def predict(self, step: Pose, covariance: Array, by_bias: Array | None) -> None:
        """Move by a step, which is corrected for odometry's bias if its Jacobian (3, 3) by that is given."""

    def named(self, sightings: Sightings) -> Mapping[int, Array]:
        """For each row whose id names one landmark of the map, that landmark's position."""

    def correct(self, sightings: Sightings) -> Evidence:
        """Take in sightings, and tell how well they fitted."""


F = TypeVar("F", bound=LandmarkFilter)


class LandmarkEstimator(Generic[P, F]):
    """Between sightings it answers ticks by odometry, so it never waits."""

    def __init__(self, models: LandmarkModels[P], filter_: F, judge: Judge) -> None:
        self.tally, self._models, self._filter, self._judge = models.tally, models, filter_, judge
        self._detector, self._turns, self._consistency = MotionDetector(), WholeTurns(), PairwiseConsistency()
        self._bias, self._messages, self._stamp = OdometryBias(), 0, 0
        self._figures = self._bias.figures | models.noise.figures
        self._odom: Pose | None = None  # that the belief belongs to
        self._waypoints: deque[Tick] = deque()

    @property
    def parameters(self) -> P:
        """These may be replaced at any time. They describe the models, unless others were given."""
        return self._models.parameters

    @parameters.setter
    def parameters(self, parameters: P) -> None:
        self._models.configure(parameters)

    @property
    def belief(self) -> PoseGaussian:
        return self._filter.belief

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; sightings and ticks yield an estimate."""
        if isinstance(measurement, Ranges) and "range" not in self._models.kinds:
            self.tally.drop("ranges", "of no use to this method", TAKEN_BY["range"])
            return None
        return dispatch(measurement, {Sightings: self._take_sightings, Tick: self._take_tick})

    def predict(self, step: PoseLike, covariance: ArrayLike) -> None:
        """Move by a step of this covariance (3, 3), both in the robot's frame."""
        self._filter.predict(*PoseGaussian(as_pose(step, "the step"), covariance), None)
        self._models.noise.forget_sightings()

    def correct(self, sightings: Sightings) -> Evidence:
        """Take in sightings at the present pose."""
        if self._judge.lost:  # a filter that is too sure of a wrong pose would refuse all that could mend it
            self._recover(sightings)
        self._judge.weigh(sightings.stamp, evidence := self._filter.correct(sightings))
        return evidence

    def step_covariance(self, step: PoseLike) -> Array:
        """Of a step by odometry, according to the motion model."""
        return self._models.motion.covariance(as_pose(step, "the step"))

    def odometry_jumped(self) -> None:
        self.predict(Pose(), AFTER_JUMP)

    def start_from(self, odom: PoseLike | None) -> None:
        """The belief now belongs to this odometry; by default, to that of the next measurement."""
        self._odom = None if odom is None else as_pose(odom, "odom")
        self._waypoints.clear()

    def _recover(self, sightings: Sightings) -> None:
        self.predict(Pose(), AFTER_SLIP)
        self._judge.trust(0.0)

    def _estimate(self, stamp: int, belief: PoseGaussian) -> Estimate:
        return Estimate(stamp, belief.mean, belief.covariance, *self._verdict(belief), self._figures)

    def _verdict(self, belief: PoseGaussian) -> Verdict:
        return self._judge.verdict(belief, fits=self._fits)

    @property
    def _fits(self) -> str:
        return "the sightings fit" if self.tally.used["sighting"] else "by odometry alone so far"

    def _take_sightings(self, sightings: Sightings) -> Estimate:
        self._follow_waypoints(sightings.stamp)
        self._move_to(sightings)
        self.correct(self._without_lone_outliers(sightings))
        if len(sightings.ids):
            self._review(sightings)
        return self._estimate(sightings.stamp, self.belief)

    def _take_tick(self, tick: Tick) -> Estimate:
        self._odom, models = self._odom or tick.odom, self._models
        last = self._waypoints[-1].odom if self._waypoints else self._odom
        if not last.is_near(tick.odom, *WAYPOINT_EVERY):
            self._waypoints.append(tick)
        self._follow_waypoints(tick.stamp - NANOSECONDS)  # a sighting that comes a second late finds its path unspent
        step = self._bias.correct(self._odom.step_to(tick.odom))
        moved = self.belief.moved(models.motion.mean(step), models.noise.motion(models.motion.covariance(step)))
        return self._estimate(tick.stamp, moved)

    def _follow_waypoints(self, until: int) -> None:
        while self._waypoints and self._waypoints[0].stamp <= until:
            self._move_to(self._waypoints.popleft())

    def _move_to(self, measurement: Measurement) -> None:
        odom, seconds, models = measurement.odom, (measurement.stamp - self._stamp) / NANOSECONDS, self._models
        if self._odom and self._odom != odom:
            step = self._odom.step_to(odom)
            covariance = models.noise.motion(self.step_covariance(self._bias.correct(step)))
            by_bias = self._detector.by_bias(step, seconds, covariance.item(2, 2)) if models.learns_bias else None
            mean = as_pose(models.motion.mean(step), "the motion model's mean")
            self._turns.add(self.belief.mean.yaw, step.yaw)
            self._filter.predict(*PoseGaussian(mean, covariance), by_bias)
            models.noise.add_step(step, seconds)
        self._odom, self._stamp = odom, measurement.stamp

    def _without_lone_outliers(self, sightings: Sightings) -> Sightings:
        models, belief = self._models, self.belief
        if isinstance(models.stated(sightings), PartialModel) or not PairwiseConsistency.is_needed(belief, models.gate):
            return sightings
        if not (named := self._filter.named(sightings)):
            return sightings
        rows = self._consistency.unsupported(sightings, named, belief, models.sensor(sightings), models.gate)
        count_gated(self.tally, 0, len(rows))
        return replace(sightings, readings=np.delete(sightings.readings, rows, 0), ids=np.delete(sightings.ids, rows))

    def _review(self, sightings: Sightings) -> None:
        """Put what has been learnt to use, and tell of it."""
        robot, noise = self._filter.robot, self._models.noise
        self._bias, self._messages = robot.bias, self._messages + 1
        if self._messages % _REVIEW_EVERY == 0:
            self._figures = self._figures | self._bias.figures | noise.figures
            if (entry := self._models.range_scale(sightings)) and entry < len(robot.mean):
                self._figures["range_scale" if entry == BEACON_SCALE else "sighting_scale"] = robot.mean.item(entry)
            of_bias = self._turns.confirmed(self._bias).complaint(robot.covariance[3:6, 3:6])
            for key, complaint in ({"odometry bias": of_bias} | noise.complaints()).items():
                if complaint:
                    self.tally.warn_once(key, complaint)
