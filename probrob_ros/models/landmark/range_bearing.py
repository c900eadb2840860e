"""The range-bearing model of a point landmark, its inverse, and their Jacobians. All arguments broadcast."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, carry, numbers
from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, wrap
from probrob_ros.models.landmark.interface import Initialized, LandmarkModel, Linearized


@dataclass(frozen=True)
class RangeBearingParameters(Parameters):
    """How wrong a sighting is."""

    sigma_range: float = parameter(0.08, "Deviation of a landmark's range, in metres.", at_least=1e-4, at_most=100)
    sigma_range_growth: float = parameter(0.01, "Added to it for each metre of range.", at_least=0, at_most=10)
    sigma_bearing: float = parameter(0.03, "Deviation of a landmark's bearing, in radians.", at_least=1e-5, at_most=3)
    sigma_bearing_growth: float = parameter(0.0, "Added to it for each metre of range.", at_least=0, at_most=1)
    landmark_gate: float = parameter(
        13.8, "Squared Mahalanobis distance past which a sighting does not match; 13.8 passes 99.9%.", above=0
    )
    landmark_model: str = parameter(
        "range_bearing",
        "What of a sighting is used. With `bearing`, a point's distance means nothing.",
        choices=("range_bearing", "bearing", "range"),
        live=False,
    )
    beacon_height: float = parameter(
        0.0,
        "Metres by which the beacons are above the antenna, where only ranges are used.",
        at_least=-100,
        at_most=100,
    )
    sigma_range_scale: float = parameter(
        0.1,
        "How far the factor by which such ranges read long may be from 1; 0 holds it there.",
        at_least=0,
        at_most=1,
        live=False,
    )

    def covariance(self, ranges: ArrayLike) -> Array:
        """R (..., 2, 2) of sightings at these ranges."""
        metres = np.asarray(ranges, dtype=float)
        noise = np.zeros((*metres.shape, 2, 2))
        noise[..., 0, 0] = (self.sigma_range + self.sigma_range_growth * metres) ** 2
        noise[..., 1, 1] = (self.sigma_bearing + self.sigma_bearing_growth * metres) ** 2
        return noise


def observe(poses: ArrayLike, landmarks: ArrayLike, mount: PoseLike = Pose()) -> Linearized:
    """The range and bearing of landmarks (..., 2) from a sensor at `mount` on base poses (..., 3)."""
    return _observe(*_checked(poses, landmarks, "the landmarks"), as_pose(mount, "the mount"))


def locate(poses: ArrayLike, readings: ArrayLike, mount: PoseLike = Pose()) -> Linearized:
    """Where the landmarks are that give readings (..., 2) from base poses (..., 3)."""
    return _locate(*_checked(poses, readings, "the readings"), as_pose(mount, "the mount"))


class RangeBearingModel(LandmarkModel):
    """The sensor measures each landmark's range and bearing (Probabilistic Robotics, section 6.6)."""

    def __init__(self, parameters: RangeBearingParameters | None = None) -> None:
        self.parameters = parameters or RangeBearingParameters()

    def observe(self, poses: Array, landmarks: Array, mount: Pose) -> Linearized:
        return _observe(poses, landmarks, mount)

    def noise(self, z: Array) -> Array:
        return self.parameters.covariance(z[..., 0])

    def residual(self, z: Array, expected: Array) -> Array:
        difference: Array = z - expected
        difference[..., 1] = wrap(difference[..., 1])
        return difference

    def initialize(self, poses: Array, z: Array, mount: Pose) -> Initialized:
        position, by_pose, by_reading = _locate(poses, z, mount)
        return Initialized(position, by_pose, carry(by_reading, self.noise(z)))


def _checked(poses: ArrayLike, pairs: ArrayLike, what: str) -> tuple[Array, Array]:
    base, others = numbers(poses, "the poses", (3,), finite=False), numbers(pairs, what, (2,), finite=False)
    try:
        np.broadcast_shapes(base.shape[:-1], others.shape[:-1])
    except ValueError:
        raise InputError(f"the poses {base.shape} and {what} {others.shape} do not broadcast") from None
    return base, others


def _observe(base: Array, points: Array, mount: Pose) -> Linearized:
    arm_x, arm_y = _arm(base, mount)
    dx, dy = points[..., 0] - base[..., 0] - arm_x, points[..., 1] - base[..., 1] - arm_y
    q = np.maximum(dx * dx + dy * dy, 1e-12)
    r = np.sqrt(q)
    value, by_pose, by_landmark = np.empty((*q.shape, 2)), np.empty((*q.shape, 2, 3)), np.empty((*q.shape, 2, 2))
    value[..., 0], value[..., 1] = r, wrap(np.arctan2(dy, dx) - base[..., 2] - mount.yaw)
    by_landmark[..., 0, 0], by_landmark[..., 0, 1] = dx / r, dy / r
    by_landmark[..., 1, 0], by_landmark[..., 1, 1] = -dy / q, dx / q
    by_pose[..., :2] = -by_landmark
    by_pose[..., 0, 2], by_pose[..., 1, 2] = (dx * arm_y - dy * arm_x) / r, -(dx * arm_x + dy * arm_y) / q - 1
    return Linearized(value, by_pose, by_landmark)


def _locate(base: Array, z: Array, mount: Pose) -> Linearized:
    (arm_x, arm_y), angle = _arm(base, mount), base[..., 2] + mount.yaw + z[..., 1]
    cos, sin = np.cos(angle), np.sin(angle)
    dx, dy = z[..., 0] * cos, z[..., 0] * sin
    value, by_pose, by_reading = np.empty((*dx.shape, 2)), np.zeros((*dx.shape, 2, 3)), np.empty((*dx.shape, 2, 2))
    value[..., 0], value[..., 1] = base[..., 0] + arm_x + dx, base[..., 1] + arm_y + dy
    by_pose[..., 0, 0] = by_pose[..., 1, 1] = 1
    by_pose[..., 0, 2], by_pose[..., 1, 2] = -arm_y - dy, arm_x + dx
    by_reading[..., 0, 0], by_reading[..., 0, 1], by_reading[..., 1, 0], by_reading[..., 1, 1] = cos, -dy, sin, dx
    return Linearized(value, by_pose, by_reading)


def _arm(base: Array, mount: Pose) -> tuple[Array, Array]:
    cos, sin = np.cos(base[..., 2]), np.sin(base[..., 2])
    return cos * mount.x - sin * mount.y, sin * mount.x + cos * mount.y
