import numpy as np
import pytest
from pytest import approx

from probrob_ros.api import DistanceField, OccupancyGrid, Pose
from probrob_ros.learning.arena import TEST, TRAINING, VALIDATION, Arena, grids_of
from probrob_ros.learning.fleet import GOAL_RADIUS, Fleet
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.sim.worlds import Plan

LAYOUT = PolicyLayout()


@pytest.fixture(scope="module")
def arena():
    return Arena(grids_of(None, 5, seed=0), 0.18)


def in_a_room(pose, goal, rng, count=1):
    """Robots in an empty room of 6 by 6 m, whose corner is at (1.075, 1.075)."""
    fleet = Fleet(Arena([Plan(6, 6).grid()], 0.18), LAYOUT, count, rng)
    fleet.poses[:], fleet.goals[:] = pose, goal
    return fleet


def until_it_ends(fleet, shares):
    while not (outcome := fleet.step(np.array([shares]))).ended[0]:
        pass
    return outcome


def test_no_world_is_in_two_streams_or_two_seeds():
    streams = [grids_of(None, 2, seed, stream) for seed in (0, 1) for stream in (TRAINING, VALIDATION, TEST)]
    assert len({grid.identity for grids in streams for grid in grids}) == 12


def test_starts_and_goals_are_apart_and_clear_of_walls(arena, rng):
    worlds, starts, goals = arena.draw(500, rng)
    assert set(worlds) == set(range(5))
    assert np.hypot(*(goals - starts[:, :2]).T).min() >= 2
    assert arena.clearance(np.vstack([starts[:, :2], goals])).min() > 0.18 + 0.15


def test_each_robot_sees_its_own_world_as_a_policy_on_a_robot_would(arena, rng):
    fleet = Fleet(arena, LAYOUT, 10, rng)
    for robot, observation in enumerate(fleet.observe()):
        situation = fleet.situation(robot)
        exact = (
            DistanceField(fleet.grid_of(robot)).cast(situation.pose, LAYOUT.bearings(3), 3).reshape(32, 3).min(axis=1)
        )
        assert np.median(np.abs(3 * observation[:32] - exact)) < 0.04
        ranges = LAYOUT.sector_ranges(situation.scan)[None]
        expected = LAYOUT.observations(ranges, [situation.relative_goal[:2]], np.zeros((1, 2)))[0]
        assert observation[:32] == approx(expected[:32], abs=1e-6)
        assert observation[32:] == approx(expected[32:], abs=0.08)


def test_the_edge_of_a_map_and_its_unknown_cells_are_walls():
    cells = np.zeros((60, 80), np.int8)
    cells[:, 60:] = -1
    arena = Arena([OccupancyGrid(cells, 0.05, Pose(-7, 3, 1))], 0.18)
    assert arena.field.cast([1.55, 1.55, 0], np.radians([0, 90, 180]), 9)[0] == approx(1.525, abs=0.01)


def test_a_robot_collides_when_its_edge_meets_a_wall(rng):
    outcome = until_it_ends(fleet := in_a_room((6, 4, 0), (2, 2), rng), (1, 0))
    assert (outcome.collided[0], outcome.reached[0], outcome.rewards[0] < -2) == (True, False, True)
    assert 0 <= fleet.poses[0, 0] - (7.075 - 0.18) < 0.14


def test_a_robot_arrives_near_its_goal_and_times_out_if_it_stands(rng):
    outcome = until_it_ends(fleet := in_a_room((3, 4, 0), (5, 4.1), rng), (1, 0))
    assert (outcome.reached[0], outcome.rewards[0] > 0.4) == (True, True)
    assert np.hypot(*(fleet.poses[0, :2] - (5, 4.1))) <= GOAL_RADIUS
    outcome = until_it_ends(in_a_room((3, 4, 0), (5, 4), rng), (0, 0))
    assert (outcome.timed_out[0], outcome.rewards[0] < 0) == (True, True)


def test_velocities_keep_to_the_limits(rng):
    fleet = in_a_room((4, 4, 0), (2, 2), rng)
    fleet.step(np.array([[5, 5]]))
    assert fleet.velocities[0] == approx((0.3, 1.2))
    fleet.step(np.array([[-1, -1]]))
    assert fleet.velocities[0] == approx((0.3 - 0.8 * 0.4, 1.2 - 3 * 0.4))


def test_each_episode_has_its_own_noise(rng):
    fleet = in_a_room((5, 4, 0), (2, 2), rng, count=30)
    spreads = 3 * np.std([fleet.observe()[:, 16] for _ in range(40)], axis=0)
    assert spreads.min() < 0.006 < 0.016 < spreads.max()
    fleet.step(np.tile([1, 0], (30, 1)))
    assert np.ptp(fleet.poses[:, 0]) > 0.03
