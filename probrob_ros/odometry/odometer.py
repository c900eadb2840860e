"""The odometry that a laser localizer goes by: the wheels' without their bias, and the scans' where the map is thin."""

from typing import TypeVar

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.matched import MatchedMotion
from probrob_ros.odometry.bias import BiasFilter
from probrob_ros.odometry.scan_odometry import ScanOdometry

M = TypeVar("M", bound=Measurement)

_LESSON = (0.7, 0.7)  # metres, radians of a step to learn from: long beside a pose's error, and nearly straight
_FIXED = 0.12**2  # m², in x and y together; a vaguer pose, as in a corridor, only echoes the bias already learnt


class Odometer:
    """Gives measurements a corrected odometry pose, in a frame of its own that begins as the wheels'."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._learner = tally, BiasFilter()
        self._counted: Pose | None = None  # by the wheels, at the last scan
        self._last: Scan | None = None  # that scan, corrected
        self._sighted: tuple[Pose, PoseGaussian] | None = None  # the wheels' pose and the true one, where a step began
        self._scans: ScanOdometry | None = None
        self._unmatched = Pose()  # while scans are matched: where the wheels alone would have led

    def at(self, odom: Pose) -> Pose:
        """The corrected pose for a recent one of the wheels."""
        if self._counted is None or self._last is None:
            return odom
        return self._last.odom.compose(self._learner.bias.correct(self._counted.step_to(odom)))

    def corrected(self, measurement: M) -> M:
        return _with_odom(measurement, self.at(measurement.odom))

    def follow(self, scan: Scan, wheels: MotionModel, *, match: bool) -> Scan:
        """Go on to a scan, and return it corrected. Matching is dear, so the caller says when the map is too thin."""
        last, corrected = self._last, _with_odom(scan, self.at(scan.odom))
        if match and last:
            if self._scans is None:
                self._scans, self._unmatched = ScanOdometry(last.odom), last.odom
                self._scans.follow(last, wheels)
            self._unmatched = self._unmatched.compose(last.odom.step_to(corrected.odom))
            corrected.odom = last.odom.compose(self._scans.follow(_with_odom(scan, self._unmatched), wheels).mean)
        else:
            self._scans = None
        self._counted, self._last = scan.odom, corrected
        return corrected

    def matched_motion(self, wheels: MotionModel) -> MotionModel | None:
        """The model of the latest step if it was measured by matching."""
        if self._scans and (information := self._scans.information) is not None:
            return MatchedMotion(wheels, information)
        return None

    @property
    def figures(self) -> dict[str, float]:
        return self._learner.bias.figures

    def learn(self, belief: PoseGaussian, wheels: MotionModel) -> None:
        """Take the pose that the map gave at the last scan. Odometry's bias shows against two such poses."""
        assert self._counted
        if belief.covariance[0, 0] + belief.covariance[1, 1] > _FIXED:
            self.interrupt()
            return
        if self._sighted:
            odom, before = self._sighted
            if odom.is_near(self._counted, *_LESSON):
                return
            counted, into_step = wheels.mean(odom.step_to(self._counted)), Pose(0.0, 0.0, -before.mean.yaw)
            doubt = PoseGaussian(Pose(), before.covariance + belief.covariance).seen_from(into_step).covariance
            noise = np.add(doubt, wheels.covariance(self._learner.bias.correct(counted)))
            self._learner.update(counted, before.mean.step_to(belief.mean), noise)
            if complaint := self._learner.bias.complaint(self._learner.covariance):
                self._tally.warn_once("odometry bias", complaint)
        self._sighted = self._counted, belief

    def interrupt(self) -> None:
        """The pose has jumped, or is in doubt, so the step under way teaches nothing."""
        self._sighted = None


def _with_odom(measurement: M, odom: Pose) -> M:
    changed = object.__new__(type(measurement))  # a shallow copy; copy.copy takes as long as refining the pose
    changed.__dict__ = measurement.__dict__.copy()
    changed.odom = odom
    return changed
