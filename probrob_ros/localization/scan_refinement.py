"""From a filter's belief to the published pose: refined by the scan, or carried on from the last good one."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, inverse
from probrob_ros.core.gaussian import KNOWN, PoseGaussian, as_belief
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, wrap
from probrob_ros.localization.recovery.fit_monitor import FEWEST_POINTS
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.perception.matching.fit import Fit, cell_variance, measure_fit, wall_variance
from probrob_ros.perception.matching.refinement import refine

_REFINED_POINTS = 240  # of a scan; more add time, and no accuracy that a map's cells could bear out
JUDGED_POINTS = 48  # of a scan; each is a ray cast, and the fit is averaged over several scans
_WITH_SLIP = 3.0  # the variance of a step by the wheels, with its heavy tail, over the motion model's
_SAMPLING_ERROR = np.diag([0.03**2, 0.03**2, 0.03**2])  # m², rad²; of a filter's mean, which its spread does not show
_CLEARLY_BETTER = 0.1  # in fit score; about twice its scatter from scan to scan
ASTRAY = (0.2, 0.1)  # metres, radians; from farther, refinement does not lead back
_GAIN = 0.2  # of the running fit score, which so spans about five scans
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


class ScanRefiner:
    """Refines a filter's pose by each scan, and keeps the covariance as a Kalman filter does.

    The particles' own spread would not do: it already holds the scan, and each resampling thins it, also in directions
    that no scan constrains. The refined pose is not fed back, so no scan counts twice.

    Attributes:
        residual: The variance of the walls lately in view.
    """

    def __init__(self, covariance: Array) -> None:
        self._prior = self._posterior = covariance  # at the last filter update, without its scan and with it
        self._map_error: Array | None = None  # as a covariance of the pose; None until a scan since has shown it
        self._usual_score = 1.0
        self._last: tuple[Pose, Pose] | None = None  # the refined pose, and its odometry
        self.residual: float | None = None

    def predict(self, pose: Pose, step: Pose, motion: MotionModel) -> None:
        """Follow a filter update that took a step and ended at a pose."""
        noise = _WITH_SLIP * motion.covariance(step)
        before = PoseGaussian(pose.compose(step.inverse()), self._posterior)
        self._prior = self._posterior = before.moved(step, noise).covariance
        self._map_error = None

    def expected(self, pose: Pose, since: Pose, motion: MotionModel) -> PoseGaussian:
        """The belief without any scan since the last update, which ended at a pose, `since` ago."""
        belief = PoseGaussian(pose, self._prior + _SAMPLING_ERROR)
        return belief.moved(motion.mean(since), motion.covariance(since)) if any(since) else belief

    def refine(
        self, field: DistanceField, noise: ScanNoise, pose: Pose, prior: PoseGaussian, scan: Scan
    ) -> tuple[PoseGaussian, Fit | None]:
        """The `expected` belief refined by a scan, and the fit there.

        Scans between two updates see the same walls with the same errors, so each takes the place of the one before.
        """
        if len(scan.points) < FEWEST_POINTS:
            return prior, None
        belief, fit = self._settle(field, noise, prior, scan)
        if fit.score < self._usual_score - _CLEARLY_BETTER and not prior.mean.is_near(pose, _LEAST_REVERSAL, np.pi):
            # the robot may have reversed while odometry said forward
            behind = Pose(2 * pose.x - prior.mean.x, 2 * pose.y - prior.mean.y, prior.mean.yaw)
            other, other_fit = self._settle(field, noise, PoseGaussian(behind, prior.covariance), scan)
            if other_fit.score > max(fit.score + _CLEARLY_BETTER, self._usual_score - _CLEARLY_BETTER):
                belief, fit = other, other_fit
        if self._last and not belief.mean.is_near(
            carried := self._last[0].compose(self._last[1].step_to(scan.odom)), *ASTRAY
        ):
            other, other_fit = self._settle(field, noise, PoseGaussian(carried, prior.covariance), scan)
            if other_fit.score > fit.score + _CLEARLY_BETTER / 2:  # a few slipped particles were lucky
                belief, fit = other, other_fit
        self._last = belief.mean, scan.odom
        self._usual_score += _GAIN * (fit.score - self._usual_score)
        if self._map_error is None:
            self._map_error = self._weigh(field, noise, prior.covariance, belief.covariance, fit)
        return PoseGaussian(belief.mean, belief.covariance + self._map_error), fit

    def _weigh(self, field: DistanceField, noise: ScanNoise, prior: Array, refined: Array, fit: Fit) -> Array:
        """The Kalman update, with the scan worth as much as its residuals allow. Returns what they add to `refined`.

        They do not move the mean: misplaced walls have drawn the particles, whose mean is the prior's, just as far.
        """
        seen = wall_variance(field, fit)
        self.residual = seen if self.residual is None else (self.residual + seen) / 2
        after, before, carried = map(inverse, (refined, prior, self._prior + KNOWN))
        information = (after - before) * (noise.variance(cell_variance(field)) / noise.variance(self.residual))
        self._posterior, published = inverse(carried + information), inverse(before + information)
        return np.asarray(published - refined)

    def _settle(
        self, field: DistanceField, noise: ScanNoise, prior: PoseGaussian, scan: Scan
    ) -> tuple[PoseGaussian, Fit]:
        points = scan.some_points(_REFINED_POINTS)
        poses, covariances = refine(
            field, np.array(prior.mean[:], ndmin=2), prior.covariance, points, noise, cell_variance(field)
        )
        fit = measure_fit(field, poses, scan.some_points(JUDGED_POINTS), scan.origin)
        x, y, yaw = poses[0].tolist()
        return PoseGaussian(Pose(x, y, wrap(yaw)), covariances[0]), Fit(*fit[0].tolist())
