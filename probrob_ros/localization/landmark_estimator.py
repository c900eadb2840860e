"""What the estimators that update at every sighting share: predicting along the path driven, and the status."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NANOSECONDS, NO_ID, Measurement, Scan, Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.models.motion.gate import WAYPOINT_EVERY
from probrob_ros.models.motion.odometry import OdometryParameters
from probrob_ros.models.motion.slip import AFTER_JUMP

# Variance per metre and per radian: about 7 cm and 4° after a metre, 6° after a radian.
PER_DISTANCE = OdometryParameters(
    alpha1=0.01, alpha2=0.005, alpha3=0.005, alpha4=0.0005, alpha5=0.003, motion_noise="per_distance"
)
_LATENCY = NANOSECONDS  # how late a sighting may come and still find the path to it unspent
_LOCKED_OUT = 4  # refusals


class LandmarkEstimator:
    """Runs predict and correct. Between sightings it answers bare measurements by odometry, so it never waits.

    Attributes:
        refusals: Messages in a row whose sightings speak against the pose.
    """

    def __init__(self, tally: Tally | None) -> None:
        self.tally, self.refusals = tally or Tally(), 0
        self._refused: set[int] = set()
        self._odom: Pose | None = None  # that the belief belongs to
        self._waypoints: deque[Measurement] = deque()

    # What an estimator fills in

    @property
    def belief(self) -> PoseGaussian:
        raise NotImplementedError

    def step_covariance(self, step: Pose) -> Array:
        raise NotImplementedError

    def predict(self, step: Pose, covariance: Array) -> None:
        """Move by a step of this covariance (3, 3), both in the robot's frame."""
        raise NotImplementedError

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
        """Take in a measurement; all but scans yield an estimate."""
        if isinstance(measurement, Scan):
            return None
        self._odom = self._odom or measurement.odom
        if isinstance(measurement, Sightings):
            self._follow_waypoints(measurement.stamp)
            self._move_to(measurement.odom)
            self.correct(measurement)
            belief = self.belief
        else:
            last = self._waypoints[-1].odom if self._waypoints else self._odom
            if not last.is_near(measurement.odom, *WAYPOINT_EVERY):
                self._waypoints.append(measurement)
            self._follow_waypoints(measurement.stamp - _LATENCY)
            step = self._odom.step_to(measurement.odom)
            belief = self.belief.moved(step, self.step_covariance(step))
        return Estimate(measurement.stamp, belief.mean, belief.covariance, *self.judge())

    def odometry_jumped(self) -> None:
        self.predict(Pose(), AFTER_JUMP)

    def start_from(self, odom: Pose | None) -> None:
        """The belief now belongs to this odometry; by default, to that of the next measurement."""
        self._odom = odom
        self._waypoints.clear()

    def count(self, accepted: int, refused: Sequence[int]) -> None:
        """Note how many sightings of a message passed the gate, and the ids of those that did not."""
        self.tally.used["sighting"] += accepted
        self.tally.drop("sighting", "failed the gate", "a few are normal", len(refused))
        named = sum(number != NO_ID for number in refused)
        if accepted > 1 or (accepted and not named):
            self.refusals, self._refused = 0, set()
        elif refused and (not accepted or named > 1):  # one landmark fits any pose that is turned about it
            self.refusals += 1
            self._refused.update(refused)

    @property
    def _patience(self) -> int:
        """One landmark alone may be misread for a while, as a half-hidden tag is."""
        return _LOCKED_OUT if len(self._refused) > 1 or NO_ID in self._refused else 4 * _LOCKED_OUT

    @property
    def locked_out(self) -> bool:
        """A gated filter that has grown too sure of a wrong pose refuses everything that could mend it."""
        return self.refusals >= self._patience

    @property
    def way_back(self) -> Array:
        """Pose covariance to add while locked out. It grows until the sightings pass again."""
        return np.asarray(AFTER_JUMP * 2.0 ** min(self.refusals - self._patience - 2, 4))

    def _follow_waypoints(self, until: int) -> None:
        while self._waypoints and self._waypoints[0].stamp <= until:
            self._move_to(self._waypoints.popleft().odom)

    def _move_to(self, odom: Pose) -> None:
        if self._odom and self._odom != odom:
            step = self._odom.step_to(odom)
            self.predict(step, self.step_covariance(step))
        self._odom = odom
