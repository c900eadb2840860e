"""Zero-mean noise of a given standard deviation, normal or triangular."""

import math

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array

DISTRIBUTIONS = ("normal", "triangular")
_HALF_WIDTH = math.sqrt(6)  # of the triangle with unit variance
_MANY = 3000  # samples, from which Box and Muller are quicker
_FLAT = 9.0  # deviations, past which the normal's tail is below 1e-18


def unit_noise(distribution: str, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Samples of variance one, as float32."""
    if distribution == "triangular":
        return (rng.random(shape, np.float32) - rng.random(shape, np.float32)) * np.float32(_HALF_WIDTH)
    if (count := math.prod(shape)) < _MANY:
        return rng.standard_normal(shape, np.float32)
    # Box and Muller, because numpy vectorizes these float32 functions and not its own normal sampler
    words = rng.integers(1 << 64, size=(count + 1) // 2, dtype=np.uint64).view(np.int32)  # two numbers a draw
    first, second = words.astype(np.float32).reshape(2, -1) * np.float32(2**-31)  # from -1 to 1
    radius, angle = np.sqrt(-2 * np.log(np.maximum(abs(first), 2**-31))), second * np.float32(math.pi)
    return np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])[:count].reshape(shape)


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
