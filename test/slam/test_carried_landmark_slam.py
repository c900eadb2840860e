"""EKF-SLAM and FastSLAM on a robot that is carried, and going on with a saved map."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import FIELD, RING, as_map, carried, laps, sighted, tour
from helpers import OFFICE, drive, follow, metres, office_field
from probrob_ros import api
from probrob_ros.api import EkfSlam, FastSlam, InputError, OccupancyGrid, Pose, Status
from probrob_ros.core.tally import Tally
from probrob_ros.slam.with_grid import overlaid, with_grid

both_methods = pytest.mark.parametrize("method", ["ekf", "fast"])
with_and_without_ids = pytest.mark.parametrize("ids", [True, False])


def slam(method, **options):
    if method == "ekf":
        return EkfSlam(**options)
    return FastSlam(api.FastSlamParameters(slam_particles=30), rng=np.random.default_rng(1), **options)


def statuses(estimates):
    return np.array([estimate.status.value for estimate in estimates])


def assert_is_one_map(found, points):
    gaps = np.linalg.norm(found.positions[:, None] - points, axis=2)
    assert gaps.min(axis=1).max() < 0.7
    assert len(set(gaps.argmin(axis=1))) == len(found)


def along(start, steps, points, ids):
    """A straight drive without noise."""
    poses = [start.compose(Pose(0.2 * k)) for k in range(steps)]
    return [(sighted(k / 5, pose, pose, points, ids), pose) for k, pose in enumerate(poses)]


@both_methods
@with_and_without_ids
def test_a_robot_put_down_in_its_map_is_lost_at_once_and_then_found(method, ids):
    whole = tour(1, 110, ids)
    estimates, errors = follow(ours := slam(method), carried(whole, whole[55:95]))
    said = statuses(estimates)
    assert set(said[:110]) == set(said[-15:]) == {"tracking"}
    assert "lost" in said[110:115]
    assert metres(errors)[said == "tracking"].max() < 0.7
    assert all(
        error @ np.linalg.solve(e.covariance, error) < 12
        for e, error in zip(estimates, errors, strict=True)
        if e.status is Status.LOST
    )
    assert_is_one_map(ours.landmarks(), FIELD)
    assert not ours.apart


HALL = np.column_stack([np.arange(60) * 0.7, np.random.default_rng(3).uniform(-3, 3, 60)])


@both_methods
@with_and_without_ids
@pytest.mark.slow
def test_somewhere_new_is_mapped_apart_and_joined_when_they_overlap(method, ids):
    ours, items = slam(method), carried(along(Pose(), 30, HALL, ids), along(Pose(28, 0, np.pi), 120, HALL, ids))
    follow(ours, items[:30])
    before = ours.landmarks()
    estimates, _ = follow(ours, items[30:80])
    assert set(statuses(estimates[4:])) == {"lost"}
    assert ours.landmarks().positions == approx(before.positions, abs=0.05)
    assert len(ours.apart[0]) > 15

    estimates, errors = follow(ours, items[80:])
    assert (estimates[-1].status, metres(errors)[-1] < 0.3) == (Status.TRACKING, True)
    assert len(ours.landmarks()) >= 44
    gaps = np.linalg.norm(ours.landmarks().positions[:, None] - HALL, axis=2).min(axis=1)
    assert gaps.max() < (0.3 if method == "ekf" else 2)
    assert not ours.apart


@both_methods
def test_a_robot_carried_twice_joins_all_three_parts(method):
    parts = [along(Pose(x), steps, HALL, True) for x, steps in [(0, 20), (30, 15), (2, 130)]]
    ours, items = slam(method), carried(carried(*parts[:2]), parts[2])
    estimates, _ = follow(ours, items[:60])
    assert (estimates[-1].status, len(ours.apart)) == (Status.TRACKING, 1)
    follow(ours, items[60:])
    found = ours.landmarks()
    assert found.ids.max() >= 50
    assert metres(found.positions - HALL[found.ids]).max() < (0.3 if method == "ekf" else 2)


@both_methods
def test_a_carrying_that_nothing_showed_is_undone_when_known_tags_come_into_view(method):
    tags = HALL[(HALL[:, 0] < 4) | ((HALL[:, 0] > 16) & (HALL[:, 0] < 22))]
    items = carried(along(Pose(), 50, tags, True), along(Pose(28, 0, np.pi), 135, tags, True))
    estimates, errors = follow(ours := slam(method), items)
    assert (estimates[-1].status, metres(errors)[-1] < 0.3) == (Status.TRACKING, True)
    assert ours.landmarks().positions == approx(tags[:6], abs=0.1)
    assert [submap.ids.tolist() for submap in ours.apart] == [list(range(6, len(tags)))]


@with_and_without_ids
def test_a_robot_that_sees_all_the_way_while_it_is_carried_leaves_no_trace(ids):
    whole = tour(1, 110, ids)
    start, end = whole[-1][1], whole[55][1]
    poses = [start.towards(end, share) for share in np.linspace(0, 1, 25)]
    lifted = [(sighted(k / 5, Pose(), pose, FIELD, ids), pose) for k, pose in enumerate(poses)]
    estimates, errors = follow(ours := slam("ekf"), carried(carried(whole, lifted), whole[55:95]))
    assert (estimates[-1].status, metres(errors)[-1] < 0.3) == (Status.TRACKING, True)
    assert_is_one_map(ours.landmarks(), FIELD)


@with_and_without_ids
def test_a_covered_sensor_is_no_carrying(ids):
    items = laps(1, 100, ids)
    items[50:60] = [(replace(s, readings=s.readings[:0], ids=s.ids[:0]), pose) for s, pose in items[50:60]]
    assert set(statuses(follow(slam("ekf"), items)[0])) == {"tracking"}


@both_methods
@with_and_without_ids
def test_it_goes_on_with_a_saved_map(method, ids):
    saved = as_map(FIELD[:24])
    estimates, errors = follow(ours := slam(method, start=None, saved=saved), tour(1, 160, ids)[50:])
    fixed = np.array([estimate.has_fix for estimate in estimates])
    assert (estimates[0].status, fixed[0], fixed[-50:].all()) == (Status.SEARCHING, False, True)
    assert metres(errors)[fixed].max() < 0.5
    assert ours.landmarks().positions[:24] == approx(saved.positions, abs=0.01)
    assert len(ours.landmarks()) > 24
    assert_is_one_map(ours.landmarks(), FIELD)


def test_in_another_places_map_it_never_claims_a_pose():
    estimates, _ = follow(ours := slam("ekf", start=None, saved=as_map(RING)), tour(1, 100, ids=False))
    assert not any(estimate.has_fix for estimate in estimates)
    assert ours.landmarks().positions == approx(RING)


@pytest.mark.parametrize("ids", [[1], [1, 1, 2]])
def test_a_saved_map_that_cannot_serve_is_refused(ids):
    with pytest.raises(InputError, match="at least two landmarks, each with an id of its own"):
        EkfSlam(saved=as_map(RING[: len(ids)], ids))


def test_a_new_grid_is_laid_over_an_old_one():
    old = OccupancyGrid(np.array([[0, 100], [0, 100]], np.int8), 0.5, Pose(1, 0))
    new = OccupancyGrid(np.array([[100, -1, 0]], np.int8), 0.5, Pose(0.5, 0.5))
    both = overlaid(old, new)
    assert (both.cells.tolist(), both.origin) == ([[-1, 0, 100], [100, 0, 0]], Pose(0.5, 0))


def test_the_path_of_a_lost_robot_is_put_right_once_it_is_found():
    ours, items = (
        with_grid(slam("ekf"), None, Tally()),
        carried(along(Pose(), 30, HALL, True), along(Pose(16, 0, 3), 45, HALL, True)),
    )
    follow(ours, items[:30])
    assert ours.track()[:, 1:] == approx(np.array([pose for _, pose in items[:30]]))
    follow(ours, items[30:36])
    assert len(ours.track()) == 30
    follow(ours, items[36:])
    assert ours.track()[:, 1:3] == approx(np.array([pose[:2] for _, pose in items]), abs=0.02)


def stray_walls(grid):
    walls = grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)
    return np.mean(office_field().clearance(walls) > 0.25)


def test_the_scans_of_a_carried_robot_are_drawn_where_they_belong():
    items = [item for item, _ in drive(35, seed=4, uses=("scan", "landmarks"), kidnap_time=15)]
    result = api.run(EkfSlam(start=OFFICE.start), items)
    assert (np.sum(result.statuses == "lost") > 20, result.statuses[-1]) == (True, "tracking")
    assert stray_walls(result.grid) < 0.01

    cut = api.run(EkfSlam(start=OFFICE.start), items[: 2 * 5 * 20])
    assert stray_walls(cut.grid) < 0.01
    assert any("mapped apart" in warning for warning in cut.warnings)


@both_methods
@pytest.mark.slow
def test_the_command_continues_from_a_saved_folder(method, probrob, simulated, tmp_path):
    saved = tmp_path / "saved"
    saved.mkdir()
    api.save_map(OFFICE.grid, saved / "map.yaml")
    words = ["slam", simulated / "recording", "--method", method, "--set", f"continue_from={saved}", "--no-report"]
    code, _, said = probrob(*words, "--out", tmp_path / "out")
    assert (code != 0, "holds no landmarks.csv" in said) == (True, True)

    api.save_landmarks(OFFICE.landmark_map, saved / "landmarks.csv")
    assert probrob(*words, "--out", tmp_path / "out")[0] == 0
    assert (tmp_path / "out" / "poses.csv").read_text().rstrip().endswith("tracking")
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["parameters"]["continue_from"] == str(saved)
    grid = api.load_map(tmp_path / "out" / "map.yaml", keep_grey_unknown=True)
    assert stray_walls(grid) < 0.01
    assert grid.free.sum() > 0.95 * OFFICE.grid.free.sum()
