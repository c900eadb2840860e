"""The particle filter (Probabilistic Robotics, table 4.3), over states of any kind."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.filters.sampling import effective_size, low_variance_indices


class ParticleFilter:
    """A belief held as weighted samples.

    Attributes:
        states: One particle a row.
        weights: (N,), summing to one. They are accumulated as logarithms, which do not underflow.
    """

    states: Array
    weights: Array
    _log_weights: Array

    def __init__(self, states: ArrayLike, rng: np.random.Generator) -> None:
        self._rng = rng
        self._reset(np.asarray(states))

    @property
    def effective_size(self) -> float:
        return effective_size(self.weights)

    def predict(self, transition: Callable[[Array, np.random.Generator], Array]) -> None:
        """Replace the states by samples of their successors."""
        self.states = transition(self.states, self._rng)

    def update(self, log_likelihood: ArrayLike) -> float:
        """Weigh by log p(measurement | state), and return the logarithm of the evidence."""
        log_weights = self._log_weights + np.asarray(log_likelihood, dtype=float)
        best = float(log_weights.max())
        if not math.isfinite(best):
            raise InputError("the likelihood is NaN, infinite, or zero for every particle; the belief is unchanged")
        log_weights -= best
        weights = np.maximum(log_weights, -300.0)  # subnormal numbers would slow every later step
        total = float(np.exp(weights, out=weights).sum())
        weights *= 1 / total
        log_weights -= math.log(total)
        self.weights, self._log_weights = weights, log_weights
        return best + math.log(total)

    def resample(self, count: int | None = None) -> Array:
        """Draw an equally weighted set with low variance, and return each new particle's parent."""
        count = count or len(self.states)
        parents = low_variance_indices(self.weights, count, self._rng.random() / count)
        self._reset(self.states.take(parents, axis=0))
        return parents

    def _reset(self, states: Array) -> None:
        if not len(states):
            raise InputError("a particle filter needs at least one particle")
        self.states = states
        self.weights = np.full(len(states), 1 / len(states))
        self._log_weights = np.full(len(states), -math.log(len(states)))
