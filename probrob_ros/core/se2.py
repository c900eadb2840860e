"""Planar poses (x, y, yaw) in metres and radians, with angles in [-π, π).

`Pose` is one pose in plain floats, which is several times faster than a small array. The functions take arrays.
"""

from __future__ import annotations

import math
from math import pi, tau
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, floats, numbers
from probrob_ros.core.errors import InputError

_new = tuple.__new__  # makes a pose in half the time, where every message passes
Angle = TypeVar("Angle", float, Array)


def wrap(angle: Angle) -> Angle:
    """The same direction in [-π, π)."""
    if isinstance(angle, float) or not isinstance(angle, np.ndarray):
        return (angle + pi) % tau - pi
    return np.asarray(angle - tau * np.floor(angle / tau + 0.5))


class Pose(NamedTuple):
    """A position and heading; also the transform from the posed frame to its parent."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @classmethod
    def of(cls, values: ArrayLike) -> Pose:
        """The pose in the first three values."""
        try:
            x, y, yaw = np.asarray(values, dtype=float)[:3].tolist()
            return cls(x, y, wrap(yaw))
        except (TypeError, ValueError, IndexError):
            raise InputError(f"a pose must be x, y and yaw; got {values!r:.60}") from None

    def compose(self, step: PoseLike) -> Pose:
        """Self ⊕ step: a pose given in this frame, in the parent frame."""
        (x, y, yaw), (dx, dy, turn) = self, step if type(step) is Pose else as_pose(step)
        cos, sin = math.cos(yaw), math.sin(yaw)
        return _new(Pose, (x + cos * dx - sin * dy, y + sin * dx + cos * dy, (yaw + turn + pi) % tau - pi))

    def step_to(self, other: PoseLike) -> Pose:
        """self⁻¹ ⊕ other: the other pose in this frame."""
        (x, y, yaw), to = self, other if type(other) is Pose else as_pose(other)
        cos, sin, dx, dy = math.cos(yaw), math.sin(yaw), to.x - x, to.y - y
        return _new(Pose, (cos * dx + sin * dy, cos * dy - sin * dx, (to.yaw - yaw + pi) % tau - pi))

    def steps_to(self, others: Array) -> Array:
        """The same for poses (N, 3)."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        steps: Array = (others - self[:]).dot(np.array((cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0)).reshape(3, 3))
        steps[:, 2] = (steps[:, 2] + pi) % tau - pi
        return steps

    def inverse(self) -> Pose:
        return self.step_to(_ORIGIN)

    def towards(self, other: PoseLike, share: float) -> Pose:
        """Interpolate, turning the short way round."""
        (x, y, yaw), to = self, other if type(other) is Pose else as_pose(other)
        turn = share * ((to.yaw - yaw + pi) % tau - pi)
        return _new(Pose, (x + share * (to.x - x), y + share * (to.y - y), (yaw + turn + pi) % tau - pi))

    def is_near(self, other: PoseLike, metres: float, radians: float) -> bool:
        x, y, yaw = other if type(other) is Pose else as_pose(other)
        return math.hypot(x - self.x, y - self.y) <= metres and abs((yaw - self.yaw + pi) % tau - pi) <= radians

    @property
    def length(self) -> float:
        return math.hypot(self.x, self.y)

    def transform(self, points: ArrayLike) -> Array:
        """Points (..., 2) given in this frame, in the parent frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        given = (
            points if isinstance(points, np.ndarray) and points.shape[-1:] == (2,) else numbers(points, "points", (2,))
        )
        moved = floats(given).view(complex) * complex(cos, sin)  # numpy is slow along an axis of 2
        moved += complex(self.x, self.y)
        return np.asarray(moved.view(float))


_ORIGIN = Pose()
PoseLike: TypeAlias = ArrayLike  # a Pose, or any three numbers


def as_pose(value: PoseLike, what: str = "a pose") -> Pose:
    """A user's pose, list or array as a finite pose.

    Raises:
        InputError: If it is none.
    """
    if isinstance(value, Pose) and math.isfinite(value.x + value.y + value.yaw):
        return value
    array = numbers(value, what)
    if array.shape != (3,):
        raise InputError(f"{what} must be x, y and yaw; got {value!r:.60}")
    return Pose(*array.tolist())


def compose(first: ArrayLike, second: ArrayLike) -> Array:
    """First ⊕ second, for poses (..., 3) that broadcast."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    cos, sin = np.cos(a[..., 2]), np.sin(a[..., 2])
    x = a[..., 0] + cos * b[..., 0] - sin * b[..., 1]
    y = a[..., 1] + sin * b[..., 0] + cos * b[..., 1]
    return _poses(x, y, a[..., 2] + b[..., 2])


def between(first: ArrayLike, second: ArrayLike) -> Array:
    """first⁻¹ ⊕ second, for poses (..., 3) that broadcast."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    cos, sin, dx, dy = np.cos(a[..., 2]), np.sin(a[..., 2]), b[..., 0] - a[..., 0], b[..., 1] - a[..., 1]
    return _poses(cos * dx + sin * dy, cos * dy - sin * dx, b[..., 2] - a[..., 2])


def _poses(x: Array, y: Array, yaw: Array) -> Array:
    poses = np.empty((*x.shape, 3))  # np.stack takes several times as long
    poses[..., 0], poses[..., 1], poses[..., 2] = x, y, wrap(yaw)
    return poses


def compose_jacobians(pose: Pose, step: Pose) -> tuple[Array, Array]:
    """The derivatives (3, 3) of pose ⊕ step by the pose and by the step."""
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    dx, dy = cos * step.x - sin * step.y, sin * step.x + cos * step.y
    by_pose = np.array((1.0, 0.0, -dy, 0.0, 1.0, dx, 0.0, 0.0, 1.0)).reshape(3, 3)
    by_step = np.array((cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0)).reshape(3, 3)
    return by_pose, by_step
