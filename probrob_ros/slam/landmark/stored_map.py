"""A landmark map that is out of the filter, as the atlas keeps it, and the motion that brings it back in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.slam.landmark.registry import numbered_map


@dataclass(frozen=True)
class StoredMap:
    """Records (N,), positions (N, 2) and covariances (N, 2, 2). EKF-SLAM also keeps the `joint` one (2N, 2N)."""

    records: Array
    positions: Array
    covariances: Array
    joint: Array | None = None

    def numbered(self) -> LandmarkMap:
        order = self.records["born"].argsort()
        return numbered_map(self.records["id"][order], self.positions[order], self.covariances[order])


class UncertainMotion(NamedTuple):
    """A rigid motion, whose error has a covariance (3, 3) about a centre (2,) in the new frame."""

    motion: Pose
    centre: Array
    covariance: Array

    def inverse(self) -> "UncertainMotion":
        back = self.motion.inverse()
        turned = PoseGaussian(Pose(), self.covariance).seen_from(back).covariance
        return UncertainMotion(back, back.transform(self.centre), turned)

    @property
    def rotation(self) -> Array:
        return np.asarray(Pose(yaw=self.motion.yaw).transform(np.eye(2)).T)

    def by_error(self, moved: Array) -> Array:
        """The Jacobians (N, 2, 3) of positions (N, 2) in the new frame by the motion's error."""
        jacobians = np.tile(np.eye(2, 3), (len(moved), 1, 1))
        jacobians[:, :, 2] = (moved - self.centre)[:, ::-1] * (-1, 1)
        return jacobians

    def points(self, positions: Array, covariances: Array) -> tuple[Array, Array]:
        """Positions (N, 2) and their covariances (N, 2, 2) in the new frame."""
        moved = self.motion.transform(positions)
        return moved, carry(self.rotation, covariances) + carry(self.by_error(moved), self.covariance)
