"""Driving to seeded goals with `amcl` in the loop, and solving a value function against SciPy's Dijkstra."""

import os
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measuring import median_seconds
from scipy.sparse import csgraph

from probrob_ros.api import OccupancyGrid, load_map
from probrob_ros.kernels.numpy_values import MOVES, grid_graph
from probrob_ros.planning.policy import RobotLimits
from probrob_ros.planning.value_function import PlannerParameters, Terrain
from probrob_ros.sim.random_worlds import Places, world_of
from probrob_ros.sim.robot import SimulationParameters
from probrob_ros.sim.trials import PEOPLE, ClosedLoop, summarize

MAPS = {"intel": "cases/intel/map.yaml", "nav2_depot": "maps/nav2_depot", "turtlebot4_maze": "maps/turtlebot4_maze"}
GOALS, SEED, SOLVED = int(os.environ.get("PROBROB_GOALS", "100")), 1, 10
LEAST_REACHED, LONGEST_ROUTE, SLOWEST_SOLUTION = 0.98, 1.2, 3.0


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if data is None:
        yield "skipped", "needs --data"
        return
    for name, place in MAPS.items():
        path = data / place
        grid = load_map(path if path.is_file() else next(path.glob("*.yaml")), keep_grey_unknown=True)
        yield f"{name}, solving", solving(grid)
        yield f"{name}, {GOALS} goals", driving(grid)


def solving(grid: OccupancyGrid) -> str:
    """We make the costs and solve. Dijkstra gets the same cells and moves, as a graph that is built beforehand."""
    limits, rng = RobotLimits(), np.random.default_rng(SEED)
    terrain, places = Terrain(grid, PlannerParameters(), limits), Places(grid, limits.robot_radius)
    graph, nodes = grid_graph(terrain.map_clearances >= limits.least_clearance, MOVES)
    times = []
    for goal in (places.pair(rng)[1] for _ in range(SOLVED)):
        dijkstra = partial(csgraph.dijkstra, graph, indices=nodes[terrain.cells_of(goal[:2])])
        times.append(median_seconds(partial(terrain.solve, goal), dijkstra))
    ours, theirs = np.mean(times, axis=0)
    figures = f"{ours / theirs:.1f}× Dijkstra ({ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms)"
    return figures + _verdict(holds=ours <= SLOWEST_SOLUTION * theirs)


def driving(grid: OccupancyGrid) -> str:
    """Each drive starts at a random place of its own, and meets boxes and people as in `probrob drive`."""
    loop = ClosedLoop(world_of(grid), np.random.default_rng(0), simulation=SimulationParameters(people=PEOPLE))
    trials = list(loop.trials(GOALS, np.random.default_rng(SEED)))
    figures, failures = summarize(trials), Counter(trial.outcome for trial in trials if trial.outcome != "reached")
    text = (
        "{reached:.0%} reached, {collisions} collisions, routes {route_ratio:.2f}× the shortest, "
        "{median_error_m:.3f} m from the goal, least gap {least_clearance_m:.2f} m"
    ).format(**figures) + "".join(f", {count} {outcome}" for outcome, count in failures.items())
    holds = figures["reached"] >= LEAST_REACHED and not figures["collisions"]
    return text + _verdict(holds=holds and figures["route_ratio"] <= LONGEST_ROUTE)


def _verdict(*, holds: bool) -> str:
    return "" if holds else "; MISSES ITS MARK"
