"""Graph SLAM on a robot that is picked up and put down elsewhere."""

import functools
import math
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from field_of_landmarks import RING, laps, sighted
from helpers import drive, follow, metres, ns, office_field, scan_at
from probrob_ros.api import DistanceField, InputError, Pose, Status, load_map
from probrob_ros.core.tally import Tally
from probrob_ros.formats.graphs.graph_state import load_state, save_state
from probrob_ros.formats.mapped import write_mapped
from probrob_ros.formats.tum import read_tum
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.sim.worlds import Plan, load_world
from probrob_ros.slam.graph.graph_map import Drawing
from probrob_ros.slam.graph.settings import GraphSlamParameters
from probrob_ros.slam.graph.slam import GraphSlam


@functools.cache
def tour():
    return drive(60, 1)


def carried(*drives):
    """One drive after another, with the clock and odometry running on."""
    items = list(drives[0])
    for later in drives[1:]:
        last, first = items[-1][0], later[0][0]
        for each, pose in later:
            stamp, odom = each.stamp - first.stamp + last.stamp + ns(0.2), first.odom.step_to(each.odom)
            items.append((replace(each, stamp=stamp, odom=last.odom.compose(odom)), pose))
    return items


def mapped(items, **options):
    slam = GraphSlam(**({"start": items[0][1]} | options))
    estimates, errors = follow(slam, items)
    return slam, np.array([estimate.status.value for estimate in estimates]), metres(errors)


def path_errors(slam, items):
    truth = {each.time: pose for each, pose in items}
    track = slam.finish().track
    return metres(track[:, 1:] - [truth[time] for time in track[:, 0]])


def on_walls(grid, field):
    return np.mean(field.clearance(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)) < 0.11)


@functools.cache
def two_rooms():
    """Two unlike rooms at the ends of a passage, each out of the other's sight."""
    plan = Plan(26, 8)
    plan.box(8, 0, 18, 3), plan.box(8, 5, 18, 8)
    for x, y, side in [(1, 1, 1), (5, 6, 0.6), (3, 6.5, 1), (20, 1, 0.5), (23, 5.5, 1.5), (11, 3, 0.3), (15, 4.6, 0.4)]:
        plan.box(x, y, x + side, y + side)
    return DistanceField(plan.grid())


def along(first, last):
    """A straight drive through the two rooms, from one x to another."""
    yaw = 0.0 if last > first else math.pi
    poses = [Pose(x, 4, yaw) for x in np.linspace(first, last, round(abs(last - first) / 0.1) + 1)]
    return [(scan_at(pose, k / 5, pose, two_rooms(), reach=6.0), pose) for k, pose in enumerate(poses)]


@pytest.mark.slow
def test_it_says_lost_within_a_second_and_goes_on_in_the_same_map():
    items = carried(tour(), tour()[80:180])
    slam, statuses, errors = mapped(items)
    lost = np.flatnonzero(statuses == "lost")
    assert len(tour()) <= lost[0] < len(tour()) + 5
    assert len(lost) == lost[-1] - lost[0] + 1 < 70
    assert errors[lost[-1] + 1 :].max() < 0.1
    assert len(after := path_errors(slam, items)) == len(items)
    assert after.max() < 0.1
    result = slam.finish()
    assert on_walls(result.grid, office_field()) > 0.97
    assert not result.graph.apart
    assert metres(result.graph.unclosed().track()[:, 1:] - result.track[:, 1:]).max() < 0.3


def test_a_new_place_is_mapped_apart_and_joined_when_they_overlap():
    items = carried(along(2, 9), along(24, 3))
    slam, drawing = GraphSlam(start=items[0][1]), Drawing(Tally())
    for k, (scan, pose) in enumerate(items):
        estimate = slam.update(scan)
        if k > 75 and pose.x > 15:
            assert (estimate.status, estimate.figures["parts_apart"]) == (Status.LOST, 1)
            assert estimate.covariance[0, 0] > 25
        if k % 20 == 0:
            assert on_walls(drawing.update(slam.state(), MappingParameters()), two_rooms()) > 0.97
    assert estimate.status is Status.TRACKING
    assert len(errors := path_errors(slam, items)) == len(items)
    assert errors.max() < 0.1


@pytest.mark.slow
def test_a_part_that_never_joins_is_saved_apart_and_joined_by_a_later_drive(tmp_path):
    slam, statuses, _ = mapped(carried(along(2, 9), along(24, 17)))
    write_mapped(tmp_path, slam.finish())
    assert statuses[-1] == "lost"
    assert "could not be placed" in slam.tally.warnings["apart"]
    assert on_walls(load_map(tmp_path / "map.yaml"), two_rooms()) > 0.97
    assert load_map(tmp_path / "apart_1.yaml").occupied.sum() > 200
    assert len(slam.finish().track) == len(read_tum(tmp_path / "apart_1.tum")) == 71

    saved = load_state(tmp_path)
    for items in along(3, 24), along(23, 3):
        slam, statuses, errors = mapped(items, start=None, saved=saved)
        assert errors[statuses == "tracking"].max() < 0.1
        result = slam.finish()
        assert not result.graph.apart
        assert len(result.graph.keyframes) > len(saved.keyframes) + len(saved.apart[0].keyframes) + 30
        assert on_walls(result.grid, two_rooms()) > 0.97

    with np.load(path := tmp_path / "graph_state.npz") as file:
        arrays = dict(file)
    np.savez(path, **arrays | {"apart_1_link_step": np.zeros((1, 3))})
    with pytest.raises(InputError, match="apart_1_link_step"):
        load_state(path)


@pytest.mark.parametrize("scans", [1, 10])
def test_a_false_alarm_does_no_harm(scans):
    """The lidar is covered for a while."""
    items = list(tour()[:200])
    items[120 : 120 + scans] = [(replace(s, ranges=np.full(360, 0.4)), pose) for s, pose in items[120 : 120 + scans]]
    slam, statuses, errors = mapped(items)
    assert set(statuses[:120]) == set(statuses[125 + scans :]) == {"tracking"}
    assert ("lost" in statuses) == (scans > 1)
    assert errors[statuses == "tracking"].max() < 0.15
    assert len(after := path_errors(slam, items)) == len(items)
    assert np.delete(after, np.s_[120 : 123 + scans]).max() < 0.1
    assert on_walls(slam.finish().grid, office_field()) > 0.97
    assert not slam.state().apart


def test_a_lidar_that_pitches_into_the_ground_raises_no_alarm():
    items = along(2, 12)
    for k, reach in enumerate([2.5, 1.0, 1.8, 0.6, 1.4, 0.8], 30):
        scan, pose = items[k]
        ahead = np.maximum(np.cos(scan.angles), 1e-3)
        items[k] = replace(scan, ranges=np.minimum(scan.ranges, np.maximum(reach / ahead, 0.3) * (0.5 + k % 2))), pose
    slam, statuses, errors = mapped(items)
    assert (slam.tally.used["carry"], statuses[-1], errors[-1] < 0.3) == (0, "tracking", True)


def test_the_watch_on_the_scans_can_be_turned_off():
    parameters = GraphSlamParameters().with_values({"detect_carrying": False})
    assert mapped(carried(along(2, 6), along(24, 22)), parameters=parameters)[0].tally.used["carry"] == 0
    assert mapped(carried(along(2, 6), along(24, 22)))[0].tally.used["carry"] == 1


def test_a_crowd_raises_no_alarm():
    assert set(mapped(drive(30, 2, people=8))[1]) == {"tracking"}


def test_a_robot_that_is_moved_before_it_has_driven_starts_its_map_there():
    view = replace(scan_at(Pose(22, 3), field=two_rooms()), sensor=tour()[0][0].sensor)
    desk = [(replace(view, stamp=ns(k / 5)), Pose()) for k in range(5)]
    slam, statuses, _ = mapped(carried(desk, tour()[:100]), start=tour()[0][1])
    assert set(statuses[10:]) == {"tracking"}
    assert "starts anew" in slam.tally.warnings["moved"]
    assert min(keyframe.scan.stamp for keyframe in slam.state().keyframes) > desk[-1][0].stamp
    assert not slam.state().apart


def test_slow_work_may_come_late_and_an_earlier_state_stays_whole():
    jobs, items = [], carried(tour(), tour()[80:220])

    def later(job):
        jobs.append((job, Future()))
        return jobs[-1][1]

    slam = GraphSlam(start=items[0][1], runner=later)
    for k, (scan, _) in enumerate(items):
        estimate = slam.update(scan)
        if k == len(tour()) + 9:
            state, track = slam.state(), slam.track(slam.state())
        if k % 5 == 0:
            for job, future in [jobs.pop() for _ in range(len(jobs))]:
                future.set_result(job())
    assert estimate.status is Status.TRACKING
    assert estimate.pose.is_near(items[-1][1], 0.1, 0.03)
    assert path_errors(slam, items).max() < 0.1
    assert len(state.apart) == 1
    assert slam.track(state) == approx(track)


@pytest.mark.parametrize(("first", "put_down"), [(160, 80), (30, 65)], ids=["among mapped landmarks", "among new ones"])
def test_landmarks_alone_find_the_robot_again(first, put_down, tmp_path):
    items = carried(laps(1, first), laps(2)[put_down:][:110])
    slam, statuses, errors = mapped(items)
    assert set(statuses[:first]) == {"tracking"}
    assert slam.tally.used["carry"] == 1
    if put_down < first:
        assert np.count_nonzero((statuses == "tracking") & (errors > 1)) <= 3
    assert (statuses[-1], errors[-1] < 0.5) == ("tracking", True)
    assert len(after := path_errors(slam, items)) == len(items)
    assert after.max() < 0.6
    found = slam.finish().landmarks
    assert metres(found.positions - RING[found.ids]).max() < 0.6
    save_state(slam.state(), tmp_path / "state.npz")
    assert len(load_state(tmp_path / "state.npz").records) == len(found) == len(set(found.ids))


def test_landmarks_tell_of_a_carry_that_the_lidar_cannot_see():
    field, tags = DistanceField(load_world("corridor").grid), np.array([(x, 1.9) for x in range(12, 46, 3)], float)

    def both(places):
        poses = [(k / 5, Pose(x, 1)) for k, x in enumerate(places)]
        return [(each, at) for t, at in poses for each in (scan_at(at, t, at, field), sighted(t, at, at, tags))]

    items = carried(both(np.arange(12, 36, 0.25)), both(np.arange(16, 24, 0.25)))
    slam, statuses, errors = mapped(items)
    assert np.count_nonzero((statuses == "tracking") & (errors > 1)) <= 8
    assert (statuses[-1], errors[-1] < 0.2) == ("tracking", True)
    assert np.median(path_errors(slam, items)[-60:]) < 0.1


def test_a_landmark_that_is_moved_does_not_break_the_map():
    moved, items = RING.copy(), laps(5)
    moved[3] += (2.0, 1.0)
    items[125:] = [(sighted(each.time, each.odom, pose, moved), pose) for each, pose in items[125:]]
    slam, statuses, _ = mapped(items)
    assert "lost" not in statuses
    assert path_errors(slam, items).max() < 0.6
