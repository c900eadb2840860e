"""Imitating the planner, with DAgger (Ross et al. 2011) as an option."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.learning.demonstrations import Demonstrations
from probrob_ros.learning.fleet import Fleet
from probrob_ros.learning.imitation import Clone, fit
from probrob_ros.learning.networks import shares_of
from probrob_ros.learning.trials import Trials, planner


def imitate_planner(
    clone: Clone, trials: Trials, rounds: int, updates: int, progress: Callable[[float], None]
) -> Iterator[int]:
    """Fit the clone to the planner's episodes, and then, in each of some `rounds` of DAgger, to more of its own.

    There the clone drives and the planner says what it would have done, which teaches the clone to undo its mistakes.
    Yields the number of demonstrations after each fit.
    """

    def report(done: int, share: float) -> None:
        progress((done + share) / (rounds + 1))

    parts: list[Demonstrations] = []
    for done in range(rounds + 1):
        parts.append(_demonstrate(trials._replace(seed=(*trials.seed, done)), clone if done else None))
        shown = Demonstrations.joined(parts)
        fit(clone, shown, updates, partial(report, done))
        yield len(shown.shares)


def _demonstrate(trials: Trials, clone: Clone | None) -> Demonstrations:
    """The planner's answers along the episodes that the clone drives, or without one the planner itself."""
    expert, parts = planner(), []

    def driver(fleet: Fleet, observations: Array, robots: Array) -> Array:
        shares = expert(fleet, observations, robots)
        routed = np.any(shares, axis=1)
        parts.append(Demonstrations(observations[routed], shares[routed]))
        return shares_of(clone, observations) if clone else shares

    trials.run(driver)
    if not any(len(part.shares) for part in parts):
        raise InputError("the planner found no route to demonstrate; is robot_radius right for the map?")
    return Demonstrations.joined(parts)
