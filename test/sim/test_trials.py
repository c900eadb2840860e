"""That the trials of `probrob drive` can be failed."""

from dataclasses import replace

import numpy as np
import pytest

from probrob_ros.api import DistanceField, Pose
from probrob_ros.planning.navigator import NavigatorParameters
from probrob_ros.planning.policy import RobotLimits
from probrob_ros.planning.shortest import shortest_length
from probrob_ros.planning.value_function import PlannerParameters, Terrain
from probrob_ros.sim import sensors
from probrob_ros.sim.random_worlds import world_of
from probrob_ros.sim.rearranging import rearranged, rearrangement
from probrob_ros.sim.robot import SimulationParameters
from probrob_ros.sim.trials import ClosedLoop
from probrob_ros.sim.walkers import Walkers
from probrob_ros.sim.worlds import Plan

START, GOAL = Pose(1, 1.5, 0), Pose(3.5, 1.5, 1.5)


def room(**values):
    plan, navigation = Plan(5, 3), NavigatorParameters().taking(values)
    plan.box(0, 0, 0.5, 0.5)
    world, simulation = replace(world_of(plan.grid()), start=START), SimulationParameters().taking(values)
    loop = ClosedLoop(world, np.random.default_rng(0), navigation, simulation=simulation)
    loop.put(START)
    return loop


@pytest.mark.parametrize(("tolerance", "outcome"), [(0.1, "reached"), (3.0, "missed")])
def test_a_robot_that_stops_askew_has_missed_its_goal(tolerance, outcome):
    trial = room(yaw_goal_tolerance=tolerance).drive(GOAL)
    assert (trial.outcome, trial.error < 0.15, trial.heading_error > 1) == (outcome, True, outcome == "missed")


@pytest.mark.parametrize("sees", [True, False])
def test_somebody_who_stands_in_the_way_can_be_hit(sees, rng, monkeypatch):
    loop = room(people=1)
    loop.simulator.let_people_walk(np.array([(2.2, 1.5)]), 0.18, rng)
    if not sees:
        monkeypatch.setattr(sensors, "PERSON_RADIUS", 0.0)  # to the lidar alone
    trial = loop.drive(GOAL)
    assert (trial.outcome, trial.clearance < 0.5) == ("reached" if sees else "collision", True)


def test_people_get_about_but_walk_neither_through_walls_nor_into_the_robot(rng):
    plan, robot = Plan(6, 3), Pose(1.5, 1.5)
    plan.wall(3, 0, 3, 3)
    walkers = Walkers(6, rng.uniform(0, (6, 3), (100, 2)), DistanceField(plan.grid()), robot, 0.18, rng)
    steps = [(walkers.walk(0.05, robot), walkers.positions, walkers.gap(robot))[1:] for _ in range(1200)]
    paths, gaps = map(np.array, zip(*steps, strict=True))
    assert 0.19 < gaps.min() < 0.3
    assert ((paths[..., 0] < 3) == (paths[0, :, 0] < 3)).all()
    assert np.ptp(paths, axis=0).max(axis=1).min() > 1


@pytest.mark.parametrize("seed", range(5))
def test_boxes_stand_on_the_route_and_leave_a_way_and_a_thing_is_gone(seed):
    plan = Plan(10, 2)
    plan.pole(5, 0.4)
    grid, ends = plan.grid(), (Pose(1, 1.2), Pose(9, 1.2))
    route, terrain = np.linspace(*ends, 100)[:, :2], Terrain(grid, PlannerParameters(), RobotLimits())
    changed = rearranged(grid, rearrangement(terrain, route, 4, np.random.default_rng(seed)))
    assert DistanceField(changed).clearance(route).min() < 0.18
    assert (changed.free & grid.occupied).any()
    assert shortest_length(Terrain(changed, PlannerParameters(), RobotLimits(0.23)), *ends) < 12


def test_the_robot_meets_what_its_map_lacks():
    plain, changed = (next(room().trials(1, np.random.default_rng(2), changes)) for changes in (0, 2))
    assert (plain.goal, plain.outcome, changed.outcome) == (changed.goal, "reached", "reached")
    assert DistanceField(changed.changed).clearance(plain.track).min() < 0.18  # the old way is barred
    assert changed.shortest > plain.shortest
