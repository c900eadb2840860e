"""The graph: poses and landmarks as vertices, measurements as edges, and how far each edge is from being met."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import between, compose, wrap


class Links(NamedTuple):
    """Measurements of one pose from another.

    Attributes:
        ends: Vertex indices (E, 2).
        steps: The second pose in the frame of the first (E, 3).
        information: Inverse covariances (E, 3, 3) of step⁻¹ ⊕ first⁻¹ ⊕ second, as in g2o.
        doubtful: Which (E,) may be plain wrong, as loop closures may. Only these pass through a robust kernel.
    """

    ends: Array = np.empty((0, 2), int)
    steps: Array = np.empty((0, 3))
    information: Array = np.empty((0, 3, 3))
    doubtful: Array = np.empty(0, bool)

    def where(self, chosen: Array | slice) -> Links:
        return Links(*(column[chosen] for column in self))


class Sights(NamedTuple):
    """Measurements of a landmark from a pose. All are doubtful.

    Attributes:
        ends: Vertex indices (S, 2) of the pose and the landmark.
        readings: Range and bearing (S, 2) from the sensor; or x and y in its frame, if the graph is not `polar`.
        information: Their inverse covariances (S, 2, 2).
        mounts: The sensor (S, 3) in the frame of the pose.
    """

    ends: Array = np.empty((0, 2), int)
    readings: Array = np.empty((0, 2))
    information: Array = np.empty((0, 2, 2))
    mounts: Array = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class PoseGraph:
    """A least-squares problem. Its arrays are never changed, so that threads can share it.

    Attributes:
        vertices: x, y and yaw (V, 3). A landmark's yaw stays zero.
        is_landmark: Flags (V,).
        links: Edges between poses.
        sights: Edges from poses to landmarks.
        fixed: Indices of the vertices that stay where they are.
        polar: Whether the sights are ranges and bearings.
    """

    vertices: Array = field(default_factory=lambda: np.empty((0, 3)))
    is_landmark: Array = field(default_factory=lambda: np.empty(0, bool))
    links: Links = Links()
    sights: Sights = Sights()
    fixed: tuple[int, ...] = (0,)
    polar: bool = True

    @property
    def ends(self) -> Array:
        """Of all edges (E + S, 2). Wherever edges are listed together, the links come first."""
        return np.concatenate([self.links.ends, self.sights.ends])

    @property
    def doubtful(self) -> Array:
        return np.concatenate([self.links.doubtful, np.ones(len(self.sights.ends), bool)])

    def errors(self) -> tuple[Array, Array]:
        """Prediction less measurement, of the links (E, 3) and the sights (S, 2)."""
        first, second = self.vertices[self.links.ends.T]
        seen = self._seen()[1]
        if self.polar:
            ranges, bearings = self.sights.readings.T
            missed = np.column_stack([np.hypot(*seen.T) - ranges, wrap(np.arctan2(seen[:, 1], seen[:, 0]) - bearings)])
        else:
            missed = seen - self.sights.readings
        return between(self.links.steps, between(first, second)), missed

    def chi2(self) -> Array:
        """Each edge's squared Mahalanobis error (E + S,)."""
        pairs = zip(self.errors(), (self.links.information, self.sights.information), strict=True)
        return np.concatenate([np.einsum("ni,nij,nj->n", error, weight, error) for error, weight in pairs])

    def jacobians(self) -> tuple[Array, Array]:
        """The derivatives of the errors by each edge's two vertices: (E, 2, 3, 3) and (S, 2, 2, 3)."""
        first, second = self.vertices[self.links.ends.T]
        of_links = np.zeros((len(first), 2, 3, 3))
        of_links[:, :, :2] = _offset_jacobians(first, second, first[:, 2] + self.links.steps[:, 2])
        of_links[:, :, 2, 2] = -1, 1

        sensors, seen = self._seen()
        poses, landmarks = self.vertices[self.sights.ends.T]
        of_sights = _offset_jacobians(poses, landmarks, sensors[:, 2])
        if self.polar:
            (x, y), r = seen.T, np.maximum(np.hypot(*seen.T), 1e-6)
            of_sights = np.column_stack([x / r, y / r, -y / r**2, x / r**2]).reshape(-1, 1, 2, 2) @ of_sights
        return of_links, of_sights

    def adjacency(self, weights: Array | None = None) -> Any:
        """The sparse matrix (V, V) that holds each edge's weight, by default one, at its ends."""
        from scipy.sparse import csr_matrix

        ends, size = self.ends, len(self.vertices)
        return csr_matrix((np.ones(len(ends)) if weights is None else weights, tuple(ends.T)), shape=(size, size))

    def adrift(self) -> Array:
        """Indices of the vertices that no chain of edges ties to a fixed one."""
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(self.adjacency(), directed=False)[1]
        return np.flatnonzero(~np.isin(labels, labels[list(self.fixed)]))

    def _seen(self) -> tuple[Array, Array]:
        """For each sight, the sensor's pose (S, 3) and the landmark (S, 2) in its frame."""
        poses, landmarks = self.vertices[self.sights.ends.T]
        sensors = compose(poses, self.sights.mounts)
        return sensors, between(sensors, landmarks)[:, :2]


def _offset_jacobians(first: Array, second: Array, heading: Array) -> Array:
    """The derivatives (N, 2, 2, 3) of R(heading)ᵀ (second - first) by both, where the heading turns with the first."""
    cos, sin, (dx, dy), zero = np.cos(heading), np.sin(heading), (second - first).T[:2], np.zeros(len(first))
    by_first = [-cos, -sin, cos * dy - sin * dx, sin, -cos, -cos * dx - sin * dy]
    return np.column_stack([*by_first, cos, sin, zero, -sin, cos, zero]).reshape(-1, 2, 2, 3)
