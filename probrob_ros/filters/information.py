"""The extended information filter (Probabilistic Robotics, table 3.6): the EKF, with the covariance's inverse."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import wrap
from probrob_ros.filters.kalman import as_matrix


class ExtendedInformationFilter:
    """Holds the information `vector` ξ = Ω μ and `matrix` Ω = Σ⁻¹. An update is a sum, and a prediction inverts.

    Its methods take what those of `ExtendedKalmanFilter` take. Ω may be zero, which says that nothing is known.
    """

    def __init__(self, vector: ArrayLike, matrix: ArrayLike) -> None:
        self.vector: Array = np.array(vector, dtype=float, ndmin=1)
        self.matrix: Array = as_matrix(matrix, len(self.vector), len(self.vector), "the information matrix")

    @classmethod
    def from_moments(cls, mean: ArrayLike, covariance: ArrayLike) -> ExtendedInformationFilter:
        """The filter that believes in this mean and covariance."""
        mu = np.array(mean, dtype=float, ndmin=1)
        omega = _inverse(as_matrix(covariance, len(mu), len(mu), "the covariance"), "the covariance")
        return cls(omega @ mu, omega)

    @property
    def covariance(self) -> Array:
        """Ω⁻¹. Raises InputError while nothing is known of some direction."""
        return _inverse(self.matrix, "the information matrix")

    @property
    def mean(self) -> Array:
        return np.asarray(self.covariance @ self.vector)

    def predict(self, moved: ArrayLike, jacobian: ArrayLike, noise: ArrayLike) -> None:
        """Take g(mean, u), its Jacobian, and Q."""
        size = len(self.vector)
        g, q = as_matrix(jacobian, size, size, "the transition"), as_matrix(noise, size, size, "the process noise")
        matrix = _inverse(g @ self.covariance @ g.T + q, "the predicted covariance")
        self._believe(matrix @ as_matrix(moved, 1, size, "the moved mean")[0], matrix)

    def update(
        self,
        measurement: ArrayLike,
        expected: ArrayLike,
        jacobian: ArrayLike,
        noise: ArrayLike,
        angles: Sequence[int] = (),
        *,
        at: ArrayLike | None = None,
    ) -> None:
        """Take z, h(at), its Jacobian, and R. `at` is the mean, unless given; while there is none, it must be."""
        y = np.array(measurement, dtype=float, ndmin=1) - np.asarray(expected, dtype=float)
        y[list(angles)] = wrap(y[list(angles)])
        h = as_matrix(jacobian, len(y), len(self.vector), "the measurement matrix")
        weighted = h.T @ _inverse(as_matrix(noise, len(y), len(y), "its noise"), "the measurement's noise")
        point = self.mean if at is None else as_matrix(at, 1, len(self.vector), "the point `at`")[0]
        self._believe(self.vector + weighted @ (y + h @ point), self.matrix + weighted @ h)

    def _believe(self, vector: Array, matrix: Array) -> None:
        if not (np.isfinite(vector).all() and np.isfinite(matrix).all()):
            raise InputError("the input or its model is not finite; the belief is unchanged")
        self.vector, self.matrix = vector, (matrix + matrix.T) / 2


def _inverse(matrix: Array, what: str) -> Array:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError as error:
        raise InputError(f"{what} is singular, so it has no inverse") from error
