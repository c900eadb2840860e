from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from probrob_ros import kernels
from probrob_ros.api import Mdp, Pose, value_iteration
from probrob_ros.kernels import numpy_kernels
from probrob_ros.kernels.numpy_values import MOVES
from probrob_ros.planning.failure import NoRouteError
from probrob_ros.planning.policy import RobotLimits
from probrob_ros.planning.shortest import length_of, shortest_length
from probrob_ros.planning.value_function import PlannerParameters, Terrain
from probrob_ros.sim.worlds import Plan

START, GOAL = Pose(1, 1), Pose(5, 1)


def terrain(*doors, grid=None, **values):
    """A room of 6 × 6 m, split at x = 3 by a wall with doors from one y to another, with a closed box in a corner."""
    plan = Plan(6, 6)
    for low, high in np.reshape([0, *np.ravel(doors), 6], (-1, 2)):
        plan.wall(3, low, 3, high)
    plan.box(4.8, 4.8, 6, 6)
    return Terrain(grid or plan.grid(), PlannerParameters(**values), RobotLimits())


def random_costs(rng, shape):
    costs = np.where(rng.random(shape) < 0.25, np.inf, 1 + 20 * rng.random(shape) ** 6)
    costs[2, 2] = 1
    return np.pad(costs, 1, constant_values=np.inf).astype(np.float32)


@pytest.mark.parametrize("backend", [kernels.active, numpy_kernels])
@pytest.mark.parametrize("veer", [0, 0.1, 0.25])
def test_the_kernels_solve_the_same_process_as_plain_value_iteration(backend, veer):
    costs = random_costs(np.random.default_rng(1), (9, 12))
    costs[6:9, 8:11], costs[7, 9] = np.inf, 1  # a cell that is walled in
    values = np.empty(costs.shape)
    backend.grid_values(costs, (3, 3), veer, 1e-10, values)
    assert values[7, 9] == np.inf
    cells = [tuple(cell) for cell in np.argwhere(np.isfinite(values))]
    assert len(cells) > 60
    transitions, rewards = np.zeros((len(cells), 8, len(cells))), np.zeros((len(cells), 8))
    for state, cell in enumerate(cells):
        for action in () if cell == (3, 3) else range(8):
            rewards[state, action] = 0 if tuple(cell + MOVES[action]) in cells else -1e9
            for turn, chance in ((0, 1 - 2 * veer), (1, veer), (-1, veer)):
                after = tuple(cell + (move := MOVES[(action + turn) % 8]))
                transitions[state, action, cells.index(after) if after in cells else state] += chance
                rewards[state, action] -= chance * float(costs[cell]) * np.hypot(*move)
    assert values[np.isfinite(values)] == approx(-value_iteration(Mdp(transitions, rewards)).values, rel=1e-6)


def test_stopping_early_leaves_no_false_minimum_and_routes_as_good():
    costs = random_costs(np.random.default_rng(2), (150, 150))
    values, exact = np.empty((2, *costs.shape))
    kernels.active.grid_values(costs, (3, 3), 0.1, 0.1, values)
    kernels.active.grid_values(costs, (3, 3), 0.1, 1e-9, exact)
    assert values == approx(exact, rel=0.01)
    lowest = np.min([np.roll(values, move, (0, 1)) for move in map(tuple, MOVES)], axis=0)
    assert np.argwhere(np.isfinite(values) & (lowest >= values)).tolist() == [[3, 3]]

    def cost_of_the_route(values, cell):
        total = 0.0
        while cell != (3, 3):
            move = min(MOVES, key=lambda move: values[tuple(cell + move)])
            total, cell = total + costs[cell] * np.hypot(*move), tuple((cell + move).tolist())
        return total

    for start in map(tuple, np.argwhere(np.isfinite(exact))[-3000::600].tolist()):
        assert cost_of_the_route(values, start) <= 1.01 * cost_of_the_route(exact, start)


@pytest.mark.parametrize(("cell", "cost", "goal"), [((0, 2), 1, (3, 3)), ((2, 2), np.nan, (3, 3)), ((2, 2), 1, (0, 9))])
def test_the_c_kernel_refuses_what_would_take_it_off_the_grid(cell, cost, goal):
    native = pytest.importorskip("probrob_ros.kernels._native", reason="the C kernels are not built")
    costs = random_costs(np.random.default_rng(0), (5, 5))
    costs[cell] = cost
    with pytest.raises(ValueError, match="wrong type, shape or value"):
        native.grid_values(costs, goal, 0.1, 0.1, np.empty(costs.shape))


def test_a_less_sure_robot_keeps_further_from_walls():
    room, gaps = terrain((2.5, 6)), []
    for deviation in (0, 0.1, 0.2):
        route = room.solve(GOAL, deviation).route(START[:2])
        assert route[-1] == approx(GOAL[:2])
        gaps.append(np.hypot(*(route - (3, 2.5)).T).min())
    assert (np.diff([room.least_clearance, *gaps]) > 0.07).all()


def test_a_less_sure_or_noisier_robot_takes_the_far_wide_door_instead_of_the_near_narrow_one():
    def door(deviation, **values):
        route = terrain((0.6, 1.4), (2, 4), **values).solve(GOAL, deviation).route(START[:2])
        return route[np.abs(route[:, 0] - 3).argmin(), 1]

    assert door(0) < 1.4
    assert door(0.2) > 2
    assert door(0, lateral_noise=0.3) > 2


def test_a_turned_map_gives_the_same_route():
    room, frame = terrain((2, 3)), Pose(-4, 7, 2.0)
    turned = terrain(grid=replace(room.grid, origin=frame.compose(room.grid.origin)))
    route = turned.solve(frame.compose(GOAL)).route(frame.compose(START)[:2])
    assert route == approx(frame.transform(room.solve(GOAL).route(START[:2])))


def test_the_shortest_route_is_that_of_geometry():
    room = terrain((2.5, 6))
    around_the_corner = length_of(np.array([START[:2], (3, 2.5 + 0.22), GOAL[:2]]))
    assert shortest_length(room, START, GOAL) == approx(around_the_corner, rel=0.015)


@pytest.mark.parametrize(
    ("doors", "goal", "cause"),
    [
        ([(2, 3)], (50, 1), "off the map"),
        ([(2, 3)], (3, 1), "in a wall"),
        ([(2, 3)], (5.5, 5.5), "unknown space; map it first"),
        ([(2, 3)], (3.1, 1), r"0\.10 m from a wall"),
        ([], (5, 1), "walls or unknown space lie between"),
        ([(2, 2.35)], (5, 1), r"narrower than the 0\.46 m"),
    ],
)
def test_it_says_why_a_goal_cannot_be_reached(doors, goal, cause):
    room = terrain(*doors)
    with pytest.raises(NoRouteError, match=cause):
        room.check_place(Pose(*goal), "goal") or room.check_way(START, Pose(*goal))
    assert not len(room.solve(Pose(*goal)).route(START[:2]))


@pytest.mark.parametrize(("width", "slant"), [(1, 0), (2, 0), (4, 0), (1, 1)])
def test_a_strip_of_unknown_space_bars_the_way_however_thin_unless_that_is_allowed(width, slant):
    grid = terrain((2, 3)).grid
    rows, columns = np.indices(grid.cells.shape)
    strip = np.isin(columns + slant * rows, range(100, 100 + width)) & grid.free
    grid = replace(grid, cells=np.where(strip, -1, grid.cells))
    routes = [terrain(grid=grid, allow_unknown=allowed).solve(GOAL).route(START[:2]) for allowed in (False, True)]
    assert [bool(len(route)) for route in routes] == [False, True]


@pytest.mark.parametrize(("size", "barred"), [((3, 3), False), ((1, 4), True)])
def test_only_a_speck_of_unknown_space_is_driven_over(size, barred):
    grid = terrain((2, 3)).grid
    grid.cells[50 : 50 + size[0], 50 : 50 + size[1]] = -1
    assert terrain(grid=grid).walls[51, 51] == barred
