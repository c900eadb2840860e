"""The 4×3 world of Russell and Norvig: moves slip to either side one time in ten, and a step costs 0.04."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from probrob_ros.api import InputError, Mdp, q_learning, value_iteration

CELLS = [(x, y) for y in range(3) for x in range(4) if (x, y) != (1, 1)]
MOVES = [(1, 0), (0, 1), (-1, 0), (0, -1)]
EXITS = {(3, 2): 1.0, (3, 1): -1.0}


def grid_world(discount):
    transitions = np.zeros((len(CELLS), 4, len(CELLS)))
    for state, (x, y) in enumerate(CELLS):
        for action in () if (x, y) in EXITS else range(4):
            for slip, chance in ((0, 0.8), (1, 0.1), (-1, 0.1)):
                dx, dy = MOVES[(action + slip) % 4]
                after = (x + dx, y + dy)
                transitions[state, action, CELLS.index(after) if after in CELLS else state] += chance
    return Mdp(transitions, [EXITS.get(cell, -0.04) for cell in CELLS], discount)


def exact_values(mdp):
    """The Bellman equations as a linear program: the least values that no action improves on."""
    gains = mdp.discount * mdp.transitions - np.eye(len(CELLS))[:, None]
    return linprog(np.ones(len(CELLS)), gains.reshape(-1, len(CELLS)), -mdp.rewards.ravel(), bounds=(None, None)).x


@pytest.mark.parametrize("discount", [0.0, 0.5, 0.9, 1.0])
def test_value_iteration_solves_the_bellman_equations(discount):
    mdp = grid_world(discount)
    assert value_iteration(mdp).values == approx(exact_values(mdp), abs=1e-7)


def test_the_solution_is_the_textbooks():
    solution = value_iteration(grid_world(1.0))
    assert solution.values == approx([0.705, 0.655, 0.611, 0.388, 0.762, 0.660, -1, 0.812, 0.868, 0.918, 1], abs=1e-3)
    arrows = ["→↑←↓"[action] for cell, action in zip(CELLS, solution.policy, strict=True) if cell not in EXITS]
    assert "".join(arrows) == "↑←←←↑↑→→→"


def test_q_learning_nears_the_exact_values_and_its_policy_is_almost_as_good():
    mdp, states = grid_world(0.9), np.arange(len(CELLS))
    learned, exact = q_learning(mdp, 40_000, np.random.default_rng(0)), exact_values(mdp)
    assert learned.values == approx(exact, abs=0.08)
    taken = states, learned.policy
    earned = np.linalg.solve(np.eye(len(CELLS)) - 0.9 * mdp.transitions[taken], mdp.rewards[taken])
    assert earned == approx(exact, abs=0.05)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones((2, 2)), [0, 0]), "states, actions, states"),
        ((np.ones((2, 1, 2)), [0, 0]), "sum to at most 1"),
        ((np.zeros((2, 1, 2)), [0, 0, 0]), "rewards have the shape"),
        ((np.zeros((2, 1, 2)), [0, np.nan]), "rewards"),
        ((np.zeros((2, 1, 2)), [0, 0], 1.5), "discount"),
    ],
)
def test_a_bad_process_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Mdp(*arguments)


def test_endless_reward_is_reported(monkeypatch):
    monkeypatch.setattr("probrob_ros.planning.mdp._MOST_SWEEPS", 100)
    with pytest.raises(InputError, match="do not converge"):
        value_iteration(Mdp([[[1.0]]], [1.0]))
