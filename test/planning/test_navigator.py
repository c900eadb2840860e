"""The navigator on scans that the test makes, and in closed loop with the simulator and `amcl`."""

from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from closed_loops import loop, room, twin_rooms

from helpers import OFFICE, ns, scan_at
from probrob_ros.api import DistanceField, InputError, Pose, Status
from probrob_ros.planning.active_localization import best_viewpoint
from probrob_ros.planning.navigator import Navigator, NavigatorParameters, State
from probrob_ros.planning.policy import RobotLimits, StraightPolicy, Velocity
from probrob_ros.planning.pose_fix import PoseFix
from probrob_ros.planning.value_function import PlannerParameters, Terrain
from probrob_ros.sim.trials import ClosedLoop

GOAL, STILL = Pose(11, 1.4, 0), Velocity()


def ready(policy=None, status=Status.TRACKING, **values):
    parameters = NavigatorParameters().with_values(values)
    navigator = Navigator(parameters, policy)
    navigator.configure(OFFICE.grid, parameters)
    navigator.take_status(status, "for a test")
    return navigator


def command(navigator, time, deviation=0.01):
    """The robot stands at the office's start."""
    navigator.take_scan(scan_at(OFFICE.start, time), PoseFix(ns(time), OFFICE.start, deviation**2 * np.eye(3)))
    return navigator.command(ns(time))


@pytest.mark.parametrize("status", list(Status))
def test_nothing_moves_until_a_goal_is_given(status):
    navigator = ready(StraightPolicy(), status, active_localization=True)
    assert {command(navigator, time) for time in range(1, 8)} == {STILL}


@pytest.mark.parametrize("status", [Status.LOST, Status.STALE, Status.SEARCHING, Status.AMBIGUOUS])
def test_it_stops_at_once_unless_the_localizer_is_tracking_and_goes_on_afterwards(status):
    navigator = ready(active_localization=status is Status.STALE)
    navigator.go_to(GOAL)
    assert command(navigator, 1).speed > 0
    navigator.take_status(status, "for a test")
    assert {navigator.command(ns(1.05)), *(command(navigator, time) for time in range(2, 10))} == {STILL}
    assert (navigator.state, navigator.reason) == (State.WAITING, f"the localizer is {status.value}: for a test")
    navigator.take_status(Status.TRACKING, "")
    assert command(navigator, 10).speed > 0


def test_it_solves_again_when_the_pose_grows_uncertain_or_the_map_changes():
    navigator, solutions = ready(max_drive_speed=0.01, max_turn_rate=0.01), []  # so standing is no stall
    navigator.go_to(GOAL)
    for time, deviation in enumerate((0.01, 0.02, 0.2, 0.2, 0.2), 1):
        if time == 5:
            navigator.configure(replace(OFFICE.grid), NavigatorParameters())
        command(navigator, time, deviation)
        solutions.append(navigator.value_function)
    assert [solutions.index(solution) for solution in solutions] == [0, 0, 2, 2, 4]


def test_a_solution_that_comes_late_is_not_taken_for_the_next_goals():
    jobs = []
    navigator = Navigator(NavigatorParameters(), runner=lambda job: jobs.append((Future(), job)) or jobs[-1][0])
    navigator.configure(OFFICE.grid, NavigatorParameters())
    navigator.take_status(Status.TRACKING, "")
    for time, goal in ((1, GOAL), (2, Pose(5.2, 3))):
        navigator.go_to(goal)
        assert command(navigator, time) == STILL
    jobs[0][0].set_result(jobs[0][1]())
    assert command(navigator, 3) == STILL


def test_a_policy_that_refuses_the_lidar_ends_the_goal_with_its_reason():
    class Refusing(StraightPolicy):
        def act(self, situation):
            raise InputError("too few beams")

    navigator = ready(Refusing())
    navigator.go_to(GOAL)
    assert (command(navigator, 1), navigator.state, navigator.reason) == (STILL, State.UNREACHABLE, "too few beams")


def test_a_trial_counts_a_collision_with_what_the_lidar_cannot_see():
    closed = loop(room(unmapped=[(2, 0, 2, 2)]))
    closed.simulator._seen = DistanceField(room().truth)
    assert closed.drive(Pose(3, 1)).outcome == "collision"


def test_it_arrives_facing_the_right_way_from_a_start_against_a_wall():
    closed, goal = loop(replace(room((3, 0, 3, 2)), start=Pose(2.78, 1, 0))), Pose(4, 1, 2.5)
    trial = closed.drive(goal)
    assert trial.outcome == "reached"
    assert closed.simulator.pose.is_near(goal, 0.1, 0.15)
    assert not any(closed.step())


def test_it_backs_out_of_a_dead_end_that_the_map_lacks():
    cup = [(3, 0.4, 3, 2), (2.2, 0.4, 3, 0.4), (2.2, 2, 3, 2)]
    trial = loop(room(unmapped=cup)).drive(Pose(4, 1))
    assert (trial.outcome, trial.clearance > 0.05) == ("reached", True)


def test_it_takes_another_door_and_remembers_that_the_first_is_shut():
    world = room((3, 0, 3, 0.5), (3, 1.5, 3, 4.5), unmapped=[(3, 0.5, 3, 1.5)], size=(6, 5.5))
    trial = loop(world).drive(Pose(4, 1))
    assert (trial.outcome, trial.length < 10) == ("reached", True)


def test_it_waits_at_a_shut_door_and_goes_through_when_that_opens():
    walls = (3, 0, 3, 0.5), (3, 1.5, 3, 4)
    closed = loop(room(*walls, unmapped=[(3, 0.5, 3, 1.5)]), patience=3.0)
    trial = closed.drive(Pose(4, 1))
    assert trial.outcome == "unreachable"
    assert trial.reason == "no progress for 3 s: something that is not on the map blocks every way to the goal"
    closed.navigator.go_to(Pose(4, 1))
    while closed.navigator.state is not State.BLOCKED:
        closed.step()
    closed.simulator._seen = DistanceField(room(*walls).truth)
    while closed.navigator.goal:
        closed.step()
    assert closed.navigator.state is State.ARRIVED


def test_a_goal_behind_walls_is_given_up_at_once():
    trial = loop(room((3, 0, 3, 4))).drive(Pose(4, 1))
    assert (trial.outcome, trial.length) == ("unreachable", 0)
    assert trial.reason == "walls or unknown space lie between the robot and the goal"


@pytest.mark.parametrize(("distance", "outcome"), [(0.0, "unreachable"), (0.4, "reached")])
def test_a_blind_policy_is_stopped_before_a_wall_or_led_round_it(distance, outcome):
    trial = loop(room((2, 0, 2, 1.5)), StraightPolicy(), waypoint_distance=distance, patience=5.0).drive(Pose(3, 1))
    assert (trial.outcome, trial.clearance > 0) == (outcome, True)


def test_the_best_viewpoint_is_where_the_hypotheses_see_different_things():
    grid, hypotheses = twin_rooms().grid, np.array([(0.8, 3, 0), (3.8, 3, 0)])
    terrain = Terrain(grid, PlannerParameters(), RobotLimits())
    assert best_viewpoint(terrain, DistanceField(grid), hypotheses, 8, hypotheses[:1, :2]).y < 1.6


@pytest.mark.slow
@pytest.mark.parametrize("asked", [False, True])
def test_if_asked_it_resolves_an_ambiguity_by_a_careful_drive(asked):
    world, goal = replace(twin_rooms(), start=Pose(3.7, 3, 1)), Pose(7.5, 3)
    closed = ClosedLoop(world, np.random.default_rng(0), NavigatorParameters(active_localization=asked))
    closed.navigator.go_to(goal)
    speeds = []
    while closed.navigator.goal and closed.simulator.seconds < (120 if asked else 6):
        localizing, speed = closed.navigator.state is State.LOCALIZING, closed.step().speed
        speeds += [speed] * localizing
    if asked:
        assert 0.1 < max(speeds) <= 0.15
        assert closed.simulator.pose.is_near(goal, 0.15, 0.15)
    else:
        assert (closed.simulator.pose, "ambiguous" in closed.navigator.reason) == (world.start, True)
