"""Drawing samples: by rejection, by importance, and with low variance from weighted ones."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.errors import InputError

Density = Callable[[Array], Array]
Proposal = Callable[[int, np.random.Generator], Array]
_MOST_ROUNDS = 10_000  # of candidates, so that a hopeless proposal ends in an error


def rejection_sample(
    target: Density, propose: Proposal, envelope: Density, count: int, rng: np.random.Generator
) -> Array:
    """Draw from `target`. `envelope` is the proposal's density, scaled up to lie nowhere below the target."""
    kept: list[Array] = []
    for _ in range(_MOST_ROUNDS):
        candidates = propose(max(count, 100), rng)
        chances = target(candidates) / envelope(candidates)
        if (chances > 1 + 1e-9).any():
            raise InputError("the target rises above the envelope; scale the envelope up")
        kept.append(candidates[rng.random(len(candidates)) < chances])
        if sum(map(len, kept)) >= count:
            return np.concatenate(kept)[:count]
    raise InputError("almost every candidate is rejected; use a proposal that is closer to the target")


def importance_sample(
    target: Density, propose: Proposal, proposal_density: Density, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Samples of the proposal, and weights summing to one under which they represent `target`."""
    samples = propose(count, rng)
    weights = target(samples) / proposal_density(samples)
    if not 0 < weights.sum() < np.inf:
        raise InputError("the target is zero at every sample; use a proposal that covers it")
    return samples, weights / weights.sum()


def low_variance_indices(weights: ArrayLike, count: int, offset: float) -> Array:
    """The samples chosen by a comb of `count` teeth, 1 / count apart, the first at `offset` in [0, 1 / count)."""
    chosen = np.empty(count, np.int32)
    kernels.active.comb(floats(weights).ravel(), offset, chosen)
    return chosen.astype(np.intp)


def effective_size(weights: ArrayLike) -> float:
    """How many equally weighted samples would be worth as much."""
    values = np.asarray(weights, dtype=float)
    return float(values.sum() ** 2 / values.dot(values))
