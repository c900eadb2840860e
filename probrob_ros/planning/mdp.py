"""Finite Markov decision processes: value iteration where the model is known, and Q-learning where it is not."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, numbers
from probrob_ros.core.errors import InputError

_ROUNDING = 1e-6  # by which probabilities may miss a sum of 1
_MOST_SWEEPS = 100_000  # enough for a discount of 0.9997 at the default tolerance
_STEP_DECAY = 0.7  # the n-th update of a Q-value has the step n^-0.7; any power in (0.5, 1] converges


class Solution(NamedTuple):
    """The expected return of each action in each state (S, A), if the best actions follow it."""

    q: Array

    @property
    def values(self) -> Array:
        """The value (S,) of each state."""
        return np.asarray(self.q.max(axis=1))

    @property
    def policy(self) -> Array:
        """The best action (S,) in each state."""
        return np.asarray(self.q.argmax(axis=1))


@dataclass(frozen=True, eq=False)
class Mdp:
    """A decision process with S states and A actions.

    Attributes:
        transitions: The probability (S, A, S) of each next state. What a row lacks of 1 is the chance that the
            episode ends, so a terminal state has rows of zeros.
        rewards: The expected reward (S, A) of each action in each state; or (S,), if the state alone decides.
        discount: The worth of a reward that comes one step later, from 0 to 1.
    """

    transitions: Array
    rewards: Array
    discount: float = 1.0

    def __post_init__(self) -> None:
        transitions, rewards = numbers(self.transitions, "the transitions"), numbers(self.rewards, "the rewards")
        if transitions.ndim != 3 or transitions.shape[0] != transitions.shape[2] or not transitions.size:
            raise InputError(
                f"the transitions have the shape {transitions.shape}; it must be (states, actions, states)"
            )
        if transitions.min() < 0 or transitions.sum(axis=2).max() > 1 + _ROUNDING:
            raise InputError("the transitions of each state and action must be probabilities that sum to at most 1")
        if rewards.shape not in (shapes := (transitions.shape[:2], transitions.shape[:1])):
            raise InputError(f"the rewards have the shape {rewards.shape}; it must be {shapes[0]} or {shapes[1]}")
        if not 0 <= self.discount <= 1:
            raise InputError(f"the discount is {self.discount}; it must be from 0 to 1")
        object.__setattr__(self, "transitions", transitions)
        object.__setattr__(self, "rewards", np.broadcast_to(rewards.reshape(len(rewards), -1), shapes[0]))


def value_iteration(mdp: Mdp, tolerance: float = 1e-10) -> Solution:
    """Apply the Bellman backup until no value changes by more than `tolerance` (*Probabilistic Robotics*, table 14.1).

    Raises:
        InputError: If the values do not converge.
    """
    values = np.zeros(len(mdp.rewards))
    for _ in range(_MOST_SWEEPS):
        solution = Solution(mdp.rewards + mdp.discount * (mdp.transitions @ values))
        if np.abs(solution.values - values).max() <= tolerance:
            return solution
        values = solution.values
    raise InputError("the values do not converge; lower the discount, or let every episode end")


def q_learning(mdp: Mdp, steps: int, rng: np.random.Generator, exploration: float = 0.3) -> Solution:
    """Learn from sampled steps alone (Watkins, 1989). A share `exploration` of the actions is random.

    An episode starts in a random state, and is cut off after as many steps as there are states, so that none of them
    goes untried where episodes never end.
    """
    if not 0 <= exploration <= 1:
        raise InputError(f"the exploration is {exploration}; it must be from 0 to 1")
    (states, actions), cumulative = mdp.rewards.shape, mdp.transitions.cumsum(axis=2)
    q, visits = np.zeros((states, actions)), np.zeros((states, actions))
    ended = state = states  # the outcome that follows all the states
    for step in range(steps):
        if state == ended or step % states == 0:
            state = int(rng.integers(states))
        action = rng.integers(actions) if rng.random() < exploration else q[state].argmax()
        after = int(cumulative[state, action].searchsorted(rng.random(), side="right"))
        target = mdp.rewards[state, action] + (0 if after == ended else mdp.discount * q[after].max())
        visits[state, action] += 1
        q[state, action] += (target - q[state, action]) / visits[state, action] ** _STEP_DECAY
        state = after
    return Solution(q)
