"""Every task ends, and the navigator first tries what a person would."""

import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loops import loop, room, twin_rooms

from helpers import OFFICE, ns, scan_at
from probrob_ros.api import DistanceField, Pose, Status
from probrob_ros.planning.failure import Cause, NoRouteError
from probrob_ros.planning.manoeuvres import Manoeuvre
from probrob_ros.planning.navigator import Navigator, NavigatorParameters, State
from probrob_ros.planning.progress import Progress, Remedy
from probrob_ros.planning.tasks import Outcome, Patrol, Task, Tasks, perform, reach

WALLS, DOOR = [(3, 0, 3, 0.5), (3, 1.5, 3, 4)], (3, 0.5, 3, 1.5)


def run(closed, script, time_allowance=0.0, meanwhile=lambda: None):
    """Returns the task, and the true poses on its way."""
    tasks, track = Tasks(closed.navigator), []
    task = tasks.start(Task(script, time_allowance))
    while tasks.current:
        assert task.seconds < 200
        tasks.step(closed.simulator.stamp)
        closed.step()
        meanwhile()
        track.append(closed.simulator.pose)
    return task, np.array(track)


@pytest.mark.parametrize(
    ("grid", "status", "scans", "cause"),
    [
        (None, Status.TRACKING, True, "for the map"),
        (OFFICE.grid, Status.TRACKING, False, "for the next scan"),
        (OFFICE.grid, Status.TRACKING, True, "for a pose"),
        (OFFICE.grid, Status.STALE, True, "the localizer is stale"),
    ],
    ids=["no map", "no scan", "no pose", "no localizer"],
)
def test_a_goal_that_cannot_start_fails_with_its_cause(grid, status, scans, cause):
    navigator = Navigator(NavigatorParameters())
    navigator.configure(grid, NavigatorParameters())
    navigator.take_status(status, "for a test")
    task = (tasks := Tasks(navigator)).start(Task(reach(navigator, Pose(5, 3))))
    for time in range(1, 36):
        tasks.step(ns(time))
        if scans:
            navigator.take_scan(scan_at(OFFICE.start, time), None)
        assert not any(navigator.command(ns(time)))
    assert (task.outcome, task.failure.cause, cause in str(task.failure)) == (Outcome.FAILED, Cause.TIMEOUT, True)
    assert task.seconds > 30


def test_going_round_in_circles_is_no_progress_and_a_leap_of_the_clock_no_waiting():
    progress = Progress()
    progress.let_pass(0)
    for time in range(1000, 1100):
        pose = Pose(time % 4)
        progress.let_pass(ns(time))
        assert progress.waited <= 1 or time > 1020
        progress.see(pose, pose, 0.5)
    assert progress.waited > 60


def test_at_a_shut_door_it_waits_looks_again_backs_away_and_only_then_fails():
    closed, seen = loop(room(*WALLS, unmapped=[DOOR])), []
    task, track = run(
        closed, reach(closed.navigator, Pose(4, 1)), meanwhile=lambda: seen.append(closed.navigator.state)
    )
    assert [remedy for remedy, _ in closed.navigator.progress.tried] == list(Remedy)
    assert (task.failure.cause, "blocks every way" in str(task.failure)) == (Cause.NO_VALID_PATH, True)
    assert 30 < task.seconds < 45
    recovering = track[[state is State.RECOVERING for state in seen]]
    assert np.ptp(recovering[:, 2]) > 2
    assert math.dist(recovering[0, :2], recovering[-1, :2]) == pytest.approx(0.3, abs=0.05)


def test_it_forgets_a_door_that_has_opened_out_of_sight():
    closed = loop(room((2, 0, 2, 2.5), (4, 0, 4, 0.5), (4, 1.5, 4, 4)))

    def remember_it_shut():
        if not closed.navigator.progress.tried:
            obstacles = closed.navigator.planner.obstacles
            obstacles.points, obstacles.changed = np.linspace((4, 0.5), (4, 1.5), 20), True

    task, _ = run(closed, reach(closed.navigator, Pose(5, 1)), meanwhile=remember_it_shut)
    assert (task.outcome, len(closed.navigator.progress.tried)) == (Outcome.SUCCEEDED, 1)


@pytest.mark.parametrize("allowed", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_while_the_localizer_is_lost_it_drives_to_find_itself_if_allowed_and_else_only_turns(allowed):
    closed = loop(replace(twin_rooms(), start=Pose(3.7, 3, 1)), active_localization=allowed)
    hear, stays_lost = closed.navigator.take_status, lambda: closed.simulator.pose.y > 1.6
    closed.navigator.take_status = lambda *said: hear(*((Status.LOST, "in one of two rooms") if stays_lost() else said))
    task, track = run(closed, reach(closed.navigator, Pose(5, 0.8)))
    if allowed:
        assert task.outcome is Outcome.SUCCEEDED
    else:
        assert (task.failure.cause, "the localizer is lost" in str(task.failure)) == (Cause.TIMEOUT, True)
        assert (task.seconds < 35, np.ptp(track[:, :2], axis=0).max(), np.ptp(track[:, 2]) > 2) == (True, 0, True)


def test_it_passes_the_poses_on_its_way_without_stopping_at_them():
    closed, remaining = loop(room()), []
    script = reach(closed.navigator, Pose(3, 3, 3), Pose(5, 1))
    task, track = run(closed, script, meanwhile=lambda: remaining.append(closed.navigator.distance_remaining()))
    assert task.outcome is Outcome.SUCCEEDED
    assert 0.3 < np.hypot(*(track[:, :2] - (3, 3)).T).min() < 0.75
    assert (max(remaining), remaining[-1]) == (pytest.approx(4 * math.sqrt(2), abs=0.3), 0)


@pytest.mark.parametrize("stop", [False, True])
def test_a_patrol_skips_and_lists_a_waypoint_that_it_cannot_reach(stop):
    closed, patrol = loop(room()), Patrol([Pose(1.6, 1), Pose(9, 9), Pose(1, 1.6)], rounds=2, first=1)
    task, _ = run(closed, patrol.script(closed.navigator, stop_on_failure=stop))
    assert [(each.waypoint, each.failure.cause) for each in patrol.missed] == [(1, Cause.GOAL_OUTSIDE_MAP)] * (2 - stop)
    assert (task.outcome, patrol.current) == ((Outcome.FAILED, 1) if stop else (Outcome.SUCCEEDED, 2))


def test_a_robot_that_is_stuck_ends_its_patrol():
    closed, patrol = loop(room(unmapped=[(2, 0, 2, 4)])), Patrol([Pose(3, 1), Pose(3, 2)])
    closed.simulator._field = DistanceField(closed.simulator.world.truth)
    closed.simulator._seen = DistanceField(room().truth)
    task, _ = run(closed, patrol.script(closed.navigator))
    assert (task.outcome, len(patrol.missed), "stalled" in str(task.failure)) == (Outcome.FAILED, 1, True)


@pytest.mark.parametrize(
    ("amount", "speed", "end"), [(-7.0, None, Pose(1, 1, -7)), (-0.3, 0.05, Pose(0.7, 1)), (0.5, 0.2, Pose(1.5, 1))]
)
def test_a_manoeuvre_needs_no_localizer(amount, speed, end):
    closed = loop(room())
    closed.navigator.take_status(Status.LOST, "for a test")
    closed.navigator.take_status = lambda *_: None
    task, _ = run(closed, perform(closed.navigator, Manoeuvre(amount, speed)))
    assert (task.outcome, closed.simulator.pose.is_near(end, 0.04, 0.2)) == (Outcome.SUCCEEDED, True)


def test_a_manoeuvre_ends_before_an_obstacle_or_when_its_time_is_over():
    closed = loop(room(unmapped=[(0.5, 0, 0.5, 2)]))
    task, track = run(closed, perform(closed.navigator, Manoeuvre(-1, 0.2)))
    assert (task.failure.cause, track[:, 0].min() > 0.7) == (Cause.COLLISION_AHEAD, True)
    task, _ = run(closed, perform(closed.navigator, Manoeuvre(1, 0.05)), time_allowance=2)
    assert (task.failure.cause, any(closed.step())) == (Cause.TIMEOUT, False)
    with pytest.raises(NoRouteError, match="finite length"):
        Manoeuvre(math.nan)


def test_a_new_task_takes_the_place_of_the_old():
    navigator = Navigator(NavigatorParameters())
    first = (tasks := Tasks(navigator)).start(Task(reach(navigator, Pose(1))))
    tasks.step(1)
    tasks.start(Task(reach(navigator, Pose(2))))
    tasks.step(2)
    assert (first.outcome, navigator.goal) == (Outcome.CANCELLED, Pose(2))
