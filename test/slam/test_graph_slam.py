import functools
import json
import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import RING, laps, sighted
from helpers import drive, follow, metres, new_amcl, office_field, scan_at
from probrob_ros.api import DistanceField, InputError, Pose, PoseGaussian, Status, load_map
from probrob_ros.core.se2 import between
from probrob_ros.formats.graphs.g2o import read_g2o
from probrob_ros.formats.graphs.graph_state import load_state, save_state
from probrob_ros.formats.tum import read_tum
from probrob_ros.report.scores import compare
from probrob_ros.sim.worlds import Plan, load_world
from probrob_ros.slam.graph import back_end
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.loops import Closure
from probrob_ros.slam.graph.settings import GraphSlamParameters
from probrob_ros.slam.graph.slam import GraphSlam


@functools.cache
def tour(seconds=200, seed=1, **values):
    return drive(seconds, seed, **values)


@functools.cache
def short_map():
    return mapped(tour(40))[0].state().optimized()


def mapped(items, **options):
    """The estimator after a drive that it began at the true pose, its estimates, and their errors."""
    slam = GraphSlam(**({"start": items[0][1]} | options))
    return slam, *follow(slam, items)


def final_errors(slam, items):
    truth = [pose for _, pose in items if pose]
    return metres(slam.track(slam.state().optimized())[:, 1:] - truth)


def wall_errors(grid):
    return office_field().clearance(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5))


def around_a_block(rounds=1.3):
    """A 100 m loop of bare corridors, which are longer than the lidar's reach, with odometry that is 3% out."""
    plan = Plan(32, 22)
    plan.box(2, 2, 30, 20)
    field, pose, odom, items = DistanceField(plan.grid()), Pose(1, 1), Pose(), []
    sides = [[Pose(0.25)] * steps + [Pose(yaw=math.pi / 10)] * 5 for steps in (120, 80)]
    steps = [step for side in sides * 4 for step in side]
    for k, step in enumerate(steps[: round(rounds * len(steps) / 2)]):
        items.append((scan_at(pose, k / 5, odom, field, reach=4.0), pose))
        pose, odom = pose.compose(step), odom.compose(Pose(step.x * (1 + 0.03 * math.cos(pose.yaw)), 0, step.yaw))
    return items


@pytest.mark.slow
def test_a_tour_among_people_gives_the_true_path_and_single_walls():
    items = tour(people=3)
    slam, estimates, errors = mapped(items)
    assert {estimate.status for estimate in estimates} == {Status.TRACKING}
    assert len(estimates) == len(items)
    assert metres(errors).max() < 0.25
    assert final_errors(slam, items).max() < 0.15
    state = slam.state().optimized()
    truth = [pose for _, pose in items]
    closed, unclosed = (np.sqrt(np.mean(metres(m.track()[:, 1:] - truth) ** 2)) for m in (state, state.unclosed()))
    assert closed < min(0.025, unclosed)
    assert np.mean(wall_errors(state.grid()) < 0.11) > 0.97


def test_a_long_loop_closes_and_takes_out_the_drift():
    items = around_a_block()
    slam, estimates, errors = mapped(items)
    lap, state = 420, slam.state().optimized()
    assert metres(errors)[lap - 30] > 1
    assert metres(errors)[lap + 10] < 0.1
    assert estimates[lap + 10].covariance[0, 0] < 0.1 * estimates[lap - 30].covariance[0, 0]
    assert metres(slam.track(state.unclosed())[lap, None, 1:] - items[lap][1]) > 1
    assert metres(slam.track(state)[lap, None, 1:] - items[lap][1]) < 0.05


@pytest.mark.slow
def test_planted_false_closures_are_dropped_and_the_map_survives(monkeypatch):
    rng, planted, find = np.random.default_rng(4), [], back_end.find_closure

    def find_or_invent(graph, old, recent):
        if not old or rng.random() > 0.25:
            return find(graph, old, recent)
        anchor, step = old[rng.integers(len(old))].vertex, Pose(*rng.normal(0, 1, 3))
        planted.append((anchor, recent[-1].vertex))
        sure = PoseFactors.one(*planted[-1], PoseGaussian(step, np.diag([1e-4, 1e-4, 1e-5])), doubtful=True)
        return Closure(sure, graph.pose(anchor).compose(step), searched=False)

    monkeypatch.setattr(back_end, "find_closure", find_or_invent)
    slam, *_ = mapped(tour())
    state = slam.state().optimized()
    assert len(planted) >= 10
    assert not set(planted) & set(map(tuple, state.graph.pose_factors.ends.tolist()))
    assert slam.tally.dropped["loop closure: disagrees with the rest"] > 5
    assert final_errors(slam, tour()).max() < 0.15
    assert np.mean(wall_errors(state.grid()) < 0.11) > 0.97


def test_a_corridor_grows_uncertain_along_itself_and_closes_no_loop_by_guessing():
    field = DistanceField(load_world("corridor").grid)
    places = [*np.arange(12, 45, 0.25), *np.arange(45, 12, -0.25)]
    items = [(scan_at(Pose(x, 1), k / 5, Pose(x), field), Pose(x, 1)) for k, x in enumerate(places)]
    slam, estimates, errors = mapped(items)
    along = np.array([estimate.covariance[0, 0] for estimate in estimates])
    assert along[130] == approx(2 * along[65], rel=0.2)
    assert along[-1] > 0.9 * along[130] > 0.1
    assert metres(errors).max() < 0.3
    assert np.abs(errors[:, 1]).max() < 0.05
    graph = slam.state().graph
    assert (graph.pose_factors.information[graph.pose_factors.doubtful, 0, 0] < 1).all()


@pytest.mark.slow
def test_identical_aisles_are_not_mistaken_for_each_other():
    aisles = load_world("aisles")
    items = drive(300, 2, aisles, lidar_range=5.0, lidar_beams=180)
    slam, *_ = mapped(items)
    assert slam.tally.used["loop closure"] > 0
    assert final_errors(slam, items).max() < 0.6


def test_turning_on_the_spot_makes_keyframes_and_standing_makes_none(rng):
    poses = [Pose(5.2, 1.4, yaw) for yaw in np.r_[np.arange(0, 7, 0.05), np.full(50, 7)]]
    odometry = [Pose(*rng.normal(0, 1e-3, 2), 1.05 * pose.yaw) for pose in poses]
    items = [(scan_at(pose, k / 5, odom), pose) for k, (pose, odom) in enumerate(zip(poses, odometry, strict=True))]
    slam, _, errors = mapped(items)
    assert 13 <= len(slam.state().keyframes) <= 15
    assert np.abs(errors).max() < 0.03
    finer = GraphSlamParameters().with_values({"keyframe_angle": 0.25})
    assert len(mapped(items, parameters=finer)[0].state().keyframes) > 24


def test_odometry_that_stalls_and_then_catches_up_leaves_no_mark():
    items = list(tour(40))
    turn = max(range(20, 180), key=lambda k: abs(items[k][1].step_to(items[k + 6][1]).yaw))
    items[turn : turn + 6] = [(replace(scan, odom=items[turn][0].odom), pose) for scan, pose in items[turn : turn + 6]]
    assert final_errors(mapped(items)[0], items).max() < 0.08


def test_no_edge_carries_an_odometry_reset():
    def reset(record):
        if record.topic == "/tf" and record.received > 1020e9:
            entry = record.message.transforms[0]
            moved = entry.transform.translation._replace(x=entry.transform.translation.x - 12)
            entry = entry._replace(transform=entry.transform._replace(translation=moved))
            return record._replace(message=record.message._replace(transforms=[entry]))
        return record

    items = drive(40, edit=reset)
    slam, *_ = mapped(items)
    assert any(pose is None for _, pose in items)
    assert metres(slam.state().graph.pose_factors.steps).max() < 1
    assert final_errors(slam, items).max() < 0.08


def test_scans_without_returns_leave_it_to_odometry_and_scans_that_fit_nothing_say_so():
    blind = [(replace(scan, kinds=np.ones_like(scan.kinds)), pose) for scan, pose in tour(40)]
    slam, estimates, _ = mapped(blind)
    assert estimates[-1].pose == approx(blind[0][1].compose(blind[0][0].odom.step_to(blind[-1][0].odom)))
    assert slam.state().optimized().grid() is None
    boxed = [(replace(scan, ranges=np.full(360, 30.0 + 5 * k)), pose) for k, (scan, pose) in enumerate(tour(40)[50:60])]
    last = mapped(tour(40)[:50] + boxed)[1][-1]
    assert (last.status, "do not fit" in last.reason) == (Status.AMBIGUOUS, True)


def test_one_scan_is_a_map(tmp_path):
    save_state(mapped(tour(40)[:1])[0].state().optimized(), tmp_path / "state.npz")
    assert np.mean(wall_errors(load_state(tmp_path / "state.npz").grid()) < 0.11) > 0.97


def test_two_lidars_that_face_apart_both_make_keyframes():
    def half(scan, sensor, sign):
        return replace(scan, kinds=np.where(sign * scan.directions[:, 0] > 0, scan.kinds, 3), sensor=sensor)

    items = [(half(scan, *side), pose) for scan, pose in tour(40) for side in (("front", 1), ("rear", -1))]
    slam, estimates, _ = mapped(items)
    sensors = [keyframe.scan.sensor for keyframe in slam.state().keyframes]
    assert sensors.count("rear") == approx(sensors.count("front"), abs=2)
    assert {estimate.status for estimate in estimates} == {Status.TRACKING}
    assert final_errors(slam, items).max() < 0.15


def test_poses_keep_coming_while_the_back_end_is_busy():
    jobs, items = [], around_a_block()

    def later(job):
        jobs.append((job, Future()))
        return jobs[-1][1]

    slam = GraphSlam(start=items[0][1], runner=later)
    for k, (scan, _) in enumerate(items):
        estimate = slam.update(scan)
        assert estimate.status is Status.TRACKING
        assert len(jobs) <= 1
        if jobs and k % 7 == 0:
            job, future = jobs.pop()
            future.set_result(job())
    assert slam.tally.used["loop closure"] > 1
    assert metres(slam.track(slam.state())[420, None, 1:] - items[420][1]) < 0.1


@pytest.mark.parametrize("ids", [True, False])
@pytest.mark.slow
def test_landmarks_alone_make_a_map_with_honest_covariances(ids):
    squared = []
    for seed in range(10, 18):
        slam, _, errors = mapped(items := laps(seed, steps=160, ids=ids))
        landmarks = slam.state().optimized().landmarks()
        assert len(landmarks) == len(RING) or not ids
        nearest = np.linalg.norm(RING[:, None] - landmarks.positions, axis=2).argmin(axis=1)
        missed = landmarks.positions[nearest] - RING
        squared.append(np.einsum("ni,nij,nj->n", missed, np.linalg.inv(landmarks.covariances[nearest]), missed))
        assert max(metres(missed).max(), metres(errors).mean(), final_errors(slam, items).mean()) < 0.6
    assert 1 < np.mean(squared) < 3.5


@pytest.mark.parametrize("ids", [True, False])
def test_the_cap_refuses_further_landmarks_with_a_message(ids, caplog):
    slam = mapped(laps(1, ids=ids), parameters=GraphSlamParameters().with_values({"max_landmarks": 5}))[0]
    numbers = slam.landmarks().ids.tolist()
    assert len(numbers) == 5
    assert numbers == sorted(set(numbers))
    assert caplog.text.count("max_landmarks = 5") == 1


def test_misread_ids_do_not_bend_the_map():
    items, clean = laps(3), mapped(laps(3))[0].state().optimized().landmarks().positions
    for sightings, _ in items[::10]:
        sightings.ids[0] = (sightings.ids[0] + 5) % len(RING)
    assert metres(mapped(items)[0].state().optimized().landmarks().positions - clean).max() < 0.15


def test_landmarks_join_the_lidars_graph_and_hold_a_corridor():
    field, tags = DistanceField(load_world("corridor").grid), np.array([(x, 1.9) for x in range(12, 46, 3)], float)
    scans, both = [], []
    for k, x in enumerate(np.arange(12, 45, 0.25)):
        pose, odom = Pose(x, 1), Pose(1.05 * x)
        scans.append((scan_at(pose, k / 5, odom, field), pose))
        both += [scans[-1], (sighted(k / 5, odom, pose, tags), pose)]
    slam = mapped(both)[0]
    assert final_errors(slam, both).max() < 0.3 * final_errors(mapped(scans)[0], scans).max()
    assert len(slam.state().graph.vertices) == len(slam.state().keyframes) + len(tags)


@pytest.mark.slow
def test_a_saved_map_is_continued_and_then_localized_in(tmp_path):
    save_state(short_map(), tmp_path / "graph_state.npz")
    saved = load_state(tmp_path)
    assert saved.graph.chi2() == approx(short_map().graph.chi2())
    assert np.mean(saved.grid().cells == short_map().grid().cells) > 0.999

    items = tour(150, seed=2, start_pose=tuple(tour(40)[100][1]))
    slam, estimates, errors = mapped(items, start=None, saved=saved)
    assert metres(errors)[[estimate.has_fix for estimate in estimates]].max() < 0.2
    assert final_errors(slam, items).max() < 0.15
    state = slam.state().optimized()
    ends, old = state.graph.pose_factors.ends[state.graph.pose_factors.doubtful], len(saved.graph.vertices)
    assert ((ends[:, 0] < old) & (ends[:, 1] >= old)).any()
    assert state.grid().free.sum() > 1.1 * saved.grid().free.sum()
    assert np.mean(wall_errors(state.grid()) < 0.11) > 0.97

    estimates, errors = follow(new_amcl(grid=state.grid()), tour(20, seed=3, start_pose=tuple(items[-1][1])))
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[-50:].max() < 0.15


def test_a_map_of_landmarks_is_continued(tmp_path):
    save_state(mapped(laps(3, steps=70))[0].state().optimized(), tmp_path / "half.npz")
    items = laps(4)[20:]
    slam, *_ = mapped(items, start=None, saved=load_state(tmp_path / "half.npz"))
    assert slam.landmarks().ids.tolist() == list(range(len(RING)))
    assert final_errors(slam, items).max() < 0.5


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"probrob_graph_version": 4, "link_ends": np.zeros(1)}, "is of version 4"),
        ({"link_step": np.zeros((2, 3))}, "link_step has the wrong type or shape"),
        ({"vertex_pose": np.array([{}])}, "damaged"),
        ({"scan_vertex": lambda column: column + 10_000}, "contradict"),
        ({"link_information": lambda column: -column}, "contradict"),
        ({"beam_range": lambda column: column * np.nan}, "beam_range is not finite"),
    ],
)
def test_a_newer_or_damaged_state_is_refused(tmp_path, change, complaint):
    save_state(short_map(), path := tmp_path / "state.npz")
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {name: new(arrays[name]) if callable(new) else new for name, new in change.items()})
    with pytest.raises(InputError, match=complaint):
        load_state(path)


def test_a_state_that_is_cut_or_corrupted_is_refused(tmp_path):
    save_state(short_map(), path := tmp_path / "state.npz")
    whole = path.read_bytes()
    for size in np.linspace(0, len(whole) - 1, 20).astype(int):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="cut short"):
            load_state(path)
    path.write_bytes(whole[: len(whole) // 2] + b"x" + whole[len(whole) // 2 + 1 :])
    with pytest.raises(InputError, match="damaged"):
        load_state(path)


@pytest.mark.slow
def test_the_command_writes_everything_repeats_itself_and_continues(probrob, simulated, tmp_path):
    command = "slam", simulated / "recording", "--method", "graph", "--out"
    first, again, continued = tmp_path / "first", tmp_path / "again", tmp_path / "continued"
    assert probrob(*command, first, "--reference", simulated / "reference.tum")[0] == 0
    assert json.loads((first / "summary.json").read_text())["error"]["rmse_m"] < 0.03
    assert "before and after loop closure" in (first / "report.html").read_text()
    assert load_map(first / "map.yaml").occupied.sum() > 500
    graph, state = read_g2o(first / "graph.g2o")[0], load_state(first)
    assert np.abs(between(graph.vertices, state.graph.vertices)).max() < 1e-6
    assert graph.is_landmark.sum() == len((first / "landmarks.csv").read_text().splitlines()) - 1 > 3

    assert probrob(*command, again, "--no-report")[0] == 0
    for name in ("trajectory.tum", "poses.csv", "graph.g2o"):
        assert (first / name).read_bytes() == (again / name).read_bytes()

    assert probrob(*command, continued, "--no-report", "--set", f"continue_from={first}")[0] == 0
    assert len(load_state(continued).keyframes) > 1.8 * len(state.keyframes)
    tracks = read_tum(continued / "trajectory.tum"), read_tum(first / "trajectory.tum")
    assert compare(*tracks).figures()["max_m"] < 0.08


@pytest.mark.slow
def test_continuing_in_another_building_fails_and_writes_nothing(probrob, simulated, tmp_path):
    save_state(mapped(around_a_block(0.1))[0].state(), tmp_path / "other.npz")
    words = "--method", "graph", "--set", f"continue_from={tmp_path / 'other.npz'}", "--out", tmp_path / "out"
    status, _, error = probrob("slam", simulated / "recording", *words)
    assert status == 2
    assert "never found in the saved map" in error
    assert not list((tmp_path / "out").iterdir())


@pytest.mark.slow
def test_a_real_drive_continues_the_map_of_another(probrob, data, tmp_path):
    command = "slam", "--method", "graph", "--no-report", "--out"
    assert probrob(*command, tmp_path / "a", data / "bags/pioneer_a")[0] == 0
    assert probrob(*command, tmp_path / "b", data / "bags/pioneer_b.bag", f"--set=continue_from={tmp_path}/a")[0] == 0
    first, both = load_map(tmp_path / "a/map.yaml"), load_map(tmp_path / "b/map.yaml")
    walls = both.to_world(np.argwhere(both.occupied)[:, ::-1] + 0.5)
    assert np.mean(DistanceField(first).clearance(walls[walls[:, 1] < 3]) < 0.11) > 0.9
    assert both.free.sum() > 1.05 * first.free.sum()
