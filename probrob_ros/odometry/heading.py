"""One Kalman filter over wheels and gyro, which knows how each errs: the wheels in scale, the gyro in bias.

A gyro that reads g in T seconds, on wheels that count a turn w and a distance m, gives

    g - b T + its noise  =  k w + d m + their noise

with its bias b, and the turn scale k and drift d of `OdometryBias`. The gyro's noise shows in its own readings, and the
wheels' is learnt from what is left over, so each counts for what it is worth. At a steady speed a drift looks just like
a bias, and the heading then follows the wheels, until a stop, a change of speed or a map tells the two apart. The
heading is in the state, so that what is learnt late also mends the turns before.
"""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.odometry.bias import BIAS_PRIOR, SURE, robust_update, wander

MOST_BIAS = 0.1  # rad/s; an uncalibrated MEMS gyro stays below, so that more is a turn
_GYRO_PRIOR = np.diag([MOST_BIAS / SURE, 0.05, 0.1]) ** 2  # of its bias, its scale, and its delay in seconds
_WARMING = 3e-5**2  # (rad/s)² that the bias gains in a second
_WHEEL_NOISE = 0.05**2  # rad² for each metre or radian, until it is learnt
_KEPT = 0.9  # of that learning from one step to the next, which so spans about ten
_ALIKE = 100.0  # the odds that the wheels have no drift; so high that a gyro in doubt does no harm

_WHEELS, _GYRO = slice(0, 2), slice(2, 5)  # in the state: turn scale and drift; bias, scale and delay
_DRIFT, _BIAS, _SCALE, _DELAY, _HEADING, _TURN = range(1, 7)  # there too, and last the latest turn


class HeadingFilter:
    """Turns the gyro's readings into the robot's turns. The heading in its state is what those have missed."""

    def __init__(self) -> None:
        self._mean, self._prior = np.array([1.0, 0, 0, 1, 0, 0, 0]), np.zeros((7, 7))
        self._prior[_WHEELS, _WHEELS], self._prior[_GYRO, _GYRO] = BIAS_PRIOR[1:, 1:], _GYRO_PRIOR
        self._estimate = self._mean.copy()
        self._covariance = self._prior.copy()
        self._wheel_noise, self._recent = _WHEEL_NOISE, np.zeros(3)

    @property
    def bias(self) -> float:
        """In rad/s."""
        return float(self._estimate[_BIAS])

    @property
    def delay(self) -> float:
        """The seconds by which the gyro is stamped later than the wheels. `measured` is to be read so much later."""
        return float(self._estimate[_DELAY])

    def turn(self, measured: float, seconds: float) -> float:
        """The robot's turn, for the gyro's. Only a map shows the gyro's scale, since the wheels' is far less sure."""
        return float(self._estimate[_SCALE]) * (measured - self.bias * seconds)

    def collect(self) -> float:
        """The radians by which the turns so far have proved short, for the caller to add to its heading, once."""
        missed = float(self._estimate[_HEADING])
        self._mean[_HEADING] -= missed
        self._estimate[_HEADING] = 0.0
        return missed

    def anchor(self) -> None:
        """An estimator knows the heading by its map, so the turns up to now need no mending."""
        self._covariance[_HEADING] = self._covariance[:, _HEADING] = 0.0
        self._mean[_HEADING] = self._estimate[_HEADING] = 0.0

    def learn_from_wheels(
        self, counted: Pose, seconds: float, measured: float, variance: float, swing: float, *, steered: bool
    ) -> None:
        """Take a step of the wheels, exactly zero if they stood.

        Args:
            counted: That step.
            seconds: How long it took.
            measured: The gyro's turn meanwhile.
            variance: Of that turn.
            swing: By how much the gyro's rate rose, which is the derivative of that turn by the delay.
            steered: Whether the caller's heading went by `turn` meanwhile, or else by the wheels.
        """
        travel, turn = counted.length + abs(counted.yaw), measured - self._mean[_BIAS] * seconds
        parked = not travel and abs(measured) < MOST_BIAS * seconds
        by_state, by_noise = np.eye(len(self._mean)), np.zeros(len(self._mean))
        by_state[_TURN, [_BIAS, _DELAY, _TURN]], by_noise[_TURN] = (-seconds, swing, 0), 1
        if not parked:
            by_state[_HEADING] += by_state[_TURN]
            by_noise[_HEADING] = 1
            given = self.turn(measured, seconds) if steered else counted.yaw
            self._mean[_HEADING] += self._mean[_SCALE] * turn - given
        covariance = self._covariance = by_state @ self._covariance @ by_state.T
        covariance += variance * np.outer(by_noise, by_noise)
        covariance[_WHEELS, _WHEELS] += wander(counted)[1:, 1:]
        covariance[_BIAS, _BIAS] += _WARMING * seconds
        row = np.array([counted.yaw, counted.x, 0, 0, 0, 0, -1])
        innovation = turn - row[_WHEELS] @ self._mean[_WHEELS]
        if travel:
            self._learn_noise(innovation, travel, variance)
        elif parked and innovation**2 > SURE**2 * covariance[_TURN, _TURN]:  # if this goes on, the bias has changed
            covariance[_BIAS, _BIAS] *= 2
        self._update(row, innovation, self._wheel_noise * travel)

    def learn_from_map(self, radians: float, seconds: float, measured: float, variance: float) -> None:
        """Take a turn by an estimator, the gyro's over the same seconds, and the variance of their difference."""
        row, scale, turn = np.zeros(len(self._mean)), self._mean[_SCALE], measured - self._mean[_BIAS] * seconds
        row[[_BIAS, _SCALE]] = -scale * seconds, turn
        self._update(row, radians - scale * turn, variance)

    def _learn_noise(self, innovation: float, travel: float, gyro_variance: float) -> None:
        """By the sum of the latest innovations, since wheels that skid err the same way for seconds."""
        self._recent = self._recent * (_KEPT, _KEPT**2, _KEPT**2) + (innovation, travel, gyro_variance)
        error, travel, gyro_variance = self._recent.tolist()
        self._wheel_noise += (1 - _KEPT) * (max(error**2 - gyro_variance, 0.0) / travel - self._wheel_noise)

    def _update(self, row: Array, innovation: float, noise: float) -> None:
        change, self._covariance = robust_update(self._covariance, row[None], np.array([innovation]), np.diag([noise]))
        self._mean += change
        self._estimate = self._averaged()

    def _averaged(self) -> Array:
        """The mean over four models: with and without a bias, which many drivers take out, and with and without drift.

        A Gaussian alone would let both grow and cancel. Setting a term to zero is conditioning on it, and the odds of
        that are its posterior density at zero over its prior density there (the Savage-Dickey ratio).
        """
        means, log_odds = [self._mean], [0.0]
        for terms, odds in (([_BIAS], 1.0), ([_DRIFT], _ALIKE), ([_BIAS, _DRIFT], _ALIKE)):
            covariance, values = self._covariance[np.ix_(terms, terms)], self._mean[terms]
            pull = np.linalg.solve(covariance, values)
            narrowed = self._prior[terms, terms].prod() / np.linalg.det(covariance)
            means.append(self._mean - self._covariance[:, terms] @ pull)
            log_odds.append(math.log(odds) + (math.log(narrowed) - pull @ values) / 2)
        return np.asarray(np.average(means, axis=0, weights=np.exp(np.subtract(log_odds, max(log_odds)))))
