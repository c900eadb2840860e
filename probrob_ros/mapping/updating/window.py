"""Rectangles of cells, counted from the given map's first cell, so that arrays of different extents line up."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array


class Window(NamedTuple):
    """The rows from `top` up to `bottom` and the columns from `left` up to `right`, as in a slice."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def of(cls, array: Array, top: int = 0, left: int = 0) -> "Window":
        return cls(top, left, top + array.shape[0], left + array.shape[1])

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def widened(self, cells: int) -> "Window":
        return Window(self.top - cells, self.left - cells, self.bottom + cells, self.right + cells)

    def union(self, other: "Window | None") -> "Window":
        return Window(*map(min, self[:2], other[:2]), *map(max, self[2:], other[2:])) if other else self

    def within(self, outer: "Window") -> tuple[slice, slice]:
        """What the two have in common, as an index into an array that spans `outer`."""
        top, left, bottom, right = (max(edge - start, 0) for edge, start in zip(self, outer[:2] * 2, strict=True))
        return slice(top, bottom), slice(left, right)

    def around(self, mask: Array) -> "Window | None":
        """The least window that holds what is set in a mask over this one."""
        rows, columns = (np.flatnonzero(mask.any(axis=axis)).tolist() for axis in (1, 0))
        if not rows:
            return None
        return Window(self.top + rows[0], self.left + columns[0], self.top + rows[-1] + 1, self.left + columns[-1] + 1)


def reframed(array: Array, old: Window, new: Window, fill: int = 0) -> Array:
    """A copy of an array that spans one window, cut or filled to span another."""
    copy = np.full(new.shape, fill, array.dtype) if fill else np.zeros(new.shape, array.dtype)
    copy[old.within(new)] = array[new.within(old)]
    return copy
