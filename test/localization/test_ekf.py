import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import RING, as_map, laps, sighted
from helpers import follow, metres, ns
from probrob_ros.api import EkfLocalizer, EkfLocalizerParameters, Pose, PoseGaussian, Status, Tick


def localizer(landmarks=as_map(RING), start=Pose(), **values):
    ekf = EkfLocalizer(landmarks, EkfLocalizerParameters().with_values(values))
    if start is not None:
        ekf.set_pose(PoseGaussian.checked(start))
    return ekf


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.slow
def test_it_tracks_with_an_honest_covariance(ids):
    estimates, errors = follow(localizer(), laps(1, 1000, ids))
    nees = [
        error @ np.linalg.solve(estimate.covariance, error) for estimate, error in zip(estimates, errors, strict=True)
    ]
    assert np.mean(nees) == approx(3, abs=0.5)
    assert np.median(metres(errors)) < 0.06
    assert {estimate.status for estimate in estimates} == {Status.TRACKING}


def test_the_velocity_model_takes_effect():
    alphas = {f"alpha{k}": 0.2 for k in range(1, 5)}
    ekf = localizer(motion_model="velocity", **alphas)
    assert ekf.step_covariance(Pose(1)).diagonal() == approx([0.04, 0.01, 0.04])
    assert np.median(metres(follow(ekf, laps(1))[1])) < 0.1


def test_the_velocity_model_has_defaults_of_its_own():
    assert localizer(motion_model="velocity").step_covariance(Pose(yaw=1))[2, 2] == approx(0.3**2)
    partly = localizer(motion_model="velocity", alpha4=0.1)
    assert (partly.step_covariance(Pose(yaw=1))[2, 2], partly.step_covariance(Pose(1))[0, 0]) == approx((0.01, 0.04))


@pytest.mark.parametrize("ids", [True, False])
def test_it_starts_with_no_pose(ids):
    estimates, errors = follow(localizer(start=None), laps(2, 125, ids)[30:])
    claimed = np.array([estimate.status is Status.TRACKING for estimate in estimates])
    assert claimed[-40:].all()
    assert metres(errors)[claimed].max() < 0.4


def test_look_alikes_keep_it_ambiguous_until_something_tells_them_apart():
    points = np.array([(2, 1), (2, -1), (3, 0.5), (12, 1), (12, -1), (13, 0.5), (18, 0)])
    ekf, statuses = localizer(as_map(points, [7] * 7), start=None), []
    for k, x in enumerate(np.arange(10, 16, 0.25)):
        sightings = sighted(k, Pose(x - 10), Pose(x), points)
        sightings.ids[:] = 7
        estimate = ekf.update(sightings)
        statuses.append((estimate.status, estimate.has_fix))
    assert set(statuses[:12]) == {(Status.AMBIGUOUS, False)}
    assert statuses[-1] == (Status.TRACKING, True)
    assert estimate.pose.is_near(Pose(15.75), 0.1, 0.05)


def test_it_says_so_when_its_gate_locks_it_out_and_then_recovers():
    estimates, errors = follow(localizer(), laps(3, 100, slip_at=50))
    assert Status.LOST in {estimate.status for estimate in estimates[50:60]}
    assert metres(errors)[70:].max() < 0.25
    assert estimates[-1].status is Status.TRACKING


def test_wild_and_unknown_sightings_are_dropped_and_counted():
    ekf, sightings = localizer(), sighted(0, Pose(), Pose(), RING, reach=7)
    sightings.readings[0, 0] += 3
    sightings.ids[1] = 99
    assert ekf.update(sightings).pose == approx((0, 0, 0), abs=1e-6)
    assert ekf.tally.dropped == {"sighting: failed the gate": 1, "sighting: id not in the map": 1}


def test_without_landmarks_it_goes_on_by_odometry_and_counts_the_path_driven():
    ekf = localizer()
    out_and_back = [*np.arange(0, 5, 0.05), *np.arange(5, -0.01, -0.05)]
    estimates = [ekf.update(Tick(ns(k / 10), Pose(x))) for k, x in enumerate(out_and_back)]
    assert estimates[100].pose == approx((5, 0, 0))
    assert estimates[-1].covariance[0, 0] == approx(0.01 + 10 * 0.005, rel=0.1)


def test_a_map_that_holds_none_of_the_ids_seen_is_not_tracking():
    estimates, _ = follow(ekf := localizer(as_map(RING, 100 + np.arange(len(RING)))), laps(1, 60))
    assert (estimates[-1].status, "the right file" in estimates[-1].reason) == (Status.AMBIGUOUS, True)
    assert ekf.tally.dropped["sighting: id not in the map"] > 20
