"""Robust kernels. Each maps squared errors χ² to their costs ρ(χ²) and weights ρ'(χ²)."""

from collections.abc import Callable

import numpy as np

from probrob_ros.core.arrays import Array

Kernel = Callable[[Array], tuple[Array, Array]]
_WIDTH = 3.0**2  # the χ² from which an edge counts for less


def _squared(chi2: Array) -> tuple[Array, Array]:
    return chi2, np.ones(len(chi2))


def _huber(chi2: Array) -> tuple[Array, Array]:
    """Beyond the width, an edge pulls no harder."""
    weights = np.sqrt(_WIDTH / np.maximum(chi2, _WIDTH))
    return chi2 * weights * (2 - weights), weights


def _cauchy(chi2: Array) -> tuple[Array, Array]:
    """The pull fades as one over the error."""
    return _WIDTH * np.log1p(chi2 / _WIDTH), 1 / (1 + chi2 / _WIDTH)


def _dcs(chi2: Array) -> tuple[Array, Array]:
    """Dynamic covariance scaling (Agarwal et al., 2013): no edge costs more than three widths."""
    scale = np.minimum(2 * _WIDTH / (_WIDTH + chi2), 1)
    return np.where(scale < 1, _WIDTH * (3 - 2 * scale), chi2), scale**2


KERNELS: dict[str, Kernel] = {"none": _squared, "huber": _huber, "cauchy": _cauchy, "dcs": _dcs}
