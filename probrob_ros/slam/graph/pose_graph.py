"""The graph: poses and landmarks as vertices, and measurements as blocks of factors."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.models.landmark.range_bearing import RangeBearingModel
from probrob_ros.slam.graph.factors import Factors, LandmarkFactors, PoseFactors

# Stands in for the block that a graph without landmarks lacks.
_NO_SIGHTINGS = LandmarkFactors(
    np.empty((0, 2), int), np.empty((0, 2)), np.empty((0, 2, 2)), np.empty((0, 3)), RangeBearingModel()
)


@dataclass(frozen=True, eq=False)
class PoseGraph:
    """A least-squares problem. Its arrays are never changed, so that threads can share it.

    Attributes:
        vertices: x, y and yaw (V, 3). A landmark's yaw stays zero.
        is_landmark: Flags (V,).
        factors: One block of each kind, those between poses first. Wherever edges are listed, it is in this order.
        fixed: Indices of the vertices that stay where they are.
    """

    vertices: Array = field(default_factory=lambda: np.empty((0, 3)))
    is_landmark: Array = field(default_factory=lambda: np.empty(0, bool))
    factors: tuple[Factors, ...] = (PoseFactors(),)
    fixed: tuple[int, ...] = (0,)

    @property
    def pose_factors(self) -> PoseFactors:
        return cast(PoseFactors, self.factors[0])

    @property
    def landmark_factors(self) -> LandmarkFactors:
        """The block of sightings, which is empty if there is none."""
        return next((block for block in self.factors if isinstance(block, LandmarkFactors)), _NO_SIGHTINGS)

    links, sights = pose_factors, landmark_factors  # as release 0.1 named them

    @property
    def ends(self) -> Array:
        """Of all edges (E, 2)."""
        return np.concatenate([block.ends for block in self.factors])

    @property
    def doubtful(self) -> Array:
        return np.concatenate([block.doubtful for block in self.factors])

    def chi2(self) -> Array:
        """Each edge's squared Mahalanobis error (E,)."""
        return np.concatenate([block.chi2(self.vertices) for block in self.factors])

    def plus(self, *added: Factors) -> PoseGraph:
        """With more factors, each joined to the block of its kind."""
        kinds: dict[Hashable, list[Factors]] = {}
        for block in (*self.factors, *filter(len, added)):
            kinds.setdefault(block.kind, []).append(block)
        return replace(self, factors=tuple(first.joined(*rest) for first, *rest in kinds.values()))

    def with_pose_factors(self, block: PoseFactors) -> PoseGraph:
        return replace(self, factors=(block, *self.factors[1:]))

    def newer_than(self, earlier: PoseGraph) -> Array:
        """Which edges (E,) were added since an earlier state of this graph."""
        counts = {block.kind: len(block) for block in earlier.factors}
        return np.concatenate([np.arange(len(block)) >= counts.get(block.kind, 0) for block in self.factors])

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
