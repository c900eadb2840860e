"""The state of bearing-only EKF-SLAM: each landmark as a ray and an inverse depth (Civera, Davison and Montiel, 2008).

A landmark is (x, y, θ, ρ): where the sensor first saw it from, in which direction, and one over its distance from
there. A bearing is nearly linear in these from the first sighting on, and ρ = 0 is a point on the horizon.
"""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.slam.landmark.joint_gaussian import JointGaussian

_SIZE = 4  # entries of a landmark, which takes two slots
_POSE = np.arange(3)  # the pose's entries


class Expected(NamedTuple):
    """The bearings (N,) of some landmarks, their Jacobian (N, K) by K `entries` of the state, and their covariance.

    `curvature` (N,) is the variance that the Jacobian misses: the product of the doubts about depth and baseline.
    """

    bearings: Array
    entries: Array
    jacobian: Array
    covariance: Array
    curvature: Array


class InverseDepthGaussian(JointGaussian):
    """Landmark number k has the slots 2k, for its origin, and 2k + 1, for θ and ρ."""

    _stride = _SIZE  # θ and ρ are no position, so a turn of the world does not shear their errors

    @property
    def rays(self) -> Array:
        """A view (N, 4) of the landmarks' means."""
        return self.positions.reshape(-1, _SIZE)

    def ray_covariances(self, places: Array) -> Array:
        """Those (N, 4, 4) of some landmarks."""
        entries = self._ray_entries(places)
        return self._between(entries[:, :, None], entries[:, None])

    def add_rays(self, places: Array, bearings: Array, mount: Pose, variances: Array, inverse_depth: float) -> None:
        """Fill free places from one bearing (N,) each, given the variances (2,) of a bearing and of the guess at ρ."""
        pose, entries = self.pose.mean, self._ray_entries(places).ravel()
        x, y, yaw = pose.compose(mount)
        by_pose = np.tile([(1, 0, pose.y - y), (0, 1, x - pose.x), (0, 0, 1), (0, 0, 0)], (len(places), 1))
        rows = by_pose @ self.columns(_POSE).T
        rows[:, entries] = rows[:, :3] @ by_pose.T + np.diag(np.tile([0, 0, *variances], len(places)))
        self._lower[entries], self._lower[:, entries] = rows, rows.T
        self.rays[places] = x, y, yaw, inverse_depth
        self.rays[places, 2] += bearings

    def add_point(self, place: int, position: Array, covariance: Array) -> None:
        """Fill a free place with a landmark that is known apart from all else: a ray of length one that ends there."""
        self.restore(np.array([2 * place]), position - (1, 0), covariance)
        self.rays[place, 2:] = 0, 1

    def remove_rays(self, places: Array) -> None:
        entries = self._ray_entries(places).ravel()
        self._mean[entries] = self._lower[entries] = self._lower[:, entries] = 0

    def points(self, places: Array) -> tuple[Array, Array]:
        """The positions (N, 2) and covariances (N, 2, 2) of landmarks whose ρ is above zero."""
        _, _, direction, inverse_depth = (rays := self.rays[places]).T
        dx, dy = np.cos(direction) / inverse_depth, np.sin(direction) / inverse_depth
        one, zero = np.ones(len(dx)), np.zeros(len(dx))
        by_ray = np.stack([one, zero, -dy, -dx / inverse_depth, zero, one, dx, -dy / inverse_depth], axis=1)
        return rays[:, :2] + np.column_stack([dx, dy]), carry(by_ray.reshape(-1, 2, 4), self.ray_covariances(places))

    def expect(self, places: Array, mount: Pose) -> Expected:
        """A landmark lies in the direction ρ (origin - sensor) + (cos θ, sin θ), however far it is."""
        pose, count, rays, own = self.pose.mean, len(places), self.rays[places], self._ray_entries(places)
        x, y, yaw = pose.compose(mount)
        baseline, ray, inverse_depth = rays[:, :2] @ (1, 1j) - complex(x, y), np.exp(1j * rays[:, 2]), rays[:, 3]
        turn = 1 / (towards := inverse_depth * baseline + ray)  # a change d of `towards` turns it by Im(d · turn)
        across = np.column_stack([turn.imag, turn.real])
        by_origin, jacobian = inverse_depth[:, None] * across, np.zeros((count, 3 + _SIZE * count))
        jacobian[:, :2], jacobian[:, 2] = -by_origin, by_origin @ (y - pose.y, pose.x - x) - 1
        by_ray = np.column_stack([by_origin, (ray * turn).real, (baseline * turn).imag])
        jacobian[np.arange(count)[:, None], 3 + np.arange(_SIZE * count).reshape(-1, _SIZE)] = by_ray
        entries = np.concatenate([_POSE, own.ravel()])
        covariance = carry(jacobian, self._between(entries[:, None], entries))

        ends, apart = np.column_stack([np.tile(_POSE[:2], (count, 1)), own[:, :2]]), np.hstack([-across, across])
        sideways = carry(apart[:, None], self._between(ends[:, :, None], ends[:, None]))[:, 0, 0]
        curvature = sideways * self._lower.diagonal()[own[:, 3]]
        return Expected(wrap(np.angle(towards) - yaw), entries, jacobian, covariance, curvature)

    def correct(self, expected: Expected, rows: Array, innovations: Array, variances: Array) -> Array:
        """Update by some of the bearings, all at once. Returns S⁻¹."""
        return self._update(expected.entries, expected.jacobian[rows], innovations[rows], np.diag(variances[rows]))

    def _ray_entries(self, places: Array) -> Array:
        return np.asarray(self._head + _SIZE * places[:, None] + np.arange(_SIZE))

    def _between(self, rows: Array, columns: Array) -> Array:
        return np.asarray(self._lower[np.maximum(rows, columns), np.minimum(rows, columns)])
