"""Odometry from a lidar alone: each scan is expected where constant velocity leads, and matched to the last few."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.perception.matching.icp import Match
from probrob_ros.perception.matching.laser_odometry import TIMING, Keyframe, LaserOdometry

_ACCELERATION = np.array([1.0, 1.0, 2.5])  # m/s², m/s², rad/s²: the deviations of a brisk robot, or of a hand
_SMOOTHING = 0.15  # seconds over which the velocity is averaged; one step of a fast lidar is mostly noise
_LONGEST_COAST = 0.5  # seconds for which a velocity says anything of the next pose
_SUDDEN_DROP = 0.6  # of the last overlap; a new room loses less, so the match is false and a search is due
_JERK = np.diag([0.3**2, 0.3**2, 0.6**2])  # m², rad²: what that search covers, to 3.5 deviations
_UNSEEN = 0.3**2  # m² that a scan leaves open along its weakest direction, from which it has not measured the step


class LidarOdometry:
    """Follows a lidar in a frame that begins at its first scan.

    Attributes:
        unseen: Seconds for which the scans have not shown all of the motion, as along a bare corridor.
    """

    def __init__(self) -> None:
        self._submap, self._kept, self._pose = LaserOdometry(), Pose(), Pose()
        self._stamp: int | None = None
        self._velocity, self._overlap = np.zeros(3), 0.0
        self.unseen = 0.0

    def expected(self, stamp: int, offsets: Array) -> Array:
        """The poses (N, 3) at offsets (N,) in seconds from a stamp, if the velocity holds."""
        return compose(self._pose, np.outer(min(self._seconds_to(stamp), _LONGEST_COAST) + offsets, self._velocity))

    def follow(self, scan: Scan, turn: float | None = None) -> Pose:
        """The pose at a scan. `turn` is that since the last scan, if a gyro has measured it."""
        seconds, before = self._seconds_to(scan.stamp), self._kept.step_to(self._pose)
        prior = self._predict(before, min(seconds, _LONGEST_COAST), turn)
        last = self._submap.last_of(scan.sensor)
        match = self._match(scan, prior, before) if last else None  # another lidar's view may share nothing
        offset = match.pose if match else prior.mean
        self.unseen = 0.0 if last is None or (match and _is_measured(match)) else self.unseen + seconds
        if seconds:
            seen = np.array(before.step_to(offset)) / seconds
            self._velocity += min(seconds / _SMOOTHING, 1) * (seen - self._velocity)
            self._velocity *= 1 if match else math.exp(-seconds / _LONGEST_COAST)
        self._pose, self._stamp = self._kept.compose(offset), scan.stamp
        if not match or self._submap.is_due(scan.sensor, offset):
            self._keep(scan, offset)
        return self._pose

    def _seconds_to(self, stamp: int) -> float:
        return 0.0 if self._stamp is None else max(stamp - self._stamp, 0) / NANOSECONDS

    def _predict(self, before: Pose, seconds: float, turn: float | None) -> PoseGaussian:
        step = Pose(*(self._velocity * seconds).tolist())
        mean = before.compose(step if turn is None else step._replace(yaw=turn))
        return PoseGaussian(mean, np.diag(np.sqrt(TIMING.diagonal()) + _ACCELERATION * seconds**2) ** 2)

    def _match(self, scan: Scan, prior: PoseGaussian, before: Pose) -> Match | None:
        match = self._submap.match(scan, prior, before, precise=True)
        if (match.overlap if match else 0.0) < _SUDDEN_DROP * self._overlap:
            found = self._submap.search(scan, PoseGaussian(before, _JERK))
            if found and found.overlap >= _SUDDEN_DROP * self._overlap:
                match = found
        self._overlap = match.overlap if match else self._overlap
        return match

    def _keep(self, scan: Scan, offset: Pose) -> None:
        """A scan that shows nothing, as from a lidar that is covered, must not push the last good ones out."""
        if len((keyframe := Keyframe.of(0, scan)).surface.points):
            self._submap.advance(offset, keyframe)
            self._kept = self._pose


def _is_measured(match: Match) -> bool:
    return bool(np.linalg.eigvalsh(match.information[:2, :2])[0] > 1 / _UNSEEN)
