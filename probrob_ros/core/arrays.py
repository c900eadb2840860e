"""Array types. Docstrings give shapes; elements are float64 unless they say otherwise."""

import functools
import math
import mmap
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from probrob_ros.core.errors import InputError

Array: TypeAlias = NDArray[Any]


def floats(values: ArrayLike) -> Array:
    """The values as a contiguous float64 array, copied only if need be."""
    return np.ascontiguousarray(values, dtype=np.float64)


def lazy_zeros(shape: Sequence[int] | Array, dtype: type) -> Array:
    """An array that takes memory only where it is written. numpy's take it in pages of 2 MB, and so everywhere."""
    size = math.prod(shape)
    pages = mmap.mmap(-1, max(size * np.dtype(dtype).itemsize, 1), mmap.MAP_PRIVATE)
    return np.frombuffer(pages, dtype, size).reshape(shape)


def numbers(values: ArrayLike, what: str, shape: tuple[int, ...] = (), *, finite: bool = True) -> Array:
    """A user's values as a contiguous float64 array whose shape ends as given; -1 stands for any length.

    Raises:
        InputError: If they are not numbers of that shape, or not finite.
    """
    try:
        array = np.asarray(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{what} must be numbers, in rows of equal length; got {values!r:.60}") from None
    ending = array.shape[array.ndim - len(shape) :]
    if ending != shape and (
        array.ndim < len(shape) or any(wanted not in (-1, size) for wanted, size in zip(shape, ending, strict=True))
    ):
        form = ", ".join("N" if size < 0 else str(size) for size in shape)
        raise InputError(f"{what} must have the shape ({form}), not {array.shape}")
    if finite and not np.isfinite(array).all():
        raise InputError(f"{what} must be finite; leave out what is NaN or infinite")
    return array


def rows(values: ArrayLike, what: str, width: int, *, finite: bool = True) -> Array:
    """A user's values as an array (N, width). One row may stand alone, and an empty list has none."""
    array = numbers(values, what, finite=finite)
    if array.size and (array.ndim not in (1, 2) or array.shape[-1] != width):
        raise InputError(f"{what} must have the shape (N, {width}), not {array.shape}")
    return array.reshape(-1, width)


def integers(values: ArrayLike, what: str, count: int) -> Array:
    """A user's values as so many int64."""
    if isinstance(values, np.ndarray) and values.dtype.kind == "i" and values.shape == (count,):
        return values
    array = numbers(values, what).ravel()
    if len(array) != count or (array % 1).any():
        raise InputError(f"{what} must be {count} whole number{'s' * (count != 1)}; got {values!r:.60}")
    return array.astype(np.int64)


def carry(jacobians: Array, covariances: Array) -> Array:
    """J Σ Jᵀ, for stacks of either."""
    return np.asarray(jacobians @ covariances @ jacobians.swapaxes(-1, -2))


def inverse(symmetric: Array) -> Array:
    """Of a positive definite matrix (3, 3), by its LDLᵀ factors, written out: a call to LAPACK takes thrice as long."""
    a, b, c, _, d, e, _, _, f = symmetric.ravel().tolist()
    u, v = b / a, c / a
    w = (e - v * b) / (second := d - u * b)
    tt, s = 1 / (f - v * c - w * w * second), u * w - v
    xx, xy, yy = 1 / a + u * u / second + s * s * tt, -u / second - s * w * tt, 1 / second + w * w * tt
    return np.array((xx, xy, s * tt, xy, yy, -w * tt, s * tt, -w * tt, tt)).reshape(3, 3)


@functools.lru_cache(maxsize=256)
def evenly(count: int, most: int) -> Array:
    """Indices of at most `most` of `count` items, spread evenly from the first to the last. Read-only."""
    indices = np.arange(count) if count <= most else np.arange(most) * (count - 1) // max(most - 1, 1)
    indices.flags.writeable = False
    return indices


def block_diagonal(blocks: Array) -> Array:
    """The matrix with blocks (N, K, L) along its diagonal."""
    count, height, width = blocks.shape
    matrix = np.zeros((count * height, count * width))
    matrix.put(_diagonal_places(count, height, width), blocks)
    return matrix


@functools.lru_cache(maxsize=64)
def _diagonal_places(count: int, height: int, width: int) -> Array:
    block, row, column = np.indices((count, height, width))
    return np.asarray(((block * height + row) * count + block) * width + column)
