"""What all landmark estimators learn of odometry and noise, and how they take a misread id."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from pytest import approx

from field_of_landmarks import FIELD, RING, as_map, laps, sighted, tour
from helpers import follow, metres
from probrob_ros.api import EkfLocalizer, EkfSlam, FastSlam, Pose, PoseGaussian, Status, make_sightings, read_tum
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.odometry.bias import OdometryBias
from probrob_ros.perception.matching.alignment import align_points
from probrob_ros.slam.landmark.proposals import Proposals

METHODS = ["localizer", "ekf", "fast"]


def estimator(method, points=FIELD):
    if method != "localizer":
        return EkfSlam() if method == "ekf" else FastSlam(rng=np.random.default_rng(1))
    localizer = EkfLocalizer(as_map(points))
    localizer.set_pose(Pose())
    return localizer


def nees(estimates, errors):
    return [error @ np.linalg.solve(e.covariance, error) for e, error in zip(estimates, errors, strict=True)]


def test_the_prediction_has_the_jacobian_of_its_mean():
    robot, step = BiasedPose(np.array([1, 2, 0.7, 0.9, 0.6, 0.05]), np.eye(6)), Pose(0.3, 0.1, 0.2)
    arguments = step, np.zeros((3, 3)), OdometryBias.jacobian(step)
    moved, jacobian = robot.moved(*arguments)
    nudged = [robot._replace(mean=robot.mean + nudge).moved(*arguments)[0].mean for nudge in 1e-7 * np.eye(6)]
    assert approx(jacobian, abs=1e-5) == (np.array(nudged) - moved.mean).T / 1e-7


def test_particles_move_as_the_gaussian_does_and_drawing_keeps_its_moments(rng):
    step = Pose(0.2, 0.1, 0.2)  # too short for the bias to be pooled
    particles = Proposals(BiasedPose.of(PoseGaussian(Pose(1, 2, 0.7), 1e-4 * np.eye(3))), 20_000, rng)
    particles.move(step, 1e-3 * np.eye(3), OdometryBias.jacobian(step))
    expected = particles.robot
    assert particles.covariances[0] == approx(expected.covariance)
    particles.draw()
    particles.summarize()
    assert particles.robot.mean == approx(expected.mean, abs=0.005)
    assert particles.robot.covariance == approx(expected.covariance, abs=6e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_robot_that_turns_and_drives_less_than_counted_is_followed_and_named(method):
    estimates, errors = follow(ours := estimator(method), tour(1, 200, turns=0.6, drives=0.8))
    figures = estimates[-1].figures
    assert (figures["odometry_turn_scale"], figures["odometry_scale"]) == approx((0.6, 0.8), abs=0.05)
    assert np.median(metres(errors)) < (0.3 if method == "fast" else 0.15)
    assert {estimate.status for estimate in estimates} == {Status.TRACKING}
    assert "check the wheel" in ours.tally.warnings["odometry bias"]


@pytest.mark.parametrize("method", METHODS)
def test_a_robot_that_is_as_stated_draws_no_complaint(method):
    estimates, _ = follow(ours := estimator(method), tour(2, 200))
    figures, zeros = estimates[-1].figures, ("odometry_drift", "parts_apart")
    assert figures == approx({name: 0 if name in zeros else 1 for name in figures}, abs=0.15)
    assert set(ours.tally.warnings) <= {"sighting: failed the gate"}


@pytest.mark.parametrize("method", METHODS)
def test_noise_in_the_turns_is_not_blamed_on_the_wheel_separation(method):
    """On a circle all that varies in the counted turns is noise, which the true turns do not follow."""
    follow(ours := estimator(method, RING), laps(3))
    assert "odometry bias" not in ours.tally.warnings


def test_odometry_that_creeps_while_the_robot_stands_teaches_nothing():
    ours = estimator("localizer")
    for k in range(300):
        estimate = ours.update(sighted(k / 5, Pose(0.004 * k, 0, 0.002 * k), Pose(), FIELD))
    assert (estimate.figures["odometry_scale"], estimate.figures["odometry_turn_scale"]) == approx((1, 1))


def test_a_parked_robot_grows_no_surer_from_seeing_the_same_errors_again(rng):
    ours, misplaced = estimator("localizer"), FIELD + rng.normal(0, 0.05, FIELD.shape)
    for k in range(500):
        estimate = ours.update(sighted(k / 5, Pose(0.001 * (k % 2)), Pose(), misplaced))
    assert nees([estimate], [np.array(estimate.pose)])[0] < 11.3  # χ² at 99%


@pytest.mark.slow
def test_odometry_that_creeps_is_not_taken_for_sightings_whose_errors_persist():
    ours = estimator("localizer")
    for k in range(1000):
        estimate = ours.update(sighted(k / 10, Pose(0.0025 * k), Pose(), FIELD))
    assert estimate.figures["sighting_redundancy"] == 1


@pytest.mark.slow
def test_errors_that_persist_are_learnt_and_the_covariance_stays_consistent(rng):
    """Each landmark's error is as large as stated, but is drawn anew only on every second metre."""
    items, draws = [], rng.normal(size=(15, *FIELD.shape))
    for k in range(1500):
        pose = Pose(4 * np.sin(k / 200), -4 * np.cos(k / 200), k / 200)
        seen = sighted(k / 10, pose, pose, FIELD)
        deviations = np.sqrt(RangeBearingParameters().covariance(seen.readings[:, 0]).diagonal(0, 1, 2))
        seen.readings += deviations * draws[k // 100, seen.ids]
        items.append((seen, pose))
    (ours := estimator("localizer")).set_pose(items[0][1])
    estimates, errors = follow(ours, items)
    assert estimates[-1].figures["sighting_redundancy"] > 5
    assert 1 < np.mean(nees(estimates, errors)[500:]) < 6


@pytest.mark.parametrize(("noisier", "name"), [((3, 1), "odometry_noise_factor"), ((1, 3), "sighting_noise_factor")])
@pytest.mark.slow
def test_noise_three_times_that_stated_is_found_and_told_apart(noisier, name):
    estimates, errors = follow(ours := estimator("localizer"), tour(1, 600, noisier=noisier))
    figures = estimates[-1].figures
    assert (figures["odometry_noise_factor"], figures["sighting_noise_factor"]) == approx(noisier, rel=0.25)
    assert np.mean(nees(estimates, errors)[200:]) == approx(3, abs=1)
    assert name in ours.tally.warnings


@pytest.mark.slow
def test_ekf_slam_stays_consistent_on_a_robot_that_turns_less_than_counted():
    runs = [nees(*follow(estimator("ekf"), tour(seed, 250, turns=0.6)))[150:] for seed in range(10)]
    assert np.median(runs) == approx(2.4, abs=1.6)  # the median of χ² with three degrees of freedom


@pytest.mark.slow
def test_under_unstated_noise_ekf_slam_is_honest_about_its_pose_in_its_own_map():
    """The map's frame is fixed by the first sightings, before any noise can have been learnt, so it is aligned."""
    runs = []
    for seed in range(6):
        estimates, errors = follow(ours := estimator("ekf"), tour(seed, 250, noisier=(3, 3)))
        found = ours.landmarks()
        mapped, true = (points @ (1, 1j) for points in (found.positions, FIELD[found.ids]))
        turn = np.angle(np.vdot(mapped - mapped.mean(), true - true.mean()))
        places = np.array([complex(*estimate.pose[:2]) for estimate in estimates])
        shifts = (places - mapped.mean()) * np.exp(1j * turn) + true.mean() - places
        runs.append(nees(estimates, errors + np.c_[shifts.real, shifts.imag, np.full(len(shifts), turn)])[150:])
    assert 1 < np.median(runs) < 4


@pytest.mark.parametrize("method", ["ekf", "fast"])
@pytest.mark.parametrize("habitual", [True, False])
def test_misread_ids_never_become_landmarks(method, habitual, rng):
    items = laps(1)
    for sightings, _ in items:
        for row in np.flatnonzero(rng.random(len(sightings.ids)) < 0.04):
            wrong = sightings.ids[row] + 16 if habitual else rng.integers(32)
            sightings.ids[row] = sightings.ids[row] if wrong in sightings.ids else wrong
    estimates, errors = follow(ours := estimator(method), items)
    assert ours.landmarks().ids.tolist() == list(range(len(RING)))
    positions = ours.landmarks().positions
    assert metres(align_points(positions, RING).transform(positions) - RING).max() < 0.2
    assert metres(positions - RING).max() < (0.5 if method == "ekf" else 1.0)
    assert metres(errors).max() < (0.7 if method == "ekf" else 1.0)
    assert Status.LOST not in {estimate.status for estimate in estimates}


@pytest.mark.parametrize("method", ["ekf", "fast"])
def test_one_sighting_is_a_landmark_only_while_there_is_no_other(method):
    ours, listed = estimator(method), []
    for k in range(4):
        ours.update(make_sightings(k, Pose(), [(2, 0), (3, 1)][: 1 + (k == 3)], [7, 8][: 1 + (k == 3)]))
        listed.append(ours.landmarks().ids.tolist())
    assert listed == [[7]] * 4


@pytest.mark.parametrize("method", METHODS)
def test_an_unsure_pose_moves_far_on_two_sightings_but_not_on_one(method):
    ours = estimator(method, tags := np.array([(4.0, 0.0), (3.0, 2.0)]))
    for k in range(6):
        ours.update(sighted(k, Pose(), Pose(), tags))
    ours.predict(Pose(), np.diag([1.0, 1.0, 1e-4]))
    poses = [ours.update(sighted(k, Pose(), Pose(1.5), tags[:1])).pose.x for k in (6, 7)]
    assert poses == approx([0, 1.5], abs=0.1)


@pytest.mark.slow
def test_a_real_camera_whose_errors_persist_gets_a_consistent_covariance(probrob, data, tmp_path):
    case = data / "cases" / "mrclam7"
    start = yaml.safe_load((case / "case.yaml").read_text())["initial_pose"]
    words = "--landmarks", case / "landmarks.csv", "--initial-pose", *start, "--no-report", "--out", tmp_path
    noise = Path(__file__).parents[2] / "benchmarks" / "params" / "mrclam.yaml"
    assert probrob("localize", case / "recording", "--method", "ekf", "--params", noise, *words)[0] == 0
    poses = np.genfromtxt(tmp_path / "poses.csv", delimiter=",", names=True)
    truth = read_tum(case / "reference.tum")
    dx, dy = (poses[axis] - np.interp(poses["time"], truth[:, 0], truth[:, k]) for k, axis in enumerate("xy", 1))
    xx, xy, yy = poses["cov_xx"], poses["cov_xy"], poses["cov_yy"]
    assert 0.85 < np.mean(yy * dx**2 - 2 * xy * dx * dy + xx * dy**2 < 5.991 * (xx * yy - xy**2)) < 0.995
