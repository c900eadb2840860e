"""Planar poses (x, y, yaw) in metres and radians, with angles in [-π, π).

`Pose` is one pose in plain floats, which is several times faster than a small array. The functions take arrays.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array

Angle = TypeVar("Angle", float, Array)


def wrap(angle: Angle) -> Angle:
    """The same direction in [-π, π)."""
    if isinstance(angle, np.ndarray):
        return np.asarray(angle - math.tau * np.floor(angle / math.tau + 0.5))
    return (angle + math.pi) % math.tau - math.pi


class Pose(NamedTuple):
    """A position and heading; also the transform from the posed frame to its parent."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0

    @classmethod
    def of(cls, values: ArrayLike) -> Pose:
        """The pose in the first three values."""
        x, y, yaw = np.asarray(values, dtype=float)[:3].tolist()
        return cls(x, y, wrap(yaw))

    def compose(self, step: Pose) -> Pose:
        """Self ⊕ step: a pose given in this frame, in the parent frame."""
        x, y, yaw = self
        cos, sin = math.cos(yaw), math.sin(yaw)
        return Pose(x + cos * step.x - sin * step.y, y + sin * step.x + cos * step.y, wrap(yaw + step.yaw))

    def step_to(self, other: Pose) -> Pose:
        """self⁻¹ ⊕ other: the other pose in this frame."""
        x, y, yaw = self
        cos, sin, dx, dy = math.cos(yaw), math.sin(yaw), other.x - x, other.y - y
        return Pose(cos * dx + sin * dy, cos * dy - sin * dx, wrap(other.yaw - yaw))

    def inverse(self) -> Pose:
        return self.step_to(Pose())

    def towards(self, other: Pose, share: float) -> Pose:
        """Interpolate, turning the short way round."""
        x, y, yaw = self
        return Pose(x + share * (other.x - x), y + share * (other.y - y), wrap(yaw + share * wrap(other.yaw - yaw)))

    def is_near(self, other: Pose, metres: float, radians: float) -> bool:
        return math.hypot(other.x - self.x, other.y - self.y) <= metres and abs(wrap(other.yaw - self.yaw)) <= radians

    @property
    def length(self) -> float:
        return math.hypot(self.x, self.y)

    def transform(self, points: Array) -> Array:
        """Points (..., 2) given in this frame, in the parent frame."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.asarray(points @ np.array([[cos, sin], [-sin, cos]]) + (self.x, self.y))


def compose(first: ArrayLike, second: ArrayLike) -> Array:
    """First ⊕ second, for poses (..., 3) that broadcast."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    cos, sin = np.cos(a[..., 2]), np.sin(a[..., 2])
    x = a[..., 0] + cos * b[..., 0] - sin * b[..., 1]
    y = a[..., 1] + sin * b[..., 0] + cos * b[..., 1]
    return np.stack([x, y, wrap(a[..., 2] + b[..., 2])], axis=-1)


def between(first: ArrayLike, second: ArrayLike) -> Array:
    """first⁻¹ ⊕ second, for poses (..., 3) that broadcast."""
    a, b = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    cos, sin, dx, dy = np.cos(a[..., 2]), np.sin(a[..., 2]), b[..., 0] - a[..., 0], b[..., 1] - a[..., 1]
    return np.stack([cos * dx + sin * dy, cos * dy - sin * dx, wrap(b[..., 2] - a[..., 2])], axis=-1)


def compose_jacobians(pose: Pose, step: Pose) -> tuple[Array, Array]:
    """The derivatives (3, 3) of pose ⊕ step by the pose and by the step."""
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    dx, dy = cos * step.x - sin * step.y, sin * step.x + cos * step.y
    by_pose = np.array((1.0, 0.0, -dy, 0.0, 1.0, dx, 0.0, 0.0, 1.0)).reshape(3, 3)
    by_step = np.array((cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0)).reshape(3, 3)
    return by_pose, by_step
