"""The Kalman filter and its extended form (Probabilistic Robotics, tables 3.1 and 3.3)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import wrap


class Correction(NamedTuple):
    """What an update found: the innovation y, its covariance S, the gain K, and yᵀS⁻¹y."""

    innovation: Array
    covariance: Array
    gain: Array
    mahalanobis: float

    @property
    def log_likelihood(self) -> float:
        return -0.5 * (self.mahalanobis + float(np.linalg.slogdet(math.tau * self.covariance)[1]))


class _Gaussian:
    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        self.mean: Array = np.array(mean, dtype=float, ndmin=1)
        self.covariance: Array = as_matrix(covariance, len(self.mean), len(self.mean), "the covariance")

    def _propagate(self, mean: Array, jacobian: ArrayLike, noise: ArrayLike) -> None:
        size = len(self.mean)
        f, q = as_matrix(jacobian, size, size, "the transition"), as_matrix(noise, size, size, "the process noise")
        self.mean, self.covariance = mean, f @ self.covariance @ f.T + q

    def _correct(self, y: Array, jacobian: ArrayLike, noise: ArrayLike) -> Correction:
        p = self.covariance
        h, r = (
            as_matrix(jacobian, len(y), len(p), "the measurement matrix"),
            as_matrix(noise, len(y), len(y), "its noise"),
        )
        s = h @ p @ h.T + r
        try:
            solved = np.linalg.solve(s, np.column_stack([h @ p, y]))
        except np.linalg.LinAlgError as error:
            raise InputError("the innovation's covariance is singular; give the measurement some noise") from error
        if not np.isfinite(solved).all():
            raise InputError("the measurement or its model is not finite; the belief is unchanged")
        gain = solved[:, :-1].T
        kept = np.eye(len(p)) - gain @ h
        self.mean = self.mean + gain @ y
        self.covariance = kept @ p @ kept.T + gain @ r @ gain.T  # Joseph's form stays positive despite rounding
        return Correction(y, s, gain, float(y @ solved[:, -1]))


class KalmanFilter(_Gaussian):
    """For x' = F x + B u and z = H x, with noises of covariance Q and R. Holds `mean` and `covariance`."""

    def predict(self, transition: ArrayLike, noise: ArrayLike, control: ArrayLike = 0.0) -> None:
        """Take F, Q, and the product B u."""
        f = as_matrix(transition, len(self.mean), len(self.mean), "the transition")
        self._propagate(f @ self.mean + np.asarray(control, dtype=float), f, noise)

    def update(self, measurement: ArrayLike, model: ArrayLike, noise: ArrayLike) -> Correction:
        """Take z, H and R."""
        z = np.array(measurement, dtype=float, ndmin=1)
        h = as_matrix(model, len(z), len(self.mean), "the measurement matrix")
        return self._correct(z - h @ self.mean, h, noise)


class ExtendedKalmanFilter(_Gaussian):
    """For nonlinear models, which the caller evaluates at `mean`. Holds `mean` and `covariance`."""

    def predict(self, moved: ArrayLike, jacobian: ArrayLike, noise: ArrayLike) -> None:
        """Take g(mean, u), its Jacobian, and Q."""
        self._propagate(np.array(moved, dtype=float, ndmin=1), jacobian, noise)

    def update(
        self,
        measurement: ArrayLike,
        expected: ArrayLike,
        jacobian: ArrayLike,
        noise: ArrayLike,
        angles: Sequence[int] = (),
    ) -> Correction:
        """Take z, h(mean), its Jacobian, and R. `angles` are the entries of z whose innovation must be wrapped."""
        y = np.array(measurement, dtype=float, ndmin=1) - np.asarray(expected, dtype=float)
        y[list(angles)] = wrap(y[list(angles)])
        return self._correct(y, jacobian, noise)


def as_matrix(values: ArrayLike, rows: int, columns: int, what: str) -> Array:
    """A user's values as a matrix of this shape, or else an InputError."""
    matrix = np.array(values, dtype=float, ndmin=2)
    if matrix.shape != (rows, columns):
        raise InputError(f"{what} has the shape {matrix.shape}; it must be {(rows, columns)}")
    return matrix
