"""Array types. Docstrings give shapes; elements are float64 unless they say otherwise."""

import functools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]


def floats(values: ArrayLike) -> Array:
    """The values as a contiguous float64 array, copied only if need be."""
    return np.ascontiguousarray(values, dtype=np.float64)


@functools.lru_cache(maxsize=256)
def evenly(count: int, most: int) -> Array:
    """Indices of at most `most` of `count` items, spread evenly from the first to the last. Read-only."""
    indices = np.arange(count) if count <= most else np.arange(most) * (count - 1) // max(most - 1, 1)
    indices.flags.writeable = False
    return indices


def block_diagonal(blocks: Array) -> Array:
    """The matrix with square blocks (N, K, K) along its diagonal."""
    count, size, _ = blocks.shape
    matrix = np.zeros((count, size, count, size))
    matrix[np.arange(count), :, np.arange(count)] = blocks
    return matrix.reshape(count * size, count * size)
