"""Local maps and SEIF, beside the EKF that they approximate."""

import json

import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import RING, carried, laps, tour
from helpers import follow, metres
from probrob_ros.api import EkfSlam, LocalMapParameters, LocalMapSlam, Pose, Seif, SeifParameters, Status
from probrob_ros.sim.orchard import Orchard


def local_maps(**values):
    return LocalMapSlam(LocalMapParameters().with_values({"local_maps_from": 0} | values))


def nees(slam, items):
    """At each message after the first few: 3 on average, if the covariance is honest."""
    estimates, errors = follow(slam, items)
    return np.array([e @ np.linalg.solve(each.covariance, e) for each, e in zip(estimates, errors, strict=True)][20:])


def through_orchard(seed, landmarks=300, ids=True, route=Orchard.lanes):
    orchard = Orchard(landmarks, np.random.default_rng(seed))
    return orchard, list(orchard.drive(route(orchard, 0.5), ids=ids))


def test_by_default_a_small_map_is_the_single_gaussians():
    ours, ekf = LocalMapSlam(), EkfSlam()
    assert np.array_equal(follow(ours, laps(1))[1], follow(ekf, laps(1))[1])
    assert np.array_equal(ours.landmarks().positions, ekf.landmarks().positions)


@pytest.mark.parametrize("from_", [0, 100])
@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.slow
def test_local_maps_map_each_landmark_once_while_the_filter_stays_small(ids, from_):
    orchard, items = through_orchard(1, ids=ids)
    follow(slam := local_maps(local_maps_from=from_), items)
    misses = np.linalg.norm(slam.landmarks().positions[:, None] - orchard.positions, axis=2)
    assert len(slam._filter.ekf.registry.records) < 100
    assert sorted(misses.argmin(axis=1)) == list(range(300))
    assert np.sqrt(np.mean(misses.min(axis=1) ** 2)) < 0.2


@pytest.mark.slow
def test_local_maps_are_consistent():
    means = [nees(local_maps(), through_orchard(seed)[1]).mean() for seed in range(20)]
    assert 1.5 < np.mean(means) < 4.2  # each run has about one independent error; 4.2 is χ²(60) / 20 at 98%


def test_local_maps_close_a_long_loop():
    orchard, items = through_orchard(2, 900, route=Orchard.round_trip)
    errors = metres(follow(slam := local_maps(), items)[1])
    mapped = slam.landmarks()
    assert len(set(mapped.ids.tolist())) == len(mapped)
    assert errors[-1] < errors.max() / 2
    assert np.hypot(*(mapped.positions - orchard.positions[mapped.ids]).T).max() < errors.max()


def test_local_maps_hold_an_ekf_and_inherit_nothing_from_it():
    mapper = local_maps()._filter
    assert (type(mapper).__bases__, type(mapper.ekf)) == ((object,), type(EkfSlam()._filter))
    assert LocalMapSlam.__bases__ == EkfSlam.__bases__


def test_local_maps_find_a_carried_robot():
    items = tour(1, 700)
    estimates, errors = follow(local_maps(), carried(items[:400], items[560:]))
    assert Status.LOST in [estimate.status for estimate in estimates]
    assert (estimates[-1].status, metres(errors)[-1] < 0.3) == (Status.TRACKING, True)


def test_with_every_landmark_active_seif_is_the_ekf():
    seif, ekf = Seif(SeifParameters(active_landmarks=len(RING))), EkfSlam()
    (ours, _), (exact, _) = follow(seif, laps(1)), follow(ekf, laps(1))
    assert ours[-1].pose.is_near(exact[-1].pose, 0.005, 0.005)  # they linearize a little differently
    assert ours[-1].covariance.diagonal() == approx(exact[-1].covariance.diagonal(), rel=0.02)
    assert seif.landmarks().positions == approx(ekf.landmarks().positions, abs=0.03)


@pytest.mark.slow
def test_a_sparse_seif_is_nearly_as_exact_as_the_ekf_but_overconfident():
    _, items = through_orchard(3)
    seif, ekf = Seif(SeifParameters(active_landmarks=10)), EkfSlam(start=Pose())
    (ours, our_errors), (exact, errors) = follow(seif, items), follow(ekf, items)
    assert metres(our_errors).mean() < 2 * metres(errors).mean() + 0.2
    assert ours[-1].covariance[:2, :2].trace() < exact[-1].covariance[:2, :2].trace() / 3


@pytest.mark.parametrize("words", [("--method", "seif"), ("--method", "ekf", "--set", "local_maps_from=0")])
@pytest.mark.slow
def test_the_command_maps_with_either(probrob, simulated, tmp_path, words):
    options = "--reference", simulated / "reference.tum", "--no-report", "--out", tmp_path
    assert probrob("slam", simulated / "recording", *words, *options)[0] == 0
    assert json.loads((tmp_path / "summary.json").read_text())["error"]["rmse_m"] < 0.06
