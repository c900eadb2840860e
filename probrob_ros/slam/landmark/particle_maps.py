"""The maps of all FastSLAM particles, stored by landmark so that resampling copies nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array


class _Generation:
    """The particles between two resamplings. `ancestors` gives, for each particle of `successor`, its ancestor here."""

    successor: _Generation | None = None
    ancestors: Array


@dataclass
class Landmark:
    """One landmark as each of N particles has it: means (N, 2), covariances (N, 2, 2), and evidence (N,).

    A particle whose evidence is 0 or less does not have the landmark.
    """

    means: Array
    covariances: Array
    evidence: Array
    confirmed: Array

    def moments(self, weights: Array) -> tuple[Array, Array]:
        """The mean and covariance over those particles that have confirmed it, or else that have it at all.

        Resampling may have left none of either, until the landmark is next missed and removed. Then all count.
        """
        holders = next((mask for mask in (self.confirmed, self.evidence > 0) if mask.any()), 1.0)
        shares = weights.clip(np.finfo(float).tiny) * holders
        shares /= shares.sum()
        offsets = self.means - (mean := shares @ self.means)
        return mean, np.tensordot(shares, self.covariances, axes=1) + (offsets.T * shares) @ offsets


class ParticleMaps:
    """Resampling only notes who descends from whom. A landmark's rows are put in order when it is next needed."""

    def __init__(self) -> None:
        self._now = _Generation()
        self._slots: dict[int, tuple[_Generation, Landmark]] = {}

    def resample(self, parents: Array) -> None:
        self._now.ancestors, self._now.successor = parents, _Generation()
        self._now = self._now.successor

    def __setitem__(self, slot: int, landmark: Landmark) -> None:
        self._slots[slot] = self._now, landmark

    def __delitem__(self, slot: int) -> None:
        del self._slots[slot]

    def __getitem__(self, slot: int) -> Landmark:
        generation, old = self._slots[slot]
        if generation is not self._now:
            rows = self._ancestors_in(generation)
            self[slot] = Landmark(old.means[rows], old.covariances[rows], old.evidence[rows], old.confirmed[rows])
        return self._slots[slot][1]

    def refresh(self) -> None:
        """Link every landmark straight to the present, which frees the generations in between."""
        for generation, _ in self._slots.values():
            if generation is not self._now:
                self._ancestors_in(generation)

    def _ancestors_in(self, generation: _Generation) -> Array:
        """Each present particle's ancestor. The links walked are shortened, so no link is walked twice."""
        chain = [generation]
        while (later := chain[-1].successor) is not self._now and later is not None:
            chain.append(later)
        rows = chain.pop().ancestors
        for earlier in reversed(chain):
            rows = earlier.ancestors = earlier.ancestors[rows]
            earlier.successor = self._now
        return rows
