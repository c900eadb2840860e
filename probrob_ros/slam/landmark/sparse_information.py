"""The state of SEIF: a mean, and a sparse information matrix Ω in which the robot is linked to few landmarks."""

from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array, block_diagonal, carry
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.models.landmark.interface import Initialized, Linearized
from probrob_ros.slam.graph.linear import factorize

_HEAD = 6  # entries of the robot: its pose, and odometry's bias
_PAIR = np.arange(2)  # a landmark's entries
_NEARBY = 20  # landmarks that are taken into the window unasked, and by which it may grow, so that it lasts a while
_LEAST_VARIANCE = 1e-8  # m², rad²; the information of anything surer would drown all other in rounding


class SparseInformation:
    """What `JointGaussian` offers, in information form (Probabilistic Robotics, chapter 12).

    Every step of SEIF changes only the block of Ω that holds the robot and the active landmarks. So a *window* of Ω
    around the robot is kept dense, and the rest sparse. The rest is factorized when the window moves, which gives the
    exact mean, and the exact covariance of the window, where the textbook approximates both.

    A landmark's place in Ω is a *variable*. One that is removed leaves its variable behind until it can be
    marginalized out.
    """

    def __init__(self, robot: BiasedPose) -> None:
        from scipy.sparse import csr_matrix

        self.robot: BiasedPose = robot
        self._mean, self._variables = np.array(robot.mean), np.empty(0, int)  # of each slot, or -1
        self._blocks = np.empty((0, 2, 2))  # each variable's covariance when it was last in the window
        self._rest: Any = csr_matrix((_HEAD, _HEAD))  # Ω without the window's block
        self._window: list[int] = []
        self._active: list[int] = []  # the variables that are linked to the robot, the longest unseen first
        self._omega = np.linalg.inv(robot.covariance + _LEAST_VARIANCE * np.eye(_HEAD))
        # With o for outside and w for the window as it was loaded: the entries o, Ω_oo⁻¹ Ω_ow, and Ω_wo Ω_oo⁻¹ Ω_ow
        self._outside, self._reach, self._schur = np.empty(0, int), np.empty((0, _HEAD)), np.zeros((_HEAD, _HEAD))
        self._take_marginals()

    # The steps of SEIF

    def set_robot(self, robot: BiasedPose, by_old: Array) -> None:
        """The motion update (table 12.2), given the robot's marginal after it and the Jacobian G."""
        noise, undo, omega = robot.covariance - carry(by_old, self.robot.covariance), np.linalg.inv(by_old), self._omega
        omega[:, :_HEAD] = omega[:, :_HEAD] @ undo
        omega[:_HEAD] = undo.T @ omega[:_HEAD]  # Φ
        omega -= (
            omega[:, :_HEAD] @ np.linalg.solve(np.eye(_HEAD) + noise @ omega[:_HEAD, :_HEAD], noise) @ omega[:_HEAD]
        )
        self._covariance[_HEAD:, :_HEAD] = self._covariance[_HEAD:, :_HEAD] @ by_old.T
        self._mean[:_HEAD], self.robot, self.pose = robot.mean, robot, robot.pose

    def observe(self, slots: Array, seen: Linearized, innovations: Array, noise: Array) -> Array:
        """The measurement update (table 12.3) by sightings of these landmarks. Returns S⁻¹."""
        entries, variables = np.concatenate([[0, 1, 2], self._entries(slots).ravel()]), self._variables[slots].tolist()
        self._active = [variable for variable in self._active if variable not in variables] + variables
        jacobian = np.concatenate([seen.by_pose.reshape(-1, 3), block_diagonal(seen.by_other)], axis=1)
        return self._update(entries, jacobian, innovations.ravel(), block_diagonal(noise))

    def sparsify(self, most_active: int) -> None:
        """Cut the links from the robot to all but the landmarks seen last (table 12.4). This is the approximation."""
        if (surplus := len(self._active) - most_active) <= 0:
            return
        entries = np.concatenate([np.arange(_HEAD), self._in_window(self._active).ravel()])
        block, robot, leaving = np.ix_(entries, entries), np.arange(_HEAD), _HEAD + np.arange(2 * surplus)
        omega = self._omega[block]
        omega += _through(omega, np.concatenate([robot, leaving])) - _through(omega, leaving) - _through(omega, robot)
        omega[np.ix_(robot, leaving)] = omega[np.ix_(leaving, robot)] = 0.0  # which they are, but for rounding
        self._omega[block], self._active = omega, self._active[surplus:]
        self._take_marginals()

    def _update(self, entries: Array, jacobian: Array, innovation: Array, noise: Array) -> Array:
        """Ω gains HᵀR⁻¹H, and the mean moves by Ω⁻¹HᵀR⁻¹y."""
        block, weighted = np.ix_(entries, entries), np.linalg.solve(noise, jacobian).T
        prior = np.tril(self._covariance)
        prior[:_HEAD, :_HEAD] = np.tril(self.robot.covariance)
        precision = np.linalg.inv(carry(jacobian, (prior + np.tril(prior, -1).T)[block]) + noise)
        self._omega[block] += weighted @ jacobian
        self._take_marginals()
        shift = self._covariance[:, entries] @ (weighted @ innovation)
        self._mean[_of(self._window, robot=True)] += shift
        self._mean[self._outside] -= self._reach @ shift[: self._reach.shape[1]]
        self._take_robot()
        return precision

    def _take_marginals(self) -> None:
        marginal, loaded = (self._omega + self._omega.T) / 2, len(self._schur)
        self._omega = marginal.copy()
        marginal[:loaded, :loaded] -= self._schur
        self._covariance = np.linalg.inv(marginal)
        entries = _HEAD + np.arange(2 * len(self._window)).reshape(-1, 2)
        self._blocks[self._window] = self._covariance[entries[:, :, None], entries[:, None]]
        self._take_robot()

    def _take_robot(self) -> None:
        corner = self._covariance[:_HEAD, :_HEAD]
        self.robot = BiasedPose(self._mean[:_HEAD].copy(), (corner + corner.T) / 2)
        self.pose = self.robot.pose

    # Landmarks

    @property
    def slots(self) -> int:
        return len(self._variables)

    @property
    def positions(self) -> Array:
        """The landmarks' means (slots, 2). A free slot's means nothing."""
        return np.asarray(self._mean[_HEAD + 2 * self._variables[:, None] + _PAIR])

    @property
    def variances(self) -> Array:
        """Each landmark's variance (slots,) in x plus that in y, when it was last in the window."""
        return np.asarray(self._blocks[self._variables].trace(axis1=1, axis2=2))

    def last_covariances(self, slots: Array) -> Array:
        """Those (M, 2, 2) that some landmarks had when they were last in the window."""
        return np.asarray(self._blocks[self._variables[slots]])

    def blocks(self, slots: Array) -> tuple[Array, Array]:
        """The covariances (M, 2, 2) of some landmarks, and their cross-covariances (M, 2, 3) with the pose."""
        entries = self._entries(slots)
        return self.last_covariances(slots), self._covariance[entries, :3]

    def grow(self, slots: int) -> None:
        self._variables = np.pad(self._variables, (0, slots - self.slots), constant_values=-1)

    def add(self, slot: int, located: Initialized) -> None:
        """Fill a free slot from one sighting, which links it to the pose alone."""
        if len(self._omega) > len(self._schur) + 2 * _NEARBY:
            self._move_window([])
        variables = self._new_variables(np.array([slot]), located.position[None], located.covariance[None])
        self._window, self._active = self._window + variables, self._active + variables
        entries, jacobian = [0, 1, 2, -2, -1], np.hstack([-located.by_pose, np.eye(2)])
        self._omega = np.pad(self._omega, (0, 2))
        self._omega[np.ix_(entries, entries)] += jacobian.T @ np.linalg.solve(located.covariance, jacobian)
        self._take_marginals()

    def restore(self, slots: Array, positions: Array, covariances: Array) -> None:
        """Fill slots with landmarks that are independent of all else, and of each other."""
        from scipy.sparse import block_diag

        if len(slots):
            self._rest.resize(len(self._mean), len(self._mean))
            self._new_variables(slots, positions, covariances)
            self._rest = block_diag([self._rest, *np.linalg.inv(covariances + _LEAST_VARIANCE * np.eye(2))], "csr")

    def replace_robot(self, robot: BiasedPose) -> None:
        """Marginalize the robot out, and take another that is independent of the map."""
        self._omega -= _through(self._omega, np.arange(_HEAD))
        self._omega[:_HEAD] = self._omega[:, :_HEAD] = 0.0
        self._omega[:_HEAD, :_HEAD], self._mean[:_HEAD], self._active = np.linalg.inv(robot.covariance), robot.mean, []
        self._take_marginals()

    def remove(self, slot: int) -> None:
        self._variables[slot] = -1

    def fuse(self, kept: int, duplicate: int, noise: Array) -> None:
        """Update by the news that two slots hold one landmark, to within a covariance, and free the second."""
        entries, gap = self._entries(np.array([kept, duplicate])), self.positions[duplicate] - self.positions[kept]
        self._update(entries.ravel(), np.hstack([np.eye(2), -np.eye(2)]), gap, noise)
        self.remove(duplicate)

    def _new_variables(self, slots: Array, positions: Array, covariances: Array) -> list[int]:
        self._variables[slots] = variables = len(self._blocks) + np.arange(len(slots))
        self._mean, self._blocks = np.append(self._mean, positions), np.concatenate([self._blocks, covariances])
        return list(variables.tolist())

    # The window

    def _entries(self, slots: Array) -> Array:
        """Of some landmarks (M, 2) in the window, which moves to hold them if it must."""
        variables = self._variables[slots].tolist()
        if not set(variables) <= set(self._window):
            self._move_window(variables)
        return self._in_window(variables)

    def _in_window(self, variables: list[int]) -> Array:
        return _of([self._window.index(variable) for variable in variables]).reshape(-1, 2)

    def _move_window(self, wanted: list[int]) -> None:
        from scipy.sparse import coo_matrix

        def spread(block: Array, entries: Array) -> Any:
            rows, columns = block.nonzero()
            return coo_matrix((block[rows, columns], (entries[rows], entries[columns])), self._rest.shape)

        self._rest.resize(len(self._mean), len(self._mean))
        self._marginalize_removed()
        whole = (self._rest + spread(self._omega, _of(self._window, robot=True))).tocsr()
        live = self._variables[self._variables >= 0]
        distances = np.hypot(*(self._mean[_of(live)].reshape(-1, 2) - self._mean[:2]).T)
        nearest = live[distances.argsort()[: len(wanted) + _NEARBY]].tolist()
        self._window = list(dict.fromkeys([*wanted, *self._active, *nearest]))
        inside = _of(self._window, robot=True)
        self._outside = np.setdiff1d(whole.diagonal().nonzero()[0], inside)
        self._omega, outer = whole[inside][:, inside].toarray(), whole[self._outside]
        links = outer[:, inside].toarray()
        self._reach = factorize(outer[:, self._outside])(links) if len(links) else links
        self._schur, self._rest = links.T @ self._reach, (whole - spread(self._omega, inside)).tocsr()
        self._take_marginals()

    def _marginalize_removed(self) -> None:
        """Those that are linked only to landmarks of the window, since any other would fill the rest of Ω."""
        removed = set(self._window) - set(self._variables.tolist()) - set(self._active)
        links = np.diff(self._rest.indptr)[_HEAD:].reshape(-1, 2).sum(axis=1)
        entries = self._in_window([variable for variable in sorted(removed) if not links[variable]]).ravel()
        self._omega -= _through(self._omega, entries)
        self._omega[entries] = self._omega[:, entries] = 0.0


def _of(variables: list[int] | Array, *, robot: bool = False) -> Array:
    """The entries of some variables, perhaps after the robot's."""
    entries = (_HEAD + 2 * np.array(variables, int)[:, None] + _PAIR).ravel()
    return np.concatenate([np.arange(_HEAD), entries]) if robot else entries


def _through(omega: Array, entries: Array) -> Array:
    """Ω F (FᵀΩF)⁻¹ FᵀΩ: what marginalizing some entries out takes from an information matrix."""
    return np.asarray(omega[:, entries] @ np.linalg.solve(omega[np.ix_(entries, entries)], omega[entries]))
