"""Never sure while wrong: off the map, in the wrong one, in a plan, among look-alikes, and on wheels that miscount."""

import functools
import math

import numpy as np
import pytest
from floor_plans import building
from pytest import approx

from helpers import OFFICE, drive, follow, metres, new_amcl, scan_at
from probrob_ros.api import DistanceField, GridLocalizer, OccupancyGrid, Pose, Status
from probrob_ros.odometry.bias import BiasFilter, OdometryBias
from probrob_ros.recovery.matchers.chance import surprise
from probrob_ros.sim.worlds import load_world

PLAN = {"furniture": 30, "wall_error": 0.1, "words": 16}


def localizer(method, start, grid=OFFICE.grid):
    made = new_amcl(grid=grid) if method == "mcl" else GridLocalizer(grid, rng=np.random.default_rng(1))
    if start:
        made.set_pose(start)
    return made


def claimed(estimates):
    return np.array([estimate.status is Status.TRACKING for estimate in estimates])


def spreads(estimates):
    return np.sqrt([np.diag(estimate.covariance) for estimate in estimates])


@functools.cache
def there_and_back():
    """Along a hall and back, with wheels that count 3% too much and veer."""
    world, _ = building(1, furniture=30)
    out = [Pose(3 + 0.1 * k, 6.5, 0) for k in range(130)]
    turn = [Pose(16, 6.5, math.pi * k / 20) for k in range(20)]
    path = [*out, *turn, *(Pose(16 - 0.1 * k, 6.5, math.pi) for k in range(130))]
    field, odom, items = DistanceField(world.truth), Pose(), []
    for k, pose in enumerate(path):
        odom = odom.compose(OdometryBias(1.03, 1.03, 0.01).correct(path[max(k - 1, 0)].step_to(pose)))
        items.append((scan_at(pose, k / 5, odom, field, reach=5), pose))
    return world, items


@pytest.mark.parametrize("method", ["mcl", pytest.param("grid", marks=pytest.mark.slow)])
def test_off_the_map_the_pose_goes_on_and_says_so_until_the_map_takes_over(method):
    world, items = there_and_back()
    cells = world.grid.cells.copy()
    cells[:, 200:] = -1  # all beyond x = 9
    cut = OccupancyGrid(cells, world.grid.resolution, world.grid.origin)
    estimates, errors = follow(localizer(method, world.start, cut), items)
    assert (estimates[140].status, "off the map" in estimates[140].reason) == (Status.AMBIGUOUS, True)
    assert spreads(estimates)[140, 1] > 3 * spreads(estimates)[10, 1]
    assert metres(errors).max() < 0.35
    assert (claimed(estimates)[-30:].all(), metres(errors)[-30:].max() < 0.06) == (True, True)


@pytest.mark.parametrize(
    ("method", "start"), [("mcl", None), ("mcl", (3, 3, 0)), pytest.param("grid", None, marks=pytest.mark.slow)]
)
def test_in_another_buildings_map_it_never_says_tracking(method, start):
    estimates, _ = follow(localizer(method, start, building(2, furniture=30)[0].grid), drive(20))
    assert not claimed(estimates).any()


@pytest.mark.parametrize("method", ["mcl", pytest.param("grid", marks=pytest.mark.slow)])
def test_wheels_that_count_half_are_learnt_used_and_reported(method, caplog):
    estimates, errors = follow(localizer(method, OFFICE.start), drive(40, odometry_bias=-0.5))
    figures = estimates[-1].figures
    assert (figures["odometry_scale"], figures["odometry_turn_scale"] > 1.2) == (approx(2, abs=0.1), True)  # few turns
    assert claimed(estimates).mean() > 0.8
    assert metres(errors)[claimed(estimates)].max() < 0.3
    assert "check the wheel radius" in caplog.text


def test_sound_wheels_raise_no_complaint(caplog):
    estimates, _ = follow(new_amcl(OFFICE.start), drive(30))
    assert estimates[-1].figures["odometry_scale"] == approx(1 / 1.02, abs=0.03)
    assert "The robot" not in caplog.text


def test_the_bias_filter_finds_all_three_terms_despite_slips(rng):
    learner, truth = BiasFilter(), OdometryBias(1.1, 0.8, 0.05)
    for k in range(300):
        step = Pose(rng.uniform(0, 0.5), 0, rng.uniform(-0.5, 0.5))
        true = Pose() if k % 10 == 9 else Pose.of(rng.normal(truth.correct(step), 0.02))
        learner.update(step, true, 0.02**2 * np.eye(3))
    assert learner.bias == approx(truth, abs=0.03)


def test_a_pose_given_one_aisle_over_is_kept_and_the_look_alikes_are_counted():
    aisles = load_world("aisles")
    given = aisles.start.compose(Pose(0, -3))
    estimates, _ = follow(new_amcl(given, aisles.grid), drive(2, world=aisles, lidar_range=4, tour_speed=0))
    assert estimates[-1].pose.is_near(given, 0.2, 0.05)
    assert estimates[-1].figures["other_places"] >= 2
    assert "other places that fit as well" in estimates[-1].reason
    assert follow(new_amcl(OFFICE.start), drive(2))[0][-1].figures["other_places"] == 0


def test_luck_is_as_seldom_surprising_as_the_test_says(rng):
    lucky = [surprise(np.sort(1 - np.exp(-rng.exponential(0.1, 500)))[::-1]) for _ in range(2000)]
    assert np.mean(np.array(lucky) > 3) == approx(math.exp(-3), abs=0.015)


@pytest.mark.parametrize(("values", "factor"), [({"sigma_hit": 0.2}, 2.5), ({"independent_beams": 40}, 0.4)])
def test_the_covariance_follows_the_noise_that_is_stated(values, factor):
    usual, changed = (spreads([new_amcl(OFFICE.start, **v).update(scan_at(OFFICE.start))])[0] for v in ({}, values))
    assert changed / usual == approx([factor] * 3, rel=0.35)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, 3))])
def test_an_architects_plan_serves(seed):
    world, plan = building(seed, **PLAN)
    estimates, errors = follow(new_amcl(world.start, plan, seed), drive(80, seed, world=world))
    assert math.sqrt(np.mean(metres(errors) ** 2)) < 0.12
    assert (metres(errors).max() < 0.5, claimed(estimates).mean() > 0.9) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize("wall_error", [0.03, 0.1])
def test_the_covariance_is_consistent_in_maps_with_errors(wall_error):
    squares = []
    for seed in range(1, 6):
        world, plan = building(seed, wall_error=wall_error)
        estimates, errors = follow(new_amcl(world.start, plan, seed), drive(60, seed, world=world))
        squares.append((errors / spreads(estimates)) ** 2)
    x, y, yaw = np.vstack(squares).mean(axis=0)
    assert (0.4 < x < 2, 0.4 < y < 2, 0.1 < yaw < 2) == (True, True, True)  # real headings suffer from timing too
    assert (np.vstack(squares) < 3.84).mean(axis=0).min() > 0.88
