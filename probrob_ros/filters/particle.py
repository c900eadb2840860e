"""The particle filter (Probabilistic Robotics, table 4.3), over states of any kind."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.errors import InputError
from probrob_ros.filters.sampling import low_variance_indices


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
        return 1 / float(self.weights.dot(self.weights))

    def predict(self, transition: Callable[[Array, np.random.Generator], Array]) -> None:
        """Replace the states by samples of their successors."""
        self.states = transition(self.states, self._rng)

    def update(self, log_likelihood: ArrayLike) -> float:
        """Weigh by log p(measurement | state), and return the logarithm of the evidence."""
        given, out = floats(log_likelihood), np.empty((2, len(self.weights)))
        if given.shape != self.weights.shape:
            given = floats(np.broadcast_to(given, self.weights.shape))
        if math.isnan(log_evidence := kernels.active.weigh_particles(self._log_weights, given, out)):
            raise InputError("the likelihood is NaN, infinite, or zero for every particle; the belief is unchanged")
        self._log_weights, self.weights = out[0], out[1]
        return log_evidence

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
        self.weights, self._log_weights = np.empty(len(states)), np.empty(len(states))
        self.weights.fill(1 / len(states))
        self._log_weights.fill(-math.log(len(states)))
