"""Following the robot with no map, by matching each scan against the last few."""

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, compose_jacobians
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, TIMING, Keyframe, LaserOdometry, surprise

_MATCH_EVERY = (0.15, 0.1)  # metres, radians; over less than this, odometry is as good as a match
_LONGEST_WAIT = 1.0  # seconds without a match; the wheels may stand while the robot is moved
_GATE = 16.3  # squared Mahalanobis distance of a pose, passed once in a thousand


class ScanOdometry:
    """Corrects odometry, in the frame of the first scan's.

    Attributes:
        information: What the last match told of the pose (3, 3), in the base frame; None if it failed.
        misfits: Scans in a row that had returns, yet fitted nothing.
    """

    def __init__(self, first: Scan) -> None:
        self._submap, self._kept, self._matched, self._time = LaserOdometry(), first.odom, Pose(), first.time
        self._submap.advance(Pose(), Keyframe.of(0, first))
        self.information: Array | None = None
        self.misfits = 0

    def correct(self, scan: Scan, motion: MotionModel, *, slips: bool) -> Pose:
        """The pose at this scan, whose `odom` is where the wheels lead from the pose last returned.

        Unless `slips` are to be followed, a match that contradicts the wheels is taken to be of something moving.
        """
        offset, last = self._kept.step_to(scan.odom), self._submap.last_of(scan.sensor)
        keep = self._submap.is_due(scan.sensor, offset)
        if not keep and offset.is_near(self._matched, *_MATCH_EVERY) and scan.time < self._time + _LONGEST_WAIT:
            return scan.odom
        self.information, self._time = None, scan.time
        if last is not None and len(scan.points) >= FEWEST_POINTS:
            prior = PoseGaussian(offset, motion.covariance(offset) + TIMING)
            match = self._submap.match(scan, prior, self._matched, precise=keep)
            if match and (slips or surprise(prior, match.pose) < _GATE):
                offset, turn = match.pose, compose_jacobians(match.pose, Pose())[1]
                self.information, self.misfits = turn.T.dot(match.information).dot(turn), 0
            elif not match:
                self.misfits += 1
        pose, self._matched = self._kept.compose(offset), offset
        if keep:
            self._submap.advance(offset, Keyframe.of(0, scan))
            self._kept, self._matched = pose, Pose()
        return pose
