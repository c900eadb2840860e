"""What an estimator asks of a landmark model."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose


class Linearized(NamedTuple):
    """A value (..., D), and its Jacobians by the base pose (..., D, 3) and by the other argument (..., D, 2)."""

    value: Array
    by_pose: Array
    by_other: Array


class Initialized(NamedTuple):
    """A landmark's position (..., 2), its Jacobian by the pose (..., 2, 3), and its covariance given that pose."""

    position: Array
    by_pose: Array
    covariance: Array


class LandmarkModel(ABC):
    """p(z | pose, landmark) for a point landmark, where z has `dimension` D entries. All arguments broadcast."""

    dimension = 2

    def measured(self, readings: Array) -> Array:
        """The z (N, D) in the ranges and bearings (N, 2) of some sightings."""
        return readings

    @abstractmethod
    def observe(self, poses: Array, landmarks: Array, mount: Pose) -> Linearized:
        """The z to be expected of landmarks (..., 2), from a sensor at `mount` on base poses (..., 3)."""

    @abstractmethod
    def noise(self, z: Array) -> Array:
        """The covariance (..., D, D) of a measurement at z."""

    def residual(self, z: Array, expected: Array) -> Array:
        """The difference (..., D). A model that has an angle wraps it here."""
        return z - expected

    @abstractmethod
    def initialize(self, poses: Array, z: Array, mount: Pose) -> Initialized:
        """Where one measurement puts a landmark. If it cannot tell, a guess with a covariance to match."""
