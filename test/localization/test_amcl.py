import math

import numpy as np
import pytest
from pytest import approx

from helpers import ANGLES, OFFICE, drive, follow, metres, new_amcl, office_field, scan_at
from probrob_ros.api import AmclParameters, InputError, OccupancyGrid, Pose, PoseGaussian, Status, make_scan
from probrob_ros.localization.mcl import MclParameters, MonteCarloFilter

START = OFFICE.start


@pytest.fixture(scope="module")
def tour():
    return drive(60)


@pytest.mark.parametrize(
    "values",
    [{}, {"laser_model_type": "beam"}, {"robot_model_type": "omnidirectional", "noise_distribution": "triangular"}],
)
def test_a_tour_is_tracked_to_within_a_cell(tour, values):
    estimates, errors = follow(new_amcl(START, **values), tour)
    assert np.median(metres(errors)) < 0.02
    assert metres(errors).max() < (0.04 if values.get("laser_model_type") == "beam" else 0.03)
    assert np.abs(errors[:, 2]).max() < 0.01
    assert {estimate.status for estimate in estimates} == {Status.TRACKING}
    for estimate in estimates:
        assert np.allclose(estimate.covariance, estimate.covariance.T)
        assert np.linalg.eigvalsh(estimate.covariance)[0] > 0


def test_the_particle_count_follows_the_spread_of_the_belief(tour):
    amcl = new_amcl(min_particles=100, max_particles=5000)
    amcl.set_pose(PoseGaussian.checked(START, np.diag([1, 1, 1])))
    counts = [estimate.figures["particles"] for estimate in follow(amcl, tour[:100])[0]]
    assert counts[0] == 5000
    assert 100 <= counts[-1] < 1000


def test_refinement_is_not_fed_back_into_the_particles():
    amcl = new_amcl(START)
    amcl.update(scan_at(START))
    before = amcl.particles[0].copy()
    estimate = amcl.update(scan_at(START.compose(Pose(0.05)), 0.2, odom=START))
    assert estimate.pose.x == approx(START.x + 0.05, abs=0.015)
    assert (amcl.particles[0] == before).all()


def test_a_forced_update_weighs_a_standing_robot():
    amcl = new_amcl(START)
    amcl.update(scan_at(START))
    before = amcl.particles[1].copy()
    amcl.force_update()
    amcl.update(scan_at(START, 0.2))
    assert not np.array_equal(amcl.particles[1], before)


def test_two_modes_are_never_averaged(rng):
    mcl = MonteCarloFilter(office_field(), MclParameters(), rng=rng)
    mcl.place(np.vstack([rng.normal((2, 2, 0), 0.05, (600, 3)), rng.normal((9, 6, 2), 0.05, (400, 3))]))
    assert mcl.belief.mean == approx((2, 2, 0), abs=0.01)
    assert mcl._mode.share == approx(0.6)


@pytest.mark.parametrize(("rate", "scattered"), [(0, False), (0.5, True)])
def test_random_particles_are_injected_when_the_likelihood_falls(rate, scattered, rng):
    mcl = MonteCarloFilter(office_field(), MclParameters(recovery_alpha_slow=0.01, recovery_alpha_fast=rate), rng=rng)
    mcl.place(PoseGaussian.checked(START).sample(1000, rng))
    for pose in (START, Pose(13, 6, 1), Pose(13, 6, 1)):
        mcl.update(Pose(), scan_at(pose))
    assert (mcl.particles.states[:, 0].std() > 1) == scattered


def test_spinning_with_an_offset_lidar_leaves_the_base_where_it_is(rng):
    amcl, mount = new_amcl(START), Pose(-0.23, 0, math.pi)
    for k, yaw in enumerate(np.arange(0, math.tau + 0.1, 0.1)):
        pose = Pose.of((START.x, START.y, yaw))
        odom = Pose.of((*rng.normal(0, 0.001, 2), yaw))
        ranges = office_field().cast(pose.compose(mount), ANGLES, 8)[0]
        assert amcl.update(make_scan(k / 5, odom, ANGLES, ranges, 8, mount)).pose.is_near(pose, 0.02, 0.01)
    assert abs(np.angle(np.exp(1j * amcl.particles[0][:, 2]) @ amcl.particles[1])) < 0.3  # the filter turned too


def test_a_parked_robot_neither_drifts_nor_grows_sure(rng):
    amcl, ranges = new_amcl(START), scan_at(START).ranges
    scans = (make_scan(k / 5, Pose.of(rng.normal(0, 0.001, 3)), ANGLES, ranges, 8) for k in range(3000))
    estimates = [amcl.update(scan) for scan in scans]
    assert estimates[-1].pose.is_near(START, 0.01, 0.005)
    assert np.diag(estimates[-1].covariance) == approx(np.diag(estimates[0].covariance), rel=0.2)


@pytest.mark.parametrize(("kind", "warnings"), [("differential", 1), ("omnidirectional", 0)])
def test_strafing_is_tracked_and_named_if_the_model_is_differential(kind, warnings, caplog):
    amcl = new_amcl((5.2, 1.4, 0), robot_model_type=kind)
    for k in range(30):
        estimate = amcl.update(scan_at(Pose(5.2, 1.4 + k / 10, 0), k / 5))
    assert estimate.pose.is_near(Pose(5.2, 4.3, 0), 0.02, 0.01)
    assert caplog.text.count("driving sideways") == warnings


def test_a_pose_off_the_map_is_refused_and_the_old_belief_stays():
    amcl = new_amcl(START)
    with pytest.raises(InputError, match="off the map"):
        amcl.set_pose(PoseGaussian.checked((500, 0, 0)))
    assert amcl.update(scan_at(START)).pose.is_near(START, 0.02, 0.01)


@pytest.mark.parametrize("start", [(8, 3.5, 0), (4, 1, 0)])
def test_a_start_on_unknown_cells_or_in_a_wall_is_taken_and_then_mended(tour, start):
    estimates, errors = follow(new_amcl(start, laser_model_type="beam"), tour[:50])
    assert np.isfinite(errors).all()
    assert (estimates[-1].status, metres(errors)[-1] < 0.03) == (Status.TRACKING, True)


def test_a_pose_given_earlier_is_carried_on_by_odometry():
    amcl = new_amcl()
    amcl.set_pose(PoseGaussian.checked(START), odom=Pose(10, 0, 0))
    moved = START.compose(Pose(0.8))
    assert amcl.update(scan_at(moved, odom=Pose(10.8))).pose.is_near(moved, 0.03, 0.01)


def test_a_map_of_another_size_keeps_the_belief(tour):
    amcl, grid = new_amcl(START), OFFICE.grid
    follow(amcl, tour[:50])
    larger = OccupancyGrid(np.pad(grid.cells, 40, constant_values=-1), 0.05, grid.origin.compose(Pose(-2, -2)))
    amcl.configure(larger, AmclParameters().with_values({"laser_model_type": "beam", "max_particles": 600}))
    estimates, errors = follow(amcl, tour[50:100])
    assert metres(errors).max() < 0.03
    assert estimates[-1].figures["particles"] <= 600


def test_weights_that_do_not_sum_to_one_are_announced(caplog):
    caplog.set_level("INFO")
    new_amcl(laser_model_type="beam", z_hit=0.5, z_rand=0.5, z_short=0.05, z_max=0.05)
    assert "sum to 1.1" in caplog.text
