"""The discrete Bayes filter (Probabilistic Robotics, table 4.1)."""

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError


class HistogramFilter:
    """A belief held as one probability mass for each bin, in an array of any shape."""

    def __init__(self, prior: ArrayLike) -> None:
        self.belief, _ = _normalized(np.asarray(prior, dtype=float), "the prior")

    def predict(self, transition: ArrayLike) -> None:
        """Apply a matrix of p(row bin | column bin) to the flattened belief."""
        moved = np.asarray(transition, dtype=float) @ self.belief.ravel()
        self.belief, _ = _normalized(moved.reshape(self.belief.shape), "the prediction")

    def convolve(self, kernel: ArrayLike, *, cyclic: bool = False) -> None:
        """Apply a motion that is the same everywhere: the kernel's centre is the chance of staying.

        Unless the world is `cyclic`, what moves over its edge is ruled out.
        """
        from scipy.ndimage import convolve

        moved = convolve(self.belief, np.asarray(kernel, dtype=float), mode="wrap" if cyclic else "constant")
        self.belief, _ = _normalized(moved, "the prediction")

    def update(self, likelihood: ArrayLike) -> float:
        """Weigh by p(measurement | bin), and return the evidence p(measurement)."""
        self.belief, evidence = _normalized(self.belief * np.asarray(likelihood, dtype=float), "the posterior")
        return evidence


def _normalized(masses: Array, what: str) -> tuple[Array, float]:
    total = float(masses.sum())
    if not 0 < total < np.inf or (masses < 0).any():
        raise InputError(f"{what} has no mass, or a negative or infinite one; the belief is unchanged")
    return masses / total, total
