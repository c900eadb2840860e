"""The pose by satellite fixes and odometry alone, with the noise of neither known beforehand.

A Kalman filter runs for each mode, which is a scale of the receiver's error and a level of odometry's. The modes
interact, so that both are learnt, and may change. No fix is gated.

The heading is kept as the vector by which one metre, counted forwards, truly moves the robot. Motion and fixes are both
linear in that, so it needs no first guess, and its length is odometry's scale.
"""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Fix, Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.bank import Bank
from probrob_ros.models import receiver
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel
from probrob_ros.models.receiver import ODOMETRY_LEVELS, SCALES, FixParameters, Persistence
from probrob_ros.odometry.bias import BIAS_PRIOR, OdometryBias, wander


class Epoch(NamedTuple):
    """The mean of about a second's fixes.

    Attributes:
        position: Of the antenna (2,) in the map frame.
        arm: Of the antenna (2,) in the frame of the robot as it is now.
        deviation: The stated one, in metres.
        scale: The factor on that which has been learnt.
        carried: The share of the last epoch's slow error that is still in it.
        seconds: Since that epoch.
        chi2: Of its innovation, in the mode that it fits best.
    """

    position: Array
    arm: Array
    deviation: float
    scale: float
    carried: float
    seconds: float
    chi2: float


class FixFilter:
    """It begins at a fix, of a position (2,) in the map frame, which is then passed to `correct` like any other.

    The state is the position, the heading vector, odometry's turn scale and drift, the delay of the fixes' stamps, and
    the receiver's slow and quick errors.
    """

    _POSITION, _HEADING, _TURNS, _DELAY, _ERRORS = slice(0, 2), slice(2, 4), slice(4, 6), 6, slice(7, 11)

    def __init__(self, fix: Fix, position: Array, parameters: FixParameters) -> None:
        self._scales, self._levels = (each.ravel() for each in np.meshgrid(SCALES, ODOMETRY_LEVELS, indexing="ij"))
        self._weights = _normalized(1 / (self._scales * self._levels ** (1 / 5)))
        self._shares = np.repeat([1.0, receiver.QUICK_SHARE**2], 2)  # of the variance, in each entry of the errors
        means, variances = np.zeros((2, len(self._weights), self._ERRORS.stop))
        means[:, self._POSITION], means[:, self._TURNS] = position, OdometryBias()[1:]
        variances[:, self._POSITION], variances[:, self._HEADING] = (10 * SCALES[-1] * fix.deviation) ** 2, 1 / 2
        variances[:, self._TURNS] = np.outer(self._levels, BIAS_PRIOR.diagonal()[1:])
        variances[:, self._DELAY] = parameters.sigma_fix_delay**2
        variances[:, self._ERRORS] = np.outer((self._scales * fix.deviation) ** 2, self._shares)
        self._bank = Bank(means, variances[:, :, None] * np.eye(means.shape[1]))
        self.odom, self.time, self._velocity = fix.odom, fix.time, np.zeros(2)
        self._motion, self._persistence = OdometryModel(PER_DISTANCE), Persistence(fix.deviation)
        self._corrected_at, self._driven = fix.time, 0.0
        self._waiting: list[tuple[float, ...]] = []  # the antenna by odometry and by the fix, and the stated deviation
        self._summary: Bank | None = None
        self._begun = False

    def predict(self, to: Measurement) -> None:
        """Follow odometry. A measurement that comes late changes nothing."""
        if to.time <= self.time:
            return
        step, seconds = self.odom.step_to(to.odom), to.time - self.time
        self._velocity += (np.divide(step[:2], seconds) - self._velocity) * min(seconds / receiver.EPOCH, 1.0)
        self.odom, self.time = to.odom, to.time
        if not (driven := step.length + abs(step.yaw)):
            return
        (means, covariances), heading, turns = self._bank, self._HEADING, self._TURNS
        by_state, turned = np.tile(np.eye(means.shape[1]), (len(means), 1, 1)), means[:, turns] @ (step.yaw, step.x)
        by_state[:, self._POSITION, heading] = _product(np.array(step[:2]))
        by_state[:, heading, heading] = _product(np.column_stack([np.cos(turned), np.sin(turned)]))
        means = (by_state @ means[..., None])[..., 0]
        across = _product(means[:, heading])[..., 1:]
        by_state[:, heading, turns] = across * (step.yaw, step.x)
        covariances, levels = by_state @ covariances @ by_state.swapaxes(1, 2), self._levels[:, None, None]
        noise, wandered = self._motion.covariance(step), wander(step)
        covariances[:, :2, :2] += levels * (noise[0, 0] + noise[1, 1]) / 2 * np.eye(2)
        covariances[:, heading, heading] += levels * (noise[2, 2] * across * across.swapaxes(1, 2))
        covariances[:, heading, heading] += levels * wandered[0, 0] * np.eye(2)
        covariances[:, turns, turns] += levels * wandered[1:, 1:]
        self._bank, self._driven, self._summary = Bank(means, covariances), self._driven + driven, None

    def widen(self, covariance: Array) -> None:
        """The robot has made an unknown step of this covariance (3, 3)."""
        self._bank, self._summary = self._widened(covariance), None

    def correct(self, fix: Fix, position: Array, parameters: FixParameters) -> Epoch | None:
        """Take a fix, of a position (2,) in the map frame. It takes effect, and is returned, when its epoch is over."""
        self.predict(fix)
        if self._waiting and not Persistence(self._waiting[0][-1]).is_like(fix.deviation):
            self._waiting.clear()
        self._waiting.append((*fix.odom.transform(fix.antenna), *position, fix.deviation))
        swing = self._weights @ self._bank.covariances[:, self._HEADING, self._HEADING].trace(axis1=1, axis2=2)
        strays = swing * self._driven**2 > (self.scale * fix.deviation) ** 2  # as a car does before it has a heading
        if (seconds := max(fix.time - self._corrected_at, 0.0)) < receiver.EPOCH and self._begun and not strays:
            return None
        mean = np.mean(self._waiting, axis=0)
        arm, position, stated = self.odom.inverse().transform(mean[:2]), mean[2:4], float(mean[-1])
        self._interact(seconds)
        self._age_errors(stated, seconds, parameters.fix_correlation_time)
        chi2 = self._update(position, arm, stated, min(seconds, receiver.EPOCH) / receiver.QUICK_TIME)
        carried, self._begun = self._persistence.carried * self._begun, True
        self._corrected_at, self._driven, self._waiting, self._summary = fix.time, 0.0, [], None
        arm = arm - float(self._weights @ self._bank.means[:, self._DELAY]) * self._velocity
        return Epoch(position, arm, self._persistence.deviation, self.scale, carried, seconds, chi2)

    @property
    def belief(self) -> PoseGaussian:
        """Until the robot has driven some way, its heading is next to unknown."""
        (mean,), (covariance,) = self._summarized()
        x, y, cos, sin = mean[:4].tolist()
        squared = max(cos * cos + sin * sin, np.finfo(float).eps)
        jacobian = np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -sin / squared, cos / squared]])
        spread = jacobian @ covariance[:4, :4] @ jacobian.T
        spread[2, 2] += (covariance[self._HEADING, self._HEADING].trace() / squared / 2) ** 2  # the second order
        if spread[2, 2] > math.pi:  # about that of a uniform heading, and so independent of the position
            spread[2], spread[:, 2], spread[2, 2] = 0.0, 0.0, math.pi
        return PoseGaussian(Pose(x, y, math.atan2(sin, cos)), spread)

    @property
    def bias(self) -> tuple[OdometryBias, Array]:
        """Odometry's, and its covariance (3, 3)."""
        (mean,), (covariance,) = self._summarized()
        length, jacobian = math.hypot(*mean[self._HEADING]), np.eye(len(mean))[3:6]
        jacobian[0, self._HEADING] = mean[self._HEADING] / max(length, np.finfo(float).eps)
        return OdometryBias(length, *mean[self._TURNS].tolist()), jacobian @ covariance @ jacobian.T

    @property
    def spreads(self) -> tuple[Array, Array]:
        """Each mode's weight (M,), and the variance of its position as a share of that of all together (M,)."""
        offsets = self._bank.means[:, self._POSITION] - self._weights @ self._bank.means[:, self._POSITION]
        variances = self._bank.covariances[:, :2, :2].trace(axis1=1, axis2=2) + (offsets**2).sum(axis=1)
        return self._weights, variances / (self._weights @ variances)

    @property
    def scale(self) -> float:
        """How many times its stated deviation the receiver errs by."""
        return float(np.exp(self._weights @ np.log(self._scales)))

    @property
    def level(self) -> float:
        """The factor on odometry's usual variance."""
        return float(np.exp(self._weights @ np.log(self._levels)))

    def _interact(self, seconds: float) -> None:
        """Let each mode take over from those that may have turned into it. A larger scale brings a new error."""
        chances = np.kron(
            receiver.transitions(len(SCALES), seconds / receiver.SCALE_TIME),
            receiver.transitions(len(ODOMETRY_LEVELS), self._driven / receiver.ODOMETRY_DISTANCE),
        )
        joint, variances = chances.T * self._weights, (self._scales * self._persistence.deviation) ** 2
        self._weights = joint.sum(axis=1)
        self._bank = self._bank.mixed(shares := joint / self._weights[:, None])
        gained = (shares * np.maximum(variances[:, None] - variances, 0)).sum(axis=1)
        self._bank.covariances[:, self._ERRORS, self._ERRORS] += gained[:, None, None] * np.diag(self._shares)

    def _age_errors(self, stated: float, seconds: float, correlation_time: float) -> None:
        before, now = self._persistence, self._persistence.then(stated, seconds, correlation_time)
        (means, covariances), kept, errors = self._bank, np.ones(self._ERRORS.stop), self._ERRORS
        kept[errors] = now.carried * np.repeat([1.0, math.exp(-seconds / receiver.QUICK_TIME)], 2)
        fresh = self._shares * np.maximum(now.deviation**2 - (kept[errors] * before.deviation) ** 2, 0)
        covariances = covariances * np.outer(kept, kept)
        covariances[:, errors, errors] += self._scales[:, None, None] ** 2 * np.diag(fresh)
        self._bank, self._persistence = Bank(means * kept, covariances), now

    def _update(self, position: Array, arm: Array, stated: float, novelty: float) -> float:
        """Correct each mode as it is, and as if the wheels had slipped, and merge the two."""
        means, count = self._bank.means, len(self._weights)
        jacobians = np.zeros((count, 2, means.shape[1]))
        jacobians[..., self._POSITION], jacobians[..., self._ERRORS] = np.eye(2), np.tile(np.eye(2), 2)
        jacobians[..., self._HEADING] = _product(arm - means[:, self._DELAY, None] * self._velocity)
        innovations = position - (jacobians @ means[..., None])[..., 0]
        jacobians[..., self._DELAY] = -_product(means[:, self._HEADING]) @ self._velocity
        noise = (receiver.WHITE_SHARE * stated * self._scales[:, None, None]) ** 2 * np.eye(2)
        (plain, fit, chi2), (slipped, slipped_fit, slipped_chi2) = (
            bank.corrected(innovations, jacobians, noise, receiver.TAIL)
            for bank in (self._bank, self._widened(receiver.SLIP))
        )
        total = np.logaddexp(fit, slipped_fit + math.log(receiver.SLIP_CHANCE))
        shares = np.diag(np.exp(fit - total))
        both = Bank(np.vstack([plain.means, slipped.means]), np.vstack([plain.covariances, slipped.covariances]))
        self._bank = both.mixed(np.hstack([shares, np.eye(count) - shares]))
        # No model of the errors is right from one second to the next, so an epoch counts only for what is new in it.
        likelihoods = np.exp((total - total.max()) * novelty)
        self._weights = _normalized(self._weights * likelihoods + np.finfo(float).eps)
        return float(min(chi2.min(), slipped_chi2.min()))

    def _widened(self, step: Array) -> Bank:
        added = np.zeros(self._ERRORS.stop)
        added[self._POSITION], added[self._HEADING] = step.diagonal()[:2], step[2, 2]
        return Bank(self._bank.means, self._bank.covariances + np.diag(added))

    def _summarized(self) -> Bank:
        """All modes as one Gaussian, given that the heading vector is about one metre long.

        That is not fed back, since it is linearized at a heading which may yet change.
        """
        if self._summary is None:
            means, covariances = (
                self._bank.means[:, : self._DELAY],
                self._bank.covariances[:, : self._DELAY, : self._DELAY],
            )
            lengths = np.hypot(*means[:, self._HEADING].T) + np.finfo(float).eps
            along = means[:, self._HEADING] / lengths[:, None]
            cross = np.einsum("mij,mj->mi", covariances[..., self._HEADING], along)
            radial = np.einsum("mi,mi->m", cross[:, self._HEADING], along)
            swing = (covariances[:, self._HEADING, self._HEADING].trace(axis1=1, axis2=2) - radial) / lengths**2
            spreads = radial + BIAS_PRIOR[0, 0] * np.sqrt(self._levels) + swing**2 / 2
            gains, chi2 = cross / spreads[:, None], (1 - lengths) ** 2 / spreads
            bank = Bank(means + gains * (1 - lengths)[:, None], covariances - gains[:, :, None] * cross[:, None])
            self._summary = bank.mixed(_normalized(self._weights * np.exp((chi2.min() - chi2) / 2))[None])
        return self._summary


def _product(vectors: Array) -> Array:
    """The matrices (..., 2, 2) that multiply by vectors (..., 2) as by complex numbers."""
    matrices = np.empty((*vectors.shape, 2))
    matrices[..., 0], matrices[..., 1] = vectors, vectors[..., ::-1] * (-1, 1)
    return matrices


def _normalized(weights: Array) -> Array:
    return np.asarray(weights / weights.sum())
