"""The state of EKF-SLAM: the pose and all landmarks in one Gaussian, at O(n) a prediction and O(n²) an update."""

import cmath
import math

import numpy as np

from probrob_ros.core.arrays import Array, block_diagonal
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.models.landmark.interface import Initialized, Linearized

_PAIR, _BELOW = np.arange(2), np.tri(3, dtype=bool)  # a landmark's entries, and the pose's triangle
_ROWS, _COLUMNS = np.maximum.outer(_PAIR, _PAIR), np.minimum.outer(_PAIR, _PAIR)  # of a block, within the triangle


class JointGaussian:
    """(x, y, yaw), then two entries for each slot. A free slot is all zeros, so it takes no part in anything.

    Only the lower triangle of the covariance is kept, in the order that BLAS updates in place. `pose` is the marginal.
    """

    def __init__(self, start: PoseGaussian) -> None:
        self._mean = np.array(start.mean, dtype=float)
        self.pose = start
        self._lower = np.array(start.covariance, dtype=float, order="F")

    @property
    def slots(self) -> int:
        return (len(self._mean) - 3) // 2

    @property
    def positions(self) -> Array:
        """A view (slots, 2) of the landmarks' means."""
        return self._mean[3:].reshape(-1, 2)

    @property
    def variances(self) -> Array:
        """Each landmark's variance (slots,) in x plus that in y."""
        diagonal = self._lower.diagonal()
        return np.asarray(diagonal[3::2] + diagonal[4::2])

    def blocks(self, slots: Array) -> tuple[Array, Array]:
        """The covariances (M, 2, 2) of some landmarks, and their cross-covariances (M, 2, 3) with the pose."""
        first = 3 + 2 * slots[:, None, None]
        return self._lower[first + _ROWS, first + _COLUMNS], self._lower[_entries(slots), :3]

    def columns(self, entries: Array) -> Array:
        """Whole columns of the covariance."""
        whole = self._lower.T[entries]
        for column, entry in zip(whole, entries.tolist(), strict=True):
            column[:entry] = self._lower[entry, :entry]  # what lies above the diagonal is kept in the row
        return np.asarray(whole.T)

    def set_pose(self, belief: PoseGaussian, by_old_pose: Array) -> None:
        """Replace the pose by a function of itself, of this Jacobian. Only the pose's own columns change."""
        self._mean[:3], self._lower[:3, :3] = self.pose = belief
        self._lower[3:, :3] = self._lower[3:, :3] @ by_old_pose.T

    def grow(self, slots: int) -> None:
        size, old = 3 + 2 * slots, self._lower
        self._mean, self._lower = np.pad(self._mean, (0, size - len(old))), np.zeros((size, size), order="F")
        self._lower[: len(old), : len(old)] = old

    def add(self, slot: int, located: Initialized) -> None:
        """Fill a free slot from one sighting, with its full cross-covariance."""
        entries = 3 + 2 * slot + _PAIR
        rows = located.by_pose @ self.columns(np.arange(3)).T
        rows[:, entries] = rows[:, :3] @ located.by_pose.T + located.covariance
        self._mean[entries], self._lower[entries], self._lower[:, entries] = located.position, rows, rows.T

    def remove(self, slot: int) -> None:
        entries = 3 + 2 * slot + _PAIR
        self._mean[entries] = self._lower[entries] = self._lower[:, entries] = 0

    def observe(self, slots: Array, seen: Linearized, innovations: Array, noise: Array) -> None:
        """Update by sightings of these landmarks, all at once."""
        jacobian = np.concatenate([seen.by_pose.reshape(-1, 3), block_diagonal(seen.by_other)], axis=1)
        self._update(
            np.concatenate([[0, 1, 2], _entries(slots).ravel()]), jacobian, innovations.ravel(), block_diagonal(noise)
        )

    def fuse(self, kept: int, duplicate: int, noise: Array) -> None:
        """Update by the news that two slots hold one landmark, to within a covariance, and free the second."""
        gap = self.positions[duplicate] - self.positions[kept]
        self._update(_entries(np.array([kept, duplicate])).ravel(), np.hstack([np.eye(2), -np.eye(2)]), gap, noise)
        self.remove(duplicate)

    def _update(self, entries: Array, jacobian: Array, innovation: Array, noise: Array) -> None:
        """With S = L Lᵀ and W = P Hᵀ L⁻ᵀ, the mean gains W L⁻¹ y and the covariance loses W Wᵀ."""
        from scipy.linalg import blas, lapack

        p_ht = self.columns(entries) @ jacobian.T
        root, failed = lapack.dpotrf(jacobian @ p_ht[entries] + noise, lower=True)  # numpy.linalg is slow to call
        if failed:
            raise np.linalg.LinAlgError("the innovation's covariance is not positive definite")
        whitening = lapack.dtrtri(root, lower=True)[0]
        w = (whitening @ p_ht.T).T
        self._lower = blas.dsyrk(-1.0, w, beta=1.0, c=self._lower, lower=True, overwrite_c=True)
        self._shift(w @ (whitening @ innovation))
        self.pose = PoseGaussian(Pose.of(self._mean), _symmetric(self._lower[:3, :3]))

    def _shift(self, change: Array) -> None:
        """Move the mean, and carry the covariance along, as the right-invariant EKF does (Barrau and Bonnabel, 2015).

        No sighting can tell how the whole world is turned. The plain EKF comes to believe it can, because what such a
        turn does to each position depends on the mean, which the update has moved. So each position's error is sheared
        by its own move: P becomes A P Aᵀ, with A = I + (the move, turned by 90°) e_yawᵀ.
        """
        from scipy.linalg import blas

        turn = change.item(2)
        along_arc = cmath.rect(2 * math.sin(turn / 2) / turn if turn else 1.0, turn / 2)
        moves = np.concatenate([change[:2], change[3:]]).view(complex) * along_arc
        self._mean += _around_yaw(moves, turn)
        shear = _around_yaw(1j * moves, 0.0)
        with_yaw = np.concatenate([self._lower[2, :2], self._lower[2:, 2]])
        self._lower = blas.dsyr2(
            1.0, shear, with_yaw + 0.5 * with_yaw[2] * shear, a=self._lower, lower=True, overwrite_a=True
        )


def _entries(slots: Array) -> Array:
    return np.asarray(3 + 2 * slots[:, None] + _PAIR)


def _around_yaw(positions: Array, yaw: float) -> Array:
    """A vector like the state, from complex positions, the robot's first."""
    numbers = positions.view(float)
    return np.concatenate([numbers[:2], (yaw,), numbers[2:]])


def _symmetric(lower: Array) -> Array:
    return np.where(_BELOW, lower, lower.T)
