"""The measurements of a graph, in blocks of one kind each. A new kind of edge is a new subclass of `Factors`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeVar

import numpy as np

from probrob_ros.core.arrays import Array, carry, inverse
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.models.landmark.interface import LandmarkModel, Linearized

F = TypeVar("F", bound="Factors")


class Values(Protocol):
    """Gives x, y and yaw (..., 3) for the keys of vertices, as a graph does."""

    def __getitem__(self, keys: Array, /) -> Array: ...


class Factors(ABC):
    """E measurements of D numbers, each of K = 1 or 2 vertices. A subclass is a frozen dataclass of arrays of E rows.

    Attributes:
        ends: Vertex keys (E, K).
        information: The inverse covariances (E, D, D) of the errors.
        doubtful: Which (E,) may be plain wrong, as loop closures may. Only these pass through a robust kernel.
    """

    ends: Array
    information: Array
    doubtful: Array

    @abstractmethod
    def errors(self, vertices: Values) -> Array:
        """Prediction less measurement (E, D)."""

    @abstractmethod
    def jacobians(self, vertices: Values) -> Array:
        """The derivatives (E, K, D, 3) of the errors by each of the vertices."""

    def offsets(self) -> tuple[Array, Array]:
        """Where each puts its last vertex (E, 2) in the frame of its first, with its information (E, 2, 2)."""
        return np.zeros((len(self), 2)), np.zeros((len(self), 2, 2))

    @property
    def kind(self) -> Hashable:
        """Equal for blocks that can be joined."""
        return type(self)

    def __len__(self) -> int:
        return len(self.ends)

    def chi2(self, vertices: Values) -> Array:
        errors = self.errors(vertices)
        return np.asarray(np.einsum("ni,nij,nj->n", errors, self.information, errors))

    def where(self: F, chosen: Array | slice) -> F:
        return self._with({name: column[chosen] for name, column in self._columns.items()})

    def among(self: F, keys: Array) -> F:
        """Those that touch no other vertices than these."""
        return self.where(np.asarray(np.isin(self.ends, keys).all(axis=1)))

    def with_ends(self: F, ends: Array) -> F:
        return self._with({"ends": ends})

    def joined(self: F, *others: F) -> F:
        """These factors, then the others."""
        blocks = [block._columns for block in (self, *others)]
        return self._with({name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]}) if others else self

    @property
    def _columns(self) -> dict[str, Array]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def _with(self: F, columns: dict[str, Array]) -> F:
        return replace(self, **columns)  # type: ignore[type-var]


@dataclass(frozen=True, eq=False)
class PoseFactors(Factors):
    """One pose measured from another. The error is step⁻¹ ⊕ first⁻¹ ⊕ second, as in g2o.

    Attributes:
        steps: The second pose in the frame of the first (E, 3).
    """

    ends: Array = field(default_factory=lambda: np.empty((0, 2), int))
    steps: Array = field(default_factory=lambda: np.empty((0, 3)))
    information: Array = field(default_factory=lambda: np.empty((0, 3, 3)))
    doubtful: Array = field(default_factory=lambda: np.empty(0, bool))

    @classmethod
    def one(cls, first: int, second: int, step: PoseGaussian, *, doubtful: bool) -> PoseFactors:
        """From the belief about the second pose in the frame of the first."""
        information = inverse(step.seen_from(step.mean.inverse()).covariance)
        return cls(np.array([(first, second)]), np.array([step.mean[:]]), information[None], np.array([doubtful]))

    def errors(self, vertices: Values) -> Array:
        return between(self.steps, between(*vertices[self.ends.T]))

    def jacobians(self, vertices: Values) -> Array:
        first, second = vertices[self.ends.T]
        heading, (dx, dy), zero = first[:, 2] + self.steps[:, 2], (second - first).T[:2], np.zeros(len(first))
        cos, sin = np.cos(heading), np.sin(heading)
        by_first = [-cos, -sin, cos * dy - sin * dx, sin, -cos, -cos * dx - sin * dy, zero, zero, zero - 1]
        return np.column_stack([*by_first, cos, sin, zero, -sin, cos, zero, zero, zero, zero + 1]).reshape(-1, 2, 3, 3)

    def offsets(self) -> tuple[Array, Array]:
        return self.steps[:, :2], self.information[:, :2, :2]


@dataclass(frozen=True, eq=False)
class FixFactors(Factors):
    """Satellite fixes, all doubtful. A fix's error persists, so each measures only what is new in it.

    That is its error less a share of the last fix's (Bryson and Henrikson, 1968), which needs no vertices for the bias.

    Attributes:
        positions: The last fix and this one (E, 2, 2) in the frame of the datum.
        arms: The antenna at each (E, 2, 2), in the frame of its pose.
        carried: That share (E,).
        scales: How many times its stated deviation the receiver was then thought to err by (E,), which is allowed for.
        leading: Flags (E,). If any is set, the graph is turned into the frame of the datum; else it keeps its own.
    """

    ends: Array
    positions: Array
    arms: Array
    carried: Array
    scales: Array
    information: Array
    leading: Array
    datum: Datum

    @property
    def doubtful(self) -> Array:  # type: ignore[override]
        return np.ones(len(self), bool)

    def antennas(self, vertices: Values) -> Array:
        """Where the poses put the antenna (E, 2, 2)."""
        return np.asarray(compose(vertices[self.ends], np.pad(self.arms, ((0, 0), (0, 0), (0, 1))))[..., :2])

    def renewed(self, pairs: Array) -> Array:
        """The second of each of some pairs (E, 2, 2), less the share of the first."""
        return np.asarray(pairs[:, 1] - self.carried[:, None] * pairs[:, 0])

    def errors(self, vertices: Values) -> Array:
        return self.renewed(self.antennas(vertices) - self.positions)

    def jacobians(self, vertices: Values) -> Array:
        jacobians = np.tile(np.eye(2, 3), (len(self), 2, 1, 1))
        jacobians[..., 2] = (self.antennas(vertices) - vertices[self.ends][..., :2])[..., ::-1] * (-1, 1)
        jacobians[:, 0] *= -self.carried[:, None, None]
        return jacobians


@dataclass(frozen=True, eq=False)
class LandmarkFactors(Factors):
    """A landmark measured from a pose. All are doubtful.

    Attributes:
        readings: What the model measures (E, D).
        mounts: The sensor (E, 3) in the frame of the pose.
        model: Gives the geometry; the noise is in `information`.
    """

    ends: Array
    readings: Array
    information: Array
    mounts: Array
    model: LandmarkModel

    @property
    def doubtful(self) -> Array:  # type: ignore[override]
        return np.ones(len(self), bool)

    @property
    def kind(self) -> Hashable:
        return type(self.model)

    def errors(self, vertices: Values) -> Array:
        return -self.model.residual(self.readings, self._observed(vertices)[1].value)

    def jacobians(self, vertices: Values) -> Array:
        arms, (_, by_sensor, by_landmark) = self._observed(vertices)
        jacobians = np.zeros((len(self), 2, *by_sensor.shape[1:]))
        jacobians[:, 0], jacobians[:, 1, :, :2] = by_sensor, by_landmark
        jacobians[:, 0, :, 2] += by_sensor[..., 1] * arms[:, :1] - by_sensor[..., 0] * arms[:, 1:]  # a turn swings it
        return jacobians

    def offsets(self) -> tuple[Array, Array]:
        positions = self.model.initialize(self.mounts, self.readings, Pose()).position
        by_landmark = self.model.observe(self.mounts, positions, Pose()).by_other
        return positions, carry(by_landmark.swapaxes(1, 2), self.information)

    def _observed(self, vertices: Values) -> tuple[Array, Linearized]:
        """The sensors' offsets (E, 2) from their poses in the map frame, and what they should read."""
        poses, landmarks = vertices[self.ends.T]
        sensors = compose(poses, self.mounts)
        return (sensors - poses)[:, :2], self.model.observe(sensors, landmarks[:, :2], Pose())
