"""EKF localization with no map: by satellite fixes and odometry."""

from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian, as_belief
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import Fix, Measurement, Tick
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.fixes import FixTracker
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.models.receiver import FixParameters


class FixLocalizer:
    """It has a pose once the robot has driven far enough for the fixes to show its heading, or once it is given one.

    Attributes:
        parameters: These may be replaced at any time.
        fixes: Follows them.
    """

    def __init__(self, parameters: FixParameters | None = None, *, tally: Tally | None = None) -> None:
        self.parameters, self._motion = parameters or FixParameters(), OdometryModel(PER_DISTANCE)
        self.fixes = FixTracker(lambda: self.parameters, tally or Tally(), mapped=False)
        self._given: PoseGaussian | None = None  # carried on by odometry, until the fixes know better
        self._odom: Pose | None = None

    @property
    def datum(self) -> Datum | None:
        """Of the map frame."""
        return self.fixes.datum

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        """Take the pose that the robot had at this odometry; by default, at the next measurement."""
        self._given, self._odom = as_belief(belief), None if odom is None else as_pose(odom, "odom")
        self.fixes.pose_was_set()

    def odometry_jumped(self) -> None:
        self.fixes.odometry_jumped()
        self._given = self._given and self._given.moved(Pose(), AFTER_JUMP)

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; from the first fix or the first given pose on, fixes and ticks yield an estimate."""
        return dispatch(measurement, {Fix: self._follow, Tick: self._follow})

    def _follow(self, measurement: Measurement) -> Estimate | None:
        self.fixes.follow(measurement)
        own = None
        if self._given:
            self._given = self._motion.predict(self._given, (self._odom or measurement.odom).step_to(measurement.odom))
            own = Estimate(measurement.stamp, *self._given, reason="by odometry from the pose that was given")
        self._odom, estimate = measurement.odom, self.fixes.merged(own, measurement)
        if own and self.fixes.oriented:
            by_fixes = self.fixes.belief_at(measurement.odom).covariance
            self._given = self._given if by_fixes[2, 2] > own.covariance[2, 2] else None
        return estimate
