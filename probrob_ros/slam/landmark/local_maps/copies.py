"""The landmarks of all local maps in one table. A landmark has a copy in each local map that saw it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import compose
from probrob_ros.slam.landmark.local_maps.local_map import LocalMap, by_frame
from probrob_ros.slam.landmark.registry import saved_records
from probrob_ros.slam.landmark.stored_map import StoredMap


class Copies(NamedTuple):
    """One row for each copy, the oldest first.

    Attributes:
        holders: The vertex (C,) of its local map.
        firsts: The row (C,) of the first copy of the same landmark, its original.
        ids: (C,).
        points: In the local map (C, 2).
        spreads: Its covariance there (C, 2, 2).
        weights: How much (C,) it counts among the copies of its landmark.
    """

    holders: Array = np.empty(0, int)
    firsts: Array = np.empty(0, int)
    ids: Array = np.empty(0, int)
    points: Array = np.empty((0, 2))
    spreads: Array = np.empty((0, 2, 2))
    weights: Array = np.empty(0)

    def plus(self, first: int, maps: list[LocalMap]) -> Copies:
        """With those of some local maps, whose vertices begin at `first`. Each counts as a landmark of its own."""
        holders = np.repeat(first + np.arange(len(maps)), [len(local.ids) for local in maps])
        each = [(local.ids, local.points, local.spread, 1 / local.noise.trace(axis1=1, axis2=2)) for local in maps]
        added = holders, len(self.ids) + np.arange(len(holders)), *map(np.concatenate, zip(*each, strict=True))
        return Copies(*map(np.concatenate, zip(self, added, strict=True)))

    def identified(self, new: int, old: int, pairs: Array) -> Copies:
        """Where pairs (K, 2) of rows of two local maps are one landmark each."""
        if not len(pairs):
            return self
        firsts, renamed = self.firsts[pairs + self.holders.searchsorted([new, old])], np.arange(len(self.ids))
        renamed[firsts.max(axis=1)] = firsts.min(axis=1)
        return self._replace(firsts=renamed[renamed[self.firsts]])

    def originals(self, vertices: int) -> Array:
        """How many landmarks (V,) each local map was the first to see."""
        return np.bincount(self.holders[self._is_original], minlength=vertices)

    def holding(self, ids: Array, vertices: int) -> Array:
        """The same, counting only those with one of some ids."""
        rows = self._is_original & np.isin(self.ids, ids[ids != NO_ID])
        return np.bincount(self.holders[rows], minlength=vertices)

    @property
    def _is_original(self) -> Array:
        return np.asarray(self.firsts == np.arange(len(self.firsts)))

    def fused(self, frames: Array, covariances: Array) -> StoredMap:
        """Each landmark as the weighted mean of its copies, given also the covariances (V, 3, 3) of the frames.

        Its covariance is the mean of theirs, which is enough however their errors are correlated.
        """
        holders, positions = self.holders, compose(frames[self.holders], np.pad(self.points, ((0, 0), (0, 1))))[:, :2]
        cos, sin = np.cos(frames[holders, 2]), np.sin(frames[holders, 2])
        spreads = carry(np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2), self.spreads)
        spreads += carry(by_frame(positions - frames[holders, :2]), covariances[holders])
        originals, landmarks = np.unique(self.firsts, return_inverse=True)
        columns = np.column_stack([np.ones(len(holders)), positions, spreads.reshape(-1, 4)]).T * self.weights
        weights, *sums = (np.bincount(landmarks, column) for column in columns)
        means, ids = np.column_stack(sums) / weights[:, None], self.ids[originals]
        # An id in two places was misread, or its tag was moved. The place that was seen more stays.
        order = np.argsort(-weights, kind="stable")
        kept = ids == NO_ID
        kept[order[np.unique(ids[order], return_index=True)[1]]] = True
        return StoredMap(saved_records(ids[kept]), means[kept, :2], means[kept, 2:].reshape(-1, 2, 2))
