"""Zero-mean noise of a given standard deviation, normal or triangular."""

import math

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array

DISTRIBUTIONS = ("normal", "triangular")
_HALF_WIDTH = math.sqrt(6)  # of the triangle with unit variance
_FLAT = 9.0  # deviations, past which the normal's tail is below 1e-18


def unit_noise(distribution: str, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Samples of variance one, as float32."""
    if distribution == "triangular":
        return (rng.random(shape, np.float32) - rng.random(shape, np.float32)) * np.float32(_HALF_WIDTH)
    count = math.prod(shape)
    samples = np.empty(count + count % 2, np.float32)
    kernels.active.box_muller(rng.random(len(samples) // 2), samples)  # several times quicker than numpy's sampler
    return samples[:count].reshape(shape)


def normal_cdf(x: ArrayLike) -> Array:
    """The standard normal distribution function, without the import of SciPy that would stall a running node."""
    values = np.asarray(x, dtype=float)
    cdf, near = np.array(values > 0, dtype=float), abs(values) < _FLAT
    cdf[near] = [math.erfc(-value / math.sqrt(2)) / 2 for value in values[near].tolist()]
    return cdf


def noise_density(distribution: str, error: ArrayLike, deviation: float) -> Array:
    """The density at the errors."""
    scaled = np.abs(np.divide(error, deviation))
    if distribution == "triangular":
        return np.asarray(np.maximum(_HALF_WIDTH - scaled, 0) / 6 / deviation)
    return np.asarray(np.exp(-0.5 * scaled**2) / math.sqrt(math.tau) / deviation)
