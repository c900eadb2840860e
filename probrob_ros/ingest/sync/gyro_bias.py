"""A Kalman filter for a gyro's bias, from turns that the wheels or the map have measured too.

Wheels of unequal size also turn the heading, by the metre, which at a steady speed looks just like a bias. So their
errors are in the state, and it takes a stop, a change of speed or the map to tell the two apart.
"""

import math

import numpy as np

from probrob_ros.core.arrays import Array

MOST_BIAS = 0.1  # rad/s; an uncalibrated MEMS gyro stays below, so that more is a turn
_PRIOR = np.array([0.03, 0.005, 0.2])  # deviations: bias in rad/s, the wheels' drift in rad/m, their error per radian
_WANDER = np.array([3e-5, 3e-4, 1e-3])  # the same, gained in a second: the gyro warms up, and the floor changes
_GYRO_NOISE = 0.001  # radians after a second
_GYRO_SCALE = 0.02  # its error for each radian turned
_WHEEL_NOISE = (0.01, 0.05)  # radians after a metre, and after a radian
_GATE = 3.0  # deviations, beyond which a turn is a slip, or a leap of the estimate
_SIGNIFICANT = 3.0  # deviations that an estimate must be from zero; most drivers have taken the bias out already


class GyroBias:
    """The state is the bias, the wheels' drift and their error of scale in turns."""

    def __init__(self) -> None:
        self._mean, self._covariance = np.zeros(3), np.diag(_PRIOR**2)

    @property
    def rate(self) -> float:
        """The bias to take out, in rad/s."""
        bias = self._mean.item(0)
        return bias if abs(bias) > _SIGNIFICANT * math.sqrt(self._covariance[0, 0]) else 0.0

    def learn_from_wheels(self, seconds: float, measured: float, metres: float, radians: float) -> None:
        """Take the gyro's turn over some seconds, with the distance, signed, and the turn that the wheels counted."""
        self._covariance += np.diag(_WANDER**2 * seconds)
        noise = _GYRO_NOISE**2 * seconds + _WHEEL_NOISE[0] ** 2 * abs(metres) + _WHEEL_NOISE[1] ** 2 * abs(radians)
        taken = self._update(np.array([seconds, metres, radians]), measured - radians, noise)
        if not (taken or metres or radians) and abs(measured) < MOST_BIAS * seconds:
            self._covariance[0, 0] *= 2  # if a robot that stands keeps contradicting the bias, that has changed

    def learn_from_map(self, seconds: float, measured: float, radians: float, variance: float) -> None:
        """Take the gyro's turn over some seconds, with an estimator's and its variance."""
        noise = variance + _GYRO_NOISE**2 * seconds + (_GYRO_SCALE * radians) ** 2
        self._update(np.array([seconds, 0.0, 0.0]), measured - radians, noise)

    def _update(self, row: Array, excess: float, noise: float) -> bool:
        cross = self._covariance @ row
        innovation, variance = excess - row @ self._mean, row @ cross + noise
        if innovation**2 > _GATE**2 * variance:
            return False
        self._mean += cross * (innovation / variance)
        self._covariance -= np.outer(cross, cross) / variance
        return True
