"""Two maps are joined on evidence, and only if no other placement, mapped or not, explains it as well."""

import functools
import math

import numpy as np
import pytest

from helpers import follow, metres, office_field, scan_at
from probrob_ros.api import DistanceField, GraphSlam, Pose, PoseGaussian, Replay, Status, run
from probrob_ros.atlas.atlas import Tie
from probrob_ros.sim.worlds import Plan
from probrob_ros.slam.graph.graph_map import with_distinct_keys
from probrob_ros.slam.graph.joining import join_finished, place


@functools.cache
def warehouse():
    plan = Plan(24, 14)
    for y in (2, 5, 8, 11):
        plan.box(3, y, 21, y + 1)
    return DistanceField(plan.grid())


def through(corners, field):
    """Scans along straight lines, with odometry that starts at zero."""
    poses = [Pose(*corners[0])]
    for corner in map(Pose.of, corners[1:]):
        start, count = poses[-1], math.ceil(poses[-1].step_to(corner).length / 0.2)
        poses += [start.towards(corner, (k + 1) / count) for k in range(count)]
    return [(scan_at(pose, k / 2, poses[0].step_to(pose), field), pose) for k, pose in enumerate(poses)]


def map_of(items):
    follow(slam := GraphSlam(start=items[0][1]), items)
    return slam.state().optimized()


@functools.cache
def one_aisle():
    return map_of(through([(4, 4, 0), (13, 4, 0)], warehouse()))


def far_ends():
    """From the far end of another aisle, which looks as the near end of the first does, past two more."""
    return through([(20, 10, math.pi), (22.5, 10, math.pi), (22.5, 8, 1.6), (22.5, 3, 1.6)], warehouse())


def test_an_aisle_is_not_merged_with_one_that_looks_the_same():
    old, new = with_distinct_keys([one_aisle(), map_of(far_ends())])
    for ranking in (place(new, old, None, finished=True), place(old, new, None, finished=True)):
        assert not ranking.decisive
        assert len(ranking.contenders) >= 3


def test_a_saved_aisle_is_not_continued_in_one_that_looks_the_same():
    estimates, _ = follow(GraphSlam(saved=one_aisle()), far_ends())
    assert not any(estimate.has_fix for estimate in estimates)


def test_a_hint_settles_it_in_the_saved_aisle():
    items = through([(4.5, 4, 0), (6, 4, 0)], warehouse())
    estimates, errors = follow(GraphSlam(saved=one_aisle(), start=Pose(4.7, 4.1, 0.05)), items)
    assert estimates[-1].status is Status.TRACKING
    assert metres(errors)[-1] < 0.1


def test_where_odometry_expects_the_robot_the_walls_must_still_bear_it_out():
    def view(pose, field):
        return map_of([(scan_at(pose, field=field), pose)])

    here = Pose(5.2, 1.4)
    tie, old = Tie(here, PoseGaussian.checked(here)), view(here, office_field())
    assert place(view(here, office_field()), old, tie).decisive
    assert not place(view(here, warehouse()), old, tie).decisive


def test_a_real_turtlebot_that_is_lifted_out_of_its_maze_stays_lost(data):
    slam = GraphSlam()
    scans = Replay(data / "faults" / "lifted-turtlebot" / "recording.mcap", ["scan"])
    statuses = [slam.update(scan).status for scan in scans]
    assert (statuses[0], set(statuses[len(statuses) // 4 :])) == (Status.TRACKING, {Status.LOST})
    assert len(slam.state().keyframes) <= 3


@pytest.mark.slow
def test_two_halves_of_a_real_drive_through_corridors_merge(data):
    scans = list(Replay(data / "cases" / "csail" / "recording.clf.gz", ["scan"]))
    halves = scans[: len(scans) // 2], scans[len(scans) // 2 + 20 :]
    old, new = with_distinct_keys([map_of([(scan, Pose()) for scan in half]) for half in halves])
    ranking = place(new, old, None, finished=True)
    assert ranking.log_odds() > 10
    merged = join_finished(new, old, ranking.best).track()
    assert len(merged) == len(scans) - 20
    whole = run(GraphSlam(), scans).path
    assert metres(merged[:, 1:] - whole[np.isin(whole[:, 0], merged[:, 0]), 1:]).max() < 0.5
