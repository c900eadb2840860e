"""Quaternions (x, y, z, w) to rotations and back: through tf_transformations where ROS provides it, else SciPy."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from probrob_ros.core.arrays import Array

Quaternion = tuple[float, float, float, float]


def matrix_by_tf(quaternion: Sequence[float]) -> Array:
    """The rotation matrix according to tf_transformations."""
    import tf_transformations

    return np.asarray(tf_transformations.quaternion_matrix(quaternion))[:3, :3]


def matrix_by_scipy(quaternion: Sequence[float]) -> Array:
    """The rotation matrix according to SciPy."""
    from scipy.spatial.transform import Rotation

    return np.asarray(Rotation.from_quat(quaternion).as_matrix())


@functools.cache
def _converter() -> Callable[[Sequence[float]], Array]:
    try:
        matrix_by_tf((0.0, 0.0, 0.0, 1.0))
    except (ImportError, AttributeError):  # the latter: an old transforms3d under a new numpy
        return matrix_by_scipy
    return matrix_by_tf


@functools.lru_cache(maxsize=64)
def rotation_matrix(quaternion: Quaternion) -> Array:
    """The matrix (3, 3) of a quaternion of any length but zero. Do not modify it."""
    return _converter()(quaternion)


def yaw_of(quaternion: Quaternion) -> float:
    """The heading of the rotated x axis, in closed form because every odometry message needs it."""
    x, y, z, w = quaternion
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def quaternion_of(yaw: float) -> Quaternion:
    """The rotation about the vertical."""
    return (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))


def quaternion_of_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """The rotation about the fixed x, y and z axes in turn, as in a URDF."""
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(angle / 2), math.sin(angle / 2)) for angle in (roll, pitch, yaw))
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )
