"""The state of EKF-SLAM: the pose and all landmarks in one Gaussian, at O(n) a prediction and O(n²) an update."""

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, block_diagonal, carry, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.models.landmark.interface import Initialized, Linearized
from probrob_ros.slam.landmark.stored_map import UncertainMotion

_PAIR, _BELOW = np.arange(2), np.tri(6, dtype=bool)  # a landmark's entries, and the robot's triangle
_ROWS, _COLUMNS = np.maximum.outer(_PAIR, _PAIR), np.minimum.outer(_PAIR, _PAIR)  # of a block, within the triangle


class JointGaussian:
    """(x, y, yaw), perhaps odometry's bias, then two entries for each slot. A free slot is all zeros, and so inert.

    Only the lower triangle of the covariance is kept, column by column.
    `pose` and `robot` are marginals, without the bias and with it.
    """

    _stride = 2  # entries from one landmark's position to the next

    def __init__(self, start: PoseGaussian | BiasedPose) -> None:
        self._mean, self._head = np.array(start.mean, dtype=float), len(start.mean)
        self._lower = np.array(start.covariance, dtype=float, order="F")
        self._take_marginals()
        self._index_slots()

    @property
    def slots(self) -> int:
        return (len(self._mean) - self._head) // 2

    @property
    def positions(self) -> Array:
        """A view (slots, 2) of the landmarks' means."""
        return self._mean[self._head :].reshape(-1, 2)

    @property
    def variances(self) -> Array:
        """Each landmark's variance (slots,) in x plus that in y."""
        diagonal = self._lower.diagonal()
        return np.asarray(diagonal[self._head :: 2] + diagonal[self._head + 1 :: 2])

    def blocks(self, slots: Array) -> tuple[Array, Array]:
        """The covariances (M, 2, 2) of some landmarks, and their cross-covariances (M, 2, 3) with the pose."""
        own, cross = self._blocks_of
        return self._lower.T.take(own.take(slots, axis=0)), self._lower.T.take(cross.take(slots, axis=0))

    def columns(self, entries: Array) -> Array:
        """Whole columns of the covariance."""
        whole = self._lower.T[entries]
        for column, entry in zip(whole, entries.tolist(), strict=True):
            column[:entry] = self._lower[entry, :entry]  # what lies above the diagonal is kept in the row
        return np.asarray(whole.T)

    def set_pose(self, belief: PoseGaussian, by_old_pose: Array) -> None:
        """Replace the pose by a function of itself, of this Jacobian. Only the pose's own columns change."""
        self._mean[:3], self._lower[:3, :3] = belief
        self._lower[3:, :3] = self._lower[3:, :3] @ by_old_pose.T
        self._take_marginals()

    def set_robot(self, robot: BiasedPose, by_old: Array) -> None:
        """The same for the pose with the bias."""
        head, self.robot, self.pose = self._head, robot, robot.pose
        self._mean[:head], self._lower[:head, :head] = robot
        self._lower[head:, :3] = self._lower[head:, :head] @ by_old[:3].T

    def joint(self, slots: Array) -> Array:
        """The covariance (2M, 2M) of some landmarks."""
        entries = self._entries(slots).ravel()
        return np.asarray(self.columns(entries)[entries])

    def restore(self, slots: Array, positions: Array, joint: Array) -> None:
        """Fill free slots, given in rising order, with landmarks that are independent of all else."""
        entries = self._entries(slots).ravel()
        self._mean[entries], self._lower[np.ix_(entries, entries)] = positions.ravel(), joint

    def move(self, slots: Array, motion: UncertainMotion, *, robot: bool) -> None:
        """Move some landmarks, and perhaps the robot, as one body, by a motion whose error they then share."""
        pairs = np.vstack([_PAIR, self._entries(slots)]) if robot else self._entries(slots)
        whole, by_error = self.columns(np.arange(len(self._mean))), np.zeros((len(self._mean), 3))
        self._mean[pairs] = motion.motion.transform(self._mean[pairs])
        self._mean[2] += motion.motion.yaw * robot
        by_error[pairs], by_error[2, 2] = motion.by_error(self._mean[pairs]), robot
        for side in (whole, whole.T):
            side[pairs] = motion.rotation @ side[pairs]
        self._lower = np.asfortranarray(whole + carry(by_error, motion.covariance))
        self._take_marginals()

    def grow(self, slots: int) -> None:
        size, old = self._head + 2 * slots, self._lower
        self._mean, self._lower = np.pad(self._mean, (0, size - len(old))), np.zeros((size, size), order="F")
        self._lower[: len(old), : len(old)] = old
        self._index_slots()

    def add(self, slot: int, located: Initialized) -> None:
        """Fill a free slot from one sighting, with its full cross-covariance."""
        entries = self._head + 2 * slot + _PAIR
        rows = located.by_pose @ self.columns(np.arange(3)).T
        rows[:, entries] = rows[:, :3] @ located.by_pose.T + located.covariance
        self._mean[entries], self._lower[entries], self._lower[:, entries] = located.position, rows, rows.T

    def remove(self, slot: int) -> None:
        entries = self._head + 2 * slot + _PAIR
        self._mean[entries] = self._lower[entries] = self._lower[:, entries] = 0

    def observe(self, slots: Array, seen: Linearized, innovations: Array, noise: Array) -> Array:
        """Update by sightings of these landmarks, all at once. Returns S⁻¹."""
        jacobian = np.concatenate([seen.by_pose.reshape(-1, 3), block_diagonal(seen.by_other)], axis=1)
        entries = np.concatenate([[0, 1, 2], self._entries(slots).ravel()])
        return self._update(entries, jacobian, innovations.ravel(), block_diagonal(noise))

    def fuse(self, kept: int, duplicate: int, noise: Array) -> None:
        """Update by the news that two slots hold one landmark, to within a covariance, and free the second."""
        gap = self.positions[duplicate] - self.positions[kept]
        self._update(self._entries(np.array([kept, duplicate])).ravel(), np.hstack([np.eye(2), -np.eye(2)]), gap, noise)
        self.remove(duplicate)

    def _update(self, entries: Array, jacobian: Array, innovation: Array, noise: Array) -> Array:
        """The Kalman update, given the columns of H for some entries of the state. Returns S⁻¹."""
        state, precision = (self._mean, self._lower.T, (self._head, self._stride)), np.empty(noise.shape)
        measurement = entries.astype(np.int32), floats(jacobian), floats(innovation), floats(noise)
        if not kernels.active.kalman_update(*state, *measurement, precision):
            raise np.linalg.LinAlgError("the innovation's covariance is not positive definite")
        self._take_marginals()
        return precision

    def _take_marginals(self) -> None:
        head = self._head
        corner = self._lower[:head, :head]
        self.robot = BiasedPose(self._mean[:head].copy(), np.where(_BELOW[:head, :head], corner, corner.T))
        self.pose = self.robot.pose

    def _entries(self, slots: Array) -> Array:
        return np.asarray(self._entries_of.take(slots, axis=0))

    def _index_slots(self) -> None:
        """Note each slot's entries, and where in memory its `blocks` are."""
        self._entries_of, size = np.arange(self._head, len(self._mean)).reshape(-1, 2), len(self._mean)
        first, entries = self._entries_of[:, :1, None], self._entries_of[:, :, None]
        self._blocks_of = (first + _COLUMNS) * size + first + _ROWS, np.arange(3) * size + entries
