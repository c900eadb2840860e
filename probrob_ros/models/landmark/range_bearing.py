"""The range-bearing model of a point landmark, its inverse, and their Jacobians. All arguments broadcast."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, carry, floats, numbers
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
        noise = np.empty((*metres.shape, 2, 2))
        deviations = (self.sigma_range, self.sigma_range_growth), (self.sigma_bearing, self.sigma_bearing_growth)
        kernels.active.sighting_noise(metres.ravel(), *deviations, noise.reshape(-1, 4))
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
    module, out = _prepared(base, points)
    module.observe_points(floats(base), floats(points), mount, out)
    return out


def _locate(base: Array, z: Array, mount: Pose) -> Linearized:
    module, out = _prepared(base, z)
    module.locate_points(floats(base), floats(z), mount, out)
    return out


def _prepared(base: Array, pairs: Array) -> tuple[ModuleType, Linearized]:
    """The kernels that take these shapes, and room for the result."""
    if base.ndim == 1 and pairs.ndim == 2:
        module, shape = kernels.active, pairs.shape[:1]
    else:
        module, shape = kernels.numpy_kernels, np.broadcast(base[..., 0], pairs[..., 0]).shape
    return module, Linearized(np.empty((*shape, 2)), np.empty((*shape, 2, 3)), np.empty((*shape, 2, 2)))
