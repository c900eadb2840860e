"""From a filter's belief to the published pose: refined by the scan, or carried on from the last good one."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian, as_belief
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.localization.recovery.fit_monitor import FEWEST_POINTS
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.perception.matching.fit import Fit, measure_fit
from probrob_ros.perception.matching.refinement import refine

_REFINED_POINTS = 240  # of a scan; more add time, and no accuracy that a map's cells could bear out
_JUDGED_POINTS = 48  # of a scan; each is a ray cast, and the fit is averaged over several scans
_WITH_SLIP = 3.0  # the variance of a step with its heavy tail, over the motion model's
_MATTERS = 0.1**2  # m²; particles resolve a smaller spread well
_SAMPLING_ERROR = np.diag([0.03**2, 0.03**2, 0.03**2])  # m², rad²; of a filter's mean, which its spread does not show
_CLEARLY_BETTER = 0.1  # in fit score; about twice its scatter from scan to scan
_LEAST_REVERSAL = 0.05  # metres; a shorter step ends within refinement's reach either way


class Anchored(NamedTuple):
    """A belief, and the odometry at which it held; None means now."""

    belief: PoseGaussian
    odom: Pose | None

    @classmethod
    def given(cls, belief: PoseGaussian | PoseLike, odom: PoseLike | None) -> "Anchored":
        """What a user says, checked."""
        return cls(as_belief(belief), None if odom is None else as_pose(odom, "odom"))

    def at(self, odom: Pose, motion: MotionModel) -> PoseGaussian:
        if self.odom is None or self.odom == odom:
            return self.belief
        return motion.predict(self.belief, self.odom.step_to(odom))


def refine_belief(field: DistanceField, belief: PoseGaussian, scan: Scan) -> tuple[PoseGaussian, Fit | None]:
    """The belief refined by a scan, and the fit there. Fed back to the filter, the scan would count twice."""
    prior = belief.covariance + _SAMPLING_ERROR
    if len(scan.points) < FEWEST_POINTS:
        return PoseGaussian(belief.mean, prior), None
    poses, covariances = refine(field, np.array([belief.mean]), prior, scan.some_points(_REFINED_POINTS))
    fit = measure_fit(field, poses, scan.some_points(_JUDGED_POINTS), scan.origin)
    return PoseGaussian(Pose.of(poses[0]), covariances[0]), Fit(*fit[0].tolist())


def refine_either_way(
    field: DistanceField, start: Pose, prior: PoseGaussian, scan: Scan, usual: Fit
) -> tuple[PoseGaussian, Fit | None]:
    """As `refine_belief`. If the fit drops, the robot may have reversed from `start` while odometry said forward."""
    belief, fit = refine_belief(field, prior, scan)
    if fit and fit.score < usual.score - _CLEARLY_BETTER and not prior.mean.is_near(start, _LEAST_REVERSAL, np.pi):
        mirrored = Pose(2 * start.x - prior.mean.x, 2 * start.y - prior.mean.y, prior.mean.yaw)
        other, other_fit = refine_belief(field, PoseGaussian(mirrored, prior.covariance), scan)
        if other_fit and other_fit.score > fit.score + _CLEARLY_BETTER:
            return other, other_fit
    return belief, fit


class DriftFloor:
    """The least uncertainty there can be, from a Kalman filter's covariance run beside the particles.

    Each resampling thins the particles' spread, also in directions that no scan constrains, as along a bare corridor.
    """

    def __init__(self) -> None:
        self._covariance = _SAMPLING_ERROR

    def update(self, field: DistanceField, pose: Pose, step: Pose, motion: MotionModel, scan: Scan) -> None:
        """Follow a filter update that took a step and ended at a pose."""
        before = PoseGaussian(pose.compose(step.inverse()), self._covariance)
        prior = before.moved(step, _WITH_SLIP * motion.covariance(step)).covariance
        self._covariance = refine(field, np.array([pose]), prior, scan.some_points(_REFINED_POINTS))[1][0]

    def under(self, belief: PoseGaussian) -> PoseGaussian:
        """The belief, widened in just those directions in which it is narrower than the floor.

        The floor alone would not do: it is linearized, so it misses how a doubtful heading shortens a long drive.
        """
        if self._covariance[0, 0] + self._covariance[1, 1] <= _MATTERS:
            return belief
        lacking, directions = np.linalg.eigh(self._covariance - belief.covariance)
        return PoseGaussian(belief.mean, belief.covariance + directions * np.maximum(lacking, 0) @ directions.T)
