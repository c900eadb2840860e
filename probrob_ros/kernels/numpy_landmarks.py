"""The kernels of the landmark filters in NumPy: the range-bearing model, association, prediction and correction."""

import cmath
import math

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.se2 import Pose, compose_jacobians, wrap

_Three = tuple[Array, Array, Array]


def observe_points(base: Array, points: Array, mount: Pose, out: _Three) -> None:
    """The range and bearing (N, 2) of points (N, 2) from a pose (3,), and their Jacobians by pose and by point.

    Only here, and not in C, may poses (..., 3) and points (..., 2) be any that broadcast.
    """
    (arm_x, arm_y), (value, by_pose, by_point) = _arm(base, mount), out
    dx, dy = points[..., 0] - base[..., 0] - arm_x, points[..., 1] - base[..., 1] - arm_y
    q = np.maximum(dx * dx + dy * dy, 1e-12)
    r = np.sqrt(q)
    value[..., 0], value[..., 1] = r, wrap(np.arctan2(dy, dx) - base[..., 2] - mount.yaw)
    by_point[..., 0, 0], by_point[..., 0, 1] = dx / r, dy / r
    by_point[..., 1, 0], by_point[..., 1, 1] = -dy / q, dx / q
    by_pose[..., :2] = -by_point
    by_pose[..., 0, 2], by_pose[..., 1, 2] = (dx * arm_y - dy * arm_x) / r, -(dx * arm_x + dy * arm_y) / q - 1


def locate_points(base: Array, z: Array, mount: Pose, out: _Three) -> None:
    """The inverse of `observe_points`: the points that give readings (N, 2), and their Jacobians."""
    (arm_x, arm_y), (value, by_pose, by_reading) = _arm(base, mount), out
    angle = base[..., 2] + mount.yaw + z[..., 1]
    cos, sin = np.cos(angle), np.sin(angle)
    dx, dy = z[..., 0] * cos, z[..., 0] * sin
    value[..., 0], value[..., 1] = base[..., 0] + arm_x + dx, base[..., 1] + arm_y + dy
    by_pose[..., :2] = np.eye(2)
    by_pose[..., 0, 2], by_pose[..., 1, 2] = -arm_y - dy, arm_x + dx
    by_reading[..., 0, 0], by_reading[..., 0, 1], by_reading[..., 1, 0], by_reading[..., 1, 1] = cos, -dy, sin, dx


def sighting_noise(ranges: Array, of_range: tuple[float, float], of_bearing: tuple[float, float], out: Array) -> None:
    """The covariance (N, 4) of sightings at ranges (N,), given each deviation at zero and its growth per metre."""
    out[:, 1:3] = 0
    out[:, 0], out[:, 3] = (np.square(least + growth * ranges) for least, growth in (of_range, of_bearing))


def _arm(base: Array, mount: Pose) -> tuple[Array, Array]:
    cos, sin = np.cos(base[..., 2]), np.sin(base[..., 2])
    return cos * mount.x - sin * mount.y, sin * mount.x + cos * mount.y


def mark_near(places: Array, variances: Array, spots: _Three, pose: Array, gate: float, out: Array) -> None:
    """Which (M,) landmarks could pass the gate for some sighting, given their places (M, 2) and variances in x plus y.

    `spots` are where N sightings put a landmark: (N, 2), its Jacobian (N, 2, 3) by the pose, and its covariance given
    the pose, whose own is `pose`. Whatever the correlations, a gap's variance is at most twice its terms' sum.
    """
    position, by_pose, covariance = spots
    of_spots = (covariance + carry(by_pose, pose)).trace(axis1=1, axis2=2)
    gaps = np.square(places[:, None] - position).sum(axis=2)
    out[:] = (gaps < 2 * gate * (variances[:, None] + of_spots)).any(axis=1)


def mark_in_view(
    places: Array, viewpoints: Array, sensor: Pose, bearings: tuple[float, float], nearness: float, out: Array
) -> None:
    """Which (M,) places lie between two bearings, with the sensor within a share of their range of their viewpoints."""
    offsets = sensor.inverse().transform(places)
    angles, near = np.arctan2(offsets[:, 1], offsets[:, 0]), nearness * np.hypot(*offsets.T)
    out[:] = (np.hypot(*(viewpoints - sensor[:2]).T) < near) & (angles > bearings[0]) & (angles < bearings[1])


def compare_sightings(known: _Three, expected: _Three, innovations: Array, out: Array) -> None:
    """For innovations y (N, M, D) of N sightings against M landmarks, `out` (2, N, M) gets yᵀΨ⁻¹y and ln N(y; 0, Ψ).

    Ψ = H Σ Hᵀ + Q (table 10.2). `known` are the blocks of Σ: the pose's (3, 3), the landmarks' (M, 2, 2), and those
    between them (M, 2, 3). `expected` are the blocks (M, D, 3) and (M, D, 2) of H, and Q (M, D, D). Nothing fits a
    landmark whose Ψ is not positive definite.
    """
    (pose, own, cross), (by_pose, by_landmark, noise) = known, expected
    mixed = by_landmark @ cross @ by_pose.swapaxes(1, 2)
    values, axes = np.linalg.eigh(carry(by_pose, pose) + carry(by_landmark, own) + mixed + mixed.swapaxes(1, 2) + noise)
    definite, values = values[:, 0] > 0, np.where(values > 0, values, 1.0)
    out[0] = np.where(definite, (np.einsum("nmd,mde->nme", innovations, axes) ** 2 / values).sum(axis=2), np.inf)
    out[1] = -0.5 * (out[0] + np.log(math.tau * values).sum(axis=1))


def move_robot(covariance: Array, start: Pose, end: Pose, noise: Array, by_bias: Array, out: Array) -> None:
    """`out` (2, K, K) gets G and G Σ Gᵀ + V M Vᵀ, for a state of the pose, odometry's three biases and perhaps more.

    `noise` is the step's covariance M, and `by_bias` its Jacobian (3, 3).
    """
    by_pose, by_step = compose_jacobians(start, start.step_to(end))
    out[0] = np.eye(len(covariance))
    out[0, :3, :3], out[0, :3, 3:6] = by_pose, by_step @ by_bias
    out[1] = carry(out[0], covariance)
    out[1, :3, :3] += carry(by_step, noise)


def kalman_update(
    mean: Array,
    upper: Array,
    layout: tuple[int, int],
    entries: Array,
    jacobian: Array,
    innovation: Array,
    noise: Array,
    out: Array,
) -> int:
    """Correct a Gaussian in place, given the columns of H for its int32 `entries`. `out` gets S⁻¹.

    Only the upper triangle of the covariance P counts. With S = L Lᵀ and W = P Hᵀ L⁻ᵀ, the mean gains W L⁻¹ y and P
    loses W Wᵀ. Returns 0, and changes nothing, if S is not positive definite.

    The state begins with a pose; from entry layout[0] on, a position begins every layout[1] entries. Positions move,
    and P with them, as in the right-invariant EKF (Barrau and Bonnabel, 2015). No sighting can tell how the whole world
    is turned. The plain EKF comes to believe it can, because what such a turn does to each position depends on the
    mean, which the update has moved. So each position's error is sheared by its own move: P becomes A P Aᵀ, with
    A = I + (the move, turned by 90°) e_yawᵀ.
    """
    from scipy.linalg import blas, lapack

    h_p = jacobian @ _rows(upper, entries)
    root, failed = lapack.dpotrf(h_p[:, entries] @ jacobian.T + noise, lower=True)
    if failed:
        return 0
    whitening = lapack.dtrtri(root, lower=True)[0]
    w, out[:] = (whitening @ h_p).T, whitening.T @ whitening
    blas.dsyrk(-1.0, w, beta=1.0, c=upper.T, lower=True, overwrite_c=True)

    change, shear, x = w @ (whitening @ innovation), np.zeros(len(mean)), np.r_[0, layout[0] : len(mean) : layout[1]]
    turn = change.item(2)
    moves = (change[x] + 1j * change[x + 1]) * cmath.rect(2 * math.sin(turn / 2) / turn if turn else 1.0, turn / 2)
    change[x], change[x + 1], shear[x], shear[x + 1] = moves.real, moves.imag, -moves.imag, moves.real
    mean += change
    with_yaw = _rows(upper, np.array([2]))[0]
    blas.dsyr2(1.0, shear, with_yaw + 0.5 * with_yaw[2] * shear, a=upper.T, lower=True, overwrite_a=True)
    return 1


def _rows(upper: Array, entries: Array) -> Array:
    """Whole rows of a symmetric matrix, of which the upper triangle is kept."""
    return np.where(np.arange(len(upper)) < entries[:, None], upper[:, entries].T, upper[entries])
