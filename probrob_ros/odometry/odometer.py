"""The odometry that a laser localizer goes by: the wheels' without their bias, and the scans' where the map is thin."""

from collections.abc import Callable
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
_BROKEN_AFTER = 3  # scans in a row that fit nothing; a door swinging past spoils fewer


class Odometer:
    """Gives measurements a corrected odometry pose, in a frame of its own that begins as the wheels'."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._learner = tally, BiasFilter()
        self._counted: Pose | None = None  # by the wheels, at the last scan
        self._last: Scan | None = None  # that scan, corrected
        self._sighted: tuple[Pose, PoseGaussian] | None = None  # the wheels' pose and the true one, where a step began
        self._scans: ScanOdometry | None = None

    def at(self, odom: Pose) -> Pose:
        """The corrected pose for a recent one of the wheels."""
        if self._counted is None or self._last is None:
            return odom
        return self._last.odom.compose(self._learner.bias.correct(self._counted.step_to(odom)))

    def corrected(self, measurement: M) -> M:
        changed = object.__new__(type(measurement))  # a shallow copy; copy.copy takes as long as refining the pose
        vars(changed).update(vars(measurement), odom=self.at(measurement.odom))
        return changed

    def follow(self, scan: Scan, wheels: MotionModel, to_match: Callable[[Scan], Scan] | None, *, slips: bool) -> Scan:
        """Go on to a scan, and return it corrected. Matching is dear, so it is done only if told what `to_match`.

        `slips` says that matching must also follow wheels that slip, because the map cannot.
        """
        corrected = self.corrected(scan)
        if to_match is None:
            self._scans = None
        elif self._last:
            self._scans = self._scans or ScanOdometry(to_match(self._last))
            corrected.odom = self._scans.correct(to_match(corrected), wheels, slips=slips)
        self._counted, self._last = scan.odom, corrected
        return corrected

    def motion(self, wheels: MotionModel, map_variance: float) -> MotionModel:
        """The model of the latest step, in a map whose walls in view are off by this variance."""
        if self._scans and self._scans.information is not None:
            return MatchedMotion(wheels, self._scans.information, map_variance)
        return wheels

    @property
    def matched(self) -> bool:
        """Whether the latest step was measured by matching."""
        return bool(self._scans and self._scans.information is not None)

    @property
    def misfit(self) -> bool:
        """Whether the last scan did not follow from those before."""
        return bool(self._scans and self._scans.misfits)

    @property
    def broken(self) -> bool:
        """Whether the latest scans do not follow from those before."""
        return bool(self._scans and self._scans.misfits >= _BROKEN_AFTER)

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
            counted, into_step = wheels.mean(odom.step_to(self._counted)), Pose(yaw=-before.mean.yaw)
            doubt = PoseGaussian(Pose(), before.covariance + belief.covariance).seen_from(into_step).covariance
            noise = np.add(doubt, wheels.covariance(self._learner.bias.correct(counted)))
            self._learner.update(counted, before.mean.step_to(belief.mean), noise)
            if complaint := self._learner.bias.complaint(self._learner.covariance):
                self._tally.warn_once("odometry bias", complaint)
        self._sighted = self._counted, belief

    def interrupt(self) -> None:
        """The pose has jumped, or is in doubt, so the step under way teaches nothing."""
        self._sighted = None
