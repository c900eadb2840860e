import math

import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import MOUNT, RING, initialized, laps, sighted
from helpers import follow, metres
from probrob_ros.api import (
    EkfSlam,
    ExtendedKalmanFilter,
    FastSlam,
    FastSlamParameters,
    LandmarkSlamParameters,
    Pose,
    PoseGaussian,
)
from probrob_ros.core.arrays import block_diagonal
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.models.landmark.range_bearing import locate, observe
from probrob_ros.slam.landmark.joint_gaussian import JointGaussian
from probrob_ros.slam.landmark.particle_maps import Landmark, ParticleMaps

METHODS = ["ekf", "fast1", "fast2"]


def slam(method, **values):
    if method == "ekf":
        return EkfSlam(LandmarkSlamParameters().with_values(values))
    parameters = FastSlamParameters(fast_slam_version=int(method[-1])).with_values(values)
    return FastSlam(parameters, rng=np.random.default_rng(1))


def worst_landmark(found, points=RING):
    return np.linalg.norm(found.positions[:, None] - points, axis=2).min(axis=0).max()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.slow
def test_each_landmark_is_mapped_once(method, ids):
    estimator = slam(method)
    _, errors = follow(estimator, laps(1, ids=ids))
    found = estimator.landmarks()
    assert found.ids.tolist() == list(range(len(RING)))
    assert worst_landmark(found) < (0.8 if method == "fast1" else 0.5)
    assert metres(errors)[-1] < 0.3


@pytest.mark.slow
def test_ekf_slam_stays_consistent_over_many_laps():
    poses, landmarks = [], []
    for seed in range(30):
        ekf = slam("ekf")
        estimates, errors = follow(ekf, laps(seed, 375))
        poses += [
            error @ np.linalg.solve(e.covariance, error)
            for e, error in zip(estimates[-125:], errors[-125:], strict=True)
        ]
        found = ekf.landmarks()
        landmarks += [
            miss @ np.linalg.solve(c, miss) for miss, c in zip(found.positions - RING, found.covariances, strict=True)
        ]
    assert np.mean(poses) == approx(3, abs=0.8)
    assert np.mean(landmarks) == approx(2, abs=0.7)


def test_sightings_never_make_ekf_slam_surer_of_the_worlds_heading(rng):
    state, noise = JointGaussian(PoseGaussian(Pose(), 0.1 * np.eye(3))), np.diag([0.1, 0.01])
    state.grow(1)
    state.add(0, initialized(locate(Pose(), (4, 1)), noise))
    for reading in rng.normal((3, 1), (0.3, 0.1), (200, 2)):
        seen = observe(state.pose.mean, state.positions)
        state.observe(np.array([0]), seen, reading - seen.value, noise[None])
    assert state.pose.covariance[2, 2] == approx(0.1)


def test_the_fast_update_is_the_textbook_update(rng):
    state, noise, slots = (
        JointGaussian(PoseGaussian(Pose(1, 2, 3), np.diag([0.1, 0.2, 0.03]))),
        np.diag([0.01, 0.001]),
        np.array([4, 1]),
    )
    state.grow(6)
    for slot in (1, 4, 0, 5):
        state.add(slot, initialized(locate(state.pose.mean, rng.uniform(1, 3, 2), MOUNT), noise))
        state.set_pose(state.pose._replace(covariance=state.pose.covariance + 0.01 * np.eye(3)), np.eye(3))
    textbook = ExtendedKalmanFilter([*state.pose.mean, *state.positions.ravel()], state.columns(np.arange(15)))
    seen, innovations, jacobian = (
        observe(state.pose.mean, state.positions[slots], MOUNT),
        rng.normal(0, 1e-5, (2, 2)),
        np.zeros((4, 15)),
    )
    jacobian[:, :3], jacobian[:, [11, 12, 5, 6]] = seen.by_pose.reshape(4, 3), block_diagonal(seen.by_other)
    textbook.update(innovations.ravel(), 0, jacobian, block_diagonal(np.array([noise] * 2)))
    state.observe(slots, seen, innovations, np.array([noise] * 2))
    assert [*state.pose.mean, *state.positions.ravel()] == approx(textbook.mean, abs=1e-9)
    assert state.columns(np.arange(15)) == approx(textbook.covariance, abs=1e-5)


def test_a_new_landmark_has_the_covariances_of_sampled_ones(rng):
    belief, noise = PoseGaussian(Pose(1, 2, 0.5), np.diag([0.02, 0.01, 0.003])), np.diag([0.01, 0.001])
    state, poses = JointGaussian(belief), belief.sample(200_000, rng)
    state.grow(1)
    state.add(0, initialized(locate(belief.mean, (3, 1), MOUNT), noise))
    points = locate(poses, rng.multivariate_normal((3, 1), noise, len(poses)), MOUNT).value
    assert state.columns(np.arange(5)) == approx(np.cov(np.hstack([poses, points]).T), abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_twenty_landmarks_from_known_poses(seed):
    rng, mapper = (
        np.random.default_rng(seed),
        slam("ekf", sigma_range=0.1, sigma_range_growth=0, sigma_bearing=math.radians(1)),
    )
    points = rng.uniform(-10, 10, (20, 2))
    for angle, number in zip(np.linspace(0, 2 * math.tau, 1000), rng.integers(20, size=1000), strict=True):
        pose = Pose.of((7 * math.cos(angle), 7 * math.sin(angle), angle + math.pi / 2))
        reading = rng.normal(observe(pose, points[number]).value, (0.1, math.radians(1)))
        if reading[0] >= 1:
            mapper.map_from(pose, Sightings(0, pose, Pose(), reading[None], np.array([number])))
    found = mapper.landmarks()
    misses = found.positions - points
    assert math.sqrt(np.mean(metres(misses) ** 2)) < 0.04
    assert max(miss @ np.linalg.solve(c, miss) for miss, c in zip(misses, found.covariances, strict=True)) < 25
    assert np.count_nonzero(mapper._filter._state.joint(mapper._filter.registry.confirmed)) == 20 * 4


@pytest.mark.parametrize("method", METHODS)
def test_clutter_stays_provisional_and_a_ghost_that_vanishes_is_removed(method):
    estimator, sizes = slam(method), []
    for k in range(60):
        pose = Pose(0.03 * (k % 2))
        points = np.array([(3, 1), (3, -2), (-1, 3), *[(3, -0.6)] * (k < 5), *[(1, 1.5)] * (k == 20)])
        estimator.update(sighted(k, pose, pose, points, ids=False))
        sizes.append(len(estimator.landmarks()))
    assert (sizes[1], sizes[4], sizes[-1], max(sizes)) == (0, 4, 3, 4)
    assert np.count_nonzero(estimator._filter.registry.records["used"]) == 3


@pytest.mark.parametrize(("together", "count"), [(False, 1), (True, 2)])
def test_duplicates_merge_unless_they_were_seen_together(together, count):
    ekf = slam("ekf", confirm_sightings=1, new_landmark_gate=14, sigma_bearing=0.02)
    views = [[0.0, 0.11]] if together else [[0.0], [0.11]]
    for k, bearings in enumerate([*views, [0.055], [0.055]]):
        readings = np.array([(3, bearing) for bearing in bearings])
        ekf.update(Sightings(k, Pose(), Pose(), readings, np.full(len(readings), NO_ID)))
        assert k != len(views) - 1 or len(ekf.landmarks()) == 2
    assert len(ekf.landmarks()) == count


@pytest.mark.parametrize("method", METHODS)
def test_a_landmark_whose_first_sighting_was_wild_is_placed_anew(method):
    estimator, items = slam(method), laps(1, 40)
    items[0][0].readings[-1, 0] += 2
    follow(estimator, items)
    found = estimator.landmarks()
    assert metres(found.positions - RING[found.ids]).max() < 0.8


@pytest.mark.parametrize("method", ["ekf", "fast2"])
def test_slam_finds_its_way_back_after_a_slip(method):
    estimator, items = slam(method), laps(3, 220, slip_at=150)
    _, before = follow(estimator, items[:180])
    refused = estimator.tally.dropped.total()
    _, errors = follow(estimator, items[180:])
    assert estimator.tally.dropped.total() - refused <= 2 < 10 < refused
    assert metres(errors).max() < metres(before)[55:95].max() + 0.2  # as on the same arc of the first lap


@pytest.mark.parametrize("method", METHODS)
def test_the_cap_refuses_further_landmarks_with_a_message(method, caplog):
    estimator = slam(method, max_landmarks=5)
    follow(estimator, laps(1, 125))
    assert len(estimator.landmarks()) == 5
    assert caplog.text.count("max_landmarks = 5") == 1


def test_resampling_copies_no_landmark_until_it_is_needed(rng):
    maps, expected = ParticleMaps(), {}
    for round_ in range(60):
        if round_ % 10 == 0:
            expected[round_] = rng.random(8)
            maps[round_] = Landmark(np.zeros((8, 2)), np.zeros((8, 2, 2)), expected[round_], np.zeros(8, bool))
        stored, parents = [landmark for _, landmark in maps._slots.values()], rng.permutation(8)
        maps.resample(parents)
        if round_ == 35:
            maps.refresh()
        assert all(old is new for old, (_, new) in zip(stored, maps._slots.values(), strict=True))
        expected = {slot: values[parents] for slot, values in expected.items()}
    assert all((maps[slot].evidence == values).all() for slot, values in expected.items())
