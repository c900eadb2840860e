"""What the estimators that update at every sighting share: predicting along the path driven, and the status."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NANOSECONDS, NO_ID, Measurement, Ranges, Sightings, Tick
from probrob_ros.core.parameters import Parameters, part_of
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.biased_pose import RANGE_SCALE, BiasedPose, MotionDetector
from probrob_ros.localization.landmark.corroboration import Corroboration
from probrob_ros.localization.landmark.noise_factors import NoiseFactors
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.partial import PartialModel, RangeModel, stated_model
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.models.motion.gate import WAYPOINT_EVERY
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters, warn_if_not_normal
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.odometry.bias import OdometryBias

P = TypeVar("P", bound=Parameters)
_LATENCY = NANOSECONDS  # how late a sighting may come and still find the path to it unspent
_LOCKED_OUT = 4  # messages refused in a row; by chance, a gate of 99.9% hardly refuses two
_ONE_LANDMARK = 4  # times as many, if all were of one landmark, which may be misread for a while when half hidden
_FIRST_WIDENING = -2  # log₂ of the share of AFTER_JUMP that a locked-out filter adds at first
_MOST_WIDENING = 4  # the same, at most; the linearization would not survive more
_REVIEW_EVERY = 10  # messages between looks at what has been learnt, which changes slowly
_TAKEN_BY = {
    "range_bearing": "use EkfSlam",
    "bearing": "map with the method graph or ekf (GraphSlam or BearingEkfSlam)",
    "range": "survey beacons with the method graph (GraphSlam)",
}


class LandmarkEstimator(Generic[P]):
    """Runs predict and correct. Between sightings it answers ticks by odometry, so it never waits.

    It learns odometry's bias, unless it is given a motion model, and widens noise that proves larger than stated.

    Attributes:
        refusals: Messages in a row whose sightings speak against the pose.
    """

    landmark_models: tuple[str, ...] = ("range_bearing",)  # the values of `landmark_model` that it can take

    def __init__(
        self, parameters: P, tally: Tally | None, motion_model: MotionModel | None, landmark_model: LandmarkModel | None
    ) -> None:
        self.tally, self.refusals, self._given = tally or Tally(), 0, (motion_model, landmark_model)
        self._noise = NoiseFactors(
            (landmark_model or stated_model(part_of(parameters, RangeBearingParameters))).dimension
        )
        self._detector, self._corroboration = MotionDetector(), Corroboration()
        self._bias, self._messages, self._stamp = OdometryBias(), 0, 0
        self._figures = self._bias.figures | self._noise.figures
        self.parameters = parameters
        self._refused: set[int] = set()
        self._ranged = False  # whether any sighting was a range alone
        self._odom: Pose | None = None  # that the belief belongs to
        self._waypoints: deque[Tick] = deque()

    @property
    def parameters(self) -> P:
        """These may be replaced at any time. They describe the models, unless others were given."""
        return self._parameters

    @parameters.setter
    def parameters(self, parameters: P) -> None:
        motion, sensor = part_of(parameters, OdometryParameters), part_of(parameters, RangeBearingParameters)
        self._check_model(sensor.landmark_model)
        self._parameters, (motion_model, landmark_model) = parameters, self._given
        warn_if_not_normal(motion, self.tally)
        self._motion = motion_model or self._default_motion(motion)
        self._stated_sensor, self._gate = landmark_model or stated_model(sensor), sensor.landmark_gate
        self._sensor, self._beacons = self._noise.sensor(self._stated_sensor), RangeModel(sensor)

    def _check_model(self, name: str) -> None:
        if name not in self.landmark_models:
            raise InputError(f"{type(self).__name__} cannot take landmark_model {name}; {_TAKEN_BY[name]}")

    # What an estimator fills in

    def _default_motion(self, noise: OdometryParameters) -> MotionModel:
        return OdometryModel(noise)

    @property
    def belief(self) -> PoseGaussian:
        raise NotImplementedError

    @property
    def _robot(self) -> BiasedPose:
        """The belief, with odometry's bias."""
        raise NotImplementedError

    def predict(self, step: PoseLike, covariance: ArrayLike, by_bias: Array | None = None) -> None:
        """Move by a step of this covariance (3, 3), both in the robot's frame.

        Given its Jacobian (3, 3) by odometry's bias, the step is one by odometry, and is corrected for that bias.
        """
        raise NotImplementedError

    def _named(self, sightings: Sightings) -> Mapping[int, Array]:
        """For each row whose id names one landmark of the map, that landmark's position."""
        return {}

    def correct(self, sightings: Sightings) -> None:
        """Take in sightings, and `count` them."""
        raise NotImplementedError

    def judge(self) -> tuple[Status, str, bool]:
        """The status, its reason, and whether there has been a fix."""
        if self.locked_out:
            return Status.LOST, f"the last {self.refusals} messages of sightings failed the gate", True
        return Status.TRACKING, "the sightings fit" if self.tally.used["sighting"] else "by odometry alone so far", True

    # The flow

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; sightings and ticks yield an estimate."""
        if isinstance(measurement, Ranges) and "range" not in self.landmark_models:
            self.tally.drop("ranges", "of no use to this method", _TAKEN_BY["range"])
            return None
        return dispatch(measurement, {Sightings: self._take_sightings, Tick: self._take_tick})

    def _take_sightings(self, sightings: Sightings) -> Estimate:
        self._follow_waypoints(sightings.stamp)
        self._move_to(sightings)
        self._ranged = self._ranged or isinstance(self._stated(sightings), RangeModel)
        self.correct(self._corroborated(sightings))
        if len(sightings.ids):
            self._review()
        return self._estimate(sightings.stamp, self.belief)

    def _take_tick(self, tick: Tick) -> Estimate:
        self._odom = self._odom or tick.odom
        last = self._waypoints[-1].odom if self._waypoints else self._odom
        if not last.is_near(tick.odom, *WAYPOINT_EVERY):
            self._waypoints.append(tick)
        self._follow_waypoints(tick.stamp - _LATENCY)
        step = self._bias.correct(self._odom.step_to(tick.odom))
        moved = self.belief.moved(self._motion.mean(step), self._noise.motion(self._motion.covariance(step)))
        return self._estimate(tick.stamp, moved)

    def _estimate(self, stamp: int, belief: PoseGaussian) -> Estimate:
        return Estimate(stamp, belief.mean, belief.covariance, *self.judge(), figures=self._figures)

    def _corroborated(self, sightings: Sightings) -> Sightings:
        """Without those that would move the pose far on their own word."""
        if isinstance(sightings, Ranges) or isinstance(self._stated_sensor, PartialModel):
            return sightings
        if not (Corroboration.is_needed(self.belief, self._gate) and (named := self._named(sightings))):
            return sightings
        if not (rows := self._corroboration.unsupported(sightings, named, self.belief, self._sensor, self._gate)):
            return sightings
        self.tally.drop("sighting", "failed the gate", "a few are normal", len(rows))
        return replace(sightings, readings=np.delete(sightings.readings, rows, 0), ids=np.delete(sightings.ids, rows))

    def _review(self) -> None:
        """Put what has been learnt to use, and tell of it."""
        robot, self._sensor = self._robot, self._noise.sensor(self._stated_sensor)
        self._bias, self._messages = robot.bias, self._messages + 1
        if self._messages % _REVIEW_EVERY == 0:
            self._figures = self._bias.figures | self._noise.figures
            if self._ranged and len(robot.mean) > RANGE_SCALE:
                self._figures["range_scale"] = robot.mean.item(RANGE_SCALE)
            complaints = {"odometry bias": self._bias.complaint(robot.covariance[3:6, 3:6])} | self._noise.complaints()
            for key, complaint in complaints.items():
                if complaint:
                    self.tally.warn_once(key, complaint)

    def _stated(self, sightings: Sightings) -> LandmarkModel:
        """The model of some sightings, before any widening. Beacons may come beside landmarks of another kind."""
        if isinstance(sightings, Ranges) and not isinstance(self._stated_sensor, RangeModel):
            return self._beacons
        return self._stated_sensor

    def step_covariance(self, step: PoseLike) -> Array:
        """Of a step by odometry, according to the motion model."""
        return self._motion.covariance(as_pose(step, "the step"))

    def odometry_jumped(self) -> None:
        self.predict(Pose(), AFTER_JUMP)

    def start_from(self, odom: PoseLike | None) -> None:
        """The belief now belongs to this odometry; by default, to that of the next measurement."""
        self._odom = None if odom is None else as_pose(odom, "odom")
        self._waypoints.clear()

    def count(self, accepted: int, refused: Sequence[int]) -> None:
        """Note how many sightings of a message passed the gate, and the ids of those that did not."""
        self._tally_gate(accepted, len(refused))
        self._weigh_refusals(accepted, refused)

    def _tally_gate(self, accepted: int, refused: int) -> None:
        self.tally.used["sighting"] += accepted
        self.tally.drop("sighting", "failed the gate", "a few are normal", refused)

    def _weigh_refusals(self, accepted: int, refused: Sequence[int]) -> None:
        named = sum(number != NO_ID for number in refused)
        if accepted > 1 or (accepted and not named):
            self.refusals, self._refused = 0, set()
        elif refused and (not accepted or named > 1):  # one landmark fits any pose that is turned about it
            self.refusals += 1
            self._refused.update(refused)

    @property
    def _patience(self) -> int:
        return _LOCKED_OUT if len(self._refused) > 1 or NO_ID in self._refused else _ONE_LANDMARK * _LOCKED_OUT

    @property
    def locked_out(self) -> bool:
        """A gated filter that has grown too sure of a wrong pose refuses everything that could mend it."""
        return self.refusals >= self._patience

    @property
    def way_back(self) -> Array:
        """Pose covariance to add while locked out. It grows until the sightings pass again."""
        return np.asarray(AFTER_JUMP * 2.0 ** min(self.refusals - self._patience + _FIRST_WIDENING, _MOST_WIDENING))

    def _follow_waypoints(self, until: int) -> None:
        while self._waypoints and self._waypoints[0].stamp <= until:
            self._move_to(self._waypoints.popleft())

    def _move_to(self, measurement: Measurement) -> None:
        odom, seconds = measurement.odom, (measurement.stamp - self._stamp) / NANOSECONDS
        if self._odom and self._odom != odom:
            step = self._odom.step_to(odom)
            covariance = self._noise.motion(self.step_covariance(self._bias.correct(step)))
            by_bias = None if self._given[0] else self._detector.by_bias(step, seconds, covariance.item(2, 2))
            self.predict(as_pose(self._motion.mean(step), "the motion model's mean"), covariance, by_bias)
            self._noise.add_step(step)
        self._odom, self._stamp = odom, measurement.stamp
