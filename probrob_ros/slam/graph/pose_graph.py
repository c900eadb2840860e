"""The graph: poses and landmarks as vertices, and measurements as blocks of factors."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.slam.graph.factors import Factors, LandmarkFactors, PoseFactors


@dataclass(frozen=True, eq=False)
class PoseGraph:
    """A least-squares problem. Its arrays are never changed, so that threads can share it.

    A vertex is known by its key, which stays the same when others are removed. `graph[keys]` gives their values.

    Attributes:
        vertices: x, y and yaw (V, 3). A landmark's yaw stays zero.
        is_landmark: Flags (V,).
        factors: One block of each kind, those between poses first. Wherever edges are listed, it is in this order.
        fixed: Keys of the vertices that stay where they are.
        keys: Of the vertices (V,), in rising order. By default they are the row numbers.
    """

    vertices: Array = field(default_factory=lambda: np.empty((0, 3)))
    is_landmark: Array = field(default_factory=lambda: np.empty(0, bool))
    factors: tuple[Factors, ...] = (PoseFactors(),)
    fixed: tuple[int, ...] = (0,)
    keys: Array = field(default_factory=lambda: np.empty(0, int))

    def __post_init__(self) -> None:
        if not len(self.keys):
            object.__setattr__(self, "keys", np.arange(len(self.vertices)))

    def __getitem__(self, keys: ArrayLike) -> Array:
        return np.asarray(self.vertices.take(self.rows(keys), axis=0))

    def rows(self, keys: ArrayLike) -> Array:
        """The row of each of some vertices."""
        keys = np.asarray(keys, int)
        return keys if self.next_key == len(self.keys) else np.asarray(self.keys.searchsorted(keys))

    def pose(self, key: int) -> Pose:
        return Pose.of(self[key])

    @property
    def next_key(self) -> int:
        return int(self.keys[-1]) + 1 if len(self.keys) else 0

    @property
    def pose_keys(self) -> Array:
        return np.asarray(self.keys[~self.is_landmark])

    @property
    def pose_factors(self) -> PoseFactors:
        return cast(PoseFactors, self.factors[0])

    @property
    def sightings(self) -> list[LandmarkFactors]:
        """The blocks of factors that lead to landmarks."""
        return [block for block in self.factors if isinstance(block, LandmarkFactors)]

    @property
    def ends(self) -> Array:
        """The keys of all edges (E, 2). A factor on one vertex has it at both ends."""
        return np.concatenate([block.ends[:, [0, -1]] for block in self.factors])

    @property
    def doubtful(self) -> Array:
        return np.concatenate([block.doubtful for block in self.factors])

    def chi2(self) -> Array:
        """Each edge's squared Mahalanobis error (E,)."""
        return np.concatenate([block.chi2(self) for block in self.factors])

    def plus(self, *added: Factors) -> PoseGraph:
        """With more factors, each joined to the block of its kind."""
        kinds: dict[Hashable, list[Factors]] = {}
        for block in (*self.factors, *filter(len, added)):
            kinds.setdefault(block.kind, []).append(block)
        return replace(self, factors=tuple(first.joined(*rest) for first, *rest in kinds.values()))

    def with_pose_factors(self, block: PoseFactors) -> PoseGraph:
        return replace(self, factors=(block, *self.factors[1:]))

    def only(self, kept: Array) -> PoseGraph:
        """Some vertices (V,), and the factors among them. The first pose takes the place of a fixed one that goes."""
        keys, is_landmark = self.keys[kept], self.is_landmark[kept]
        fixed = tuple(key for key in self.fixed if key in keys) or tuple(keys[~is_landmark][: len(self.fixed)].tolist())
        return PoseGraph(self.vertices[kept], is_landmark, tuple(b.among(keys) for b in self.factors), fixed, keys)

    def rekeyed(self, keys: Array) -> PoseGraph:
        """With other keys (V,). Vertices that get the same key become the first of them."""
        factors = tuple(block.with_ends(keys[self.rows(block.ends)]) for block in self.factors)
        fixed, (distinct, rows) = tuple(keys[self.rows(self.fixed)].tolist()), np.unique(keys, return_index=True)
        return PoseGraph(self.vertices[rows], self.is_landmark[rows], factors, fixed, distinct)

    def numbered(self) -> PoseGraph:
        """With the row numbers as keys, as files have it."""
        return self.rekeyed(np.arange(len(self.keys)))

    def newer_than(self, earlier: PoseGraph) -> Array:
        """Which edges (E,) were added since an earlier state of this graph."""
        counts = {block.kind: len(block) for block in earlier.factors}
        return np.concatenate([np.arange(len(block)) >= counts.get(block.kind, 0) for block in self.factors])

    def adjacency(self) -> Any:
        """The sparse matrix (V, V) that counts the edges between two rows."""
        from scipy.sparse import csr_matrix

        ends, size = self.rows(self.ends), len(self.vertices)
        return csr_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(size, size))

    def adrift(self) -> Array:
        """Keys of the vertices that no chain of edges ties to a fixed one."""
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(self.adjacency(), directed=False)[1]
        return np.asarray(self.keys[~np.isin(labels, labels[self.rows(self.fixed)])])
