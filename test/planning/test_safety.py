"""One test for each rule. Those of deactivation and exit are in test/nodes/test_navigator_node.py."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from helpers import ANGLES, ns
from probrob_ros.api import Pose, make_scan
from probrob_ros.core.measurements import INVALID, TOO_CLOSE
from probrob_ros.planning.policy import RobotLimits, Velocity
from probrob_ros.planning.safety import SafetyLayer, SafetyParameters

LIMITS, AHEAD, STILL = RobotLimits(), Velocity(0.3, 0), Velocity()


def scan(time, points=(), angles=ANGLES, sensor=""):
    """Open space, but for some points in the base frame."""
    x, y = np.reshape(points, (-1, 2)).T
    ranges = [*np.full(len(angles), 5.0), *np.hypot(x, y)]
    return replace(make_scan(time, Pose(), [*angles, *np.arctan2(y, x)], ranges, 8), sensor=sensor)


def commands(wishes, view=scan, layer=None):
    """The commands, twenty a second from the time 1, with fresh inputs."""
    layer, sent = layer or SafetyLayer(), []
    for step, wanted in enumerate(wishes):
        layer.see(view(time := 1 + 0.05 * step))
        sent.append(layer.command(wanted, ns(time), ns(time)))
    return np.array(sent)


@pytest.fixture
def moving():
    """At full speed, with inputs of the time 2."""
    layer = SafetyLayer()
    assert commands([AHEAD] * 21, layer=layer)[-1] == approx(AHEAD)
    return layer


def test_speeds_are_limited_and_the_curve_is_kept():
    assert commands([Velocity(3, 3)] * 20)[-1] == approx((0.3, 0.3))
    assert commands([Velocity(-0.2, -12)] * 20)[-1] == approx((-0.02, -1.2))


def test_accelerations_are_limited():
    sent = commands([STILL] + [Velocity(9, 36)] * 20 + [Velocity(-9, -36)] * 30)
    assert np.abs(np.diff(sent, axis=0)).max(axis=0) / 0.05 == approx((0.8, 3.0))


def test_a_pause_allows_no_leap_in_speed():
    layer = SafetyLayer()
    commands([STILL], layer=layer)
    layer.see(scan(100))
    assert 0 < layer.command(AHEAD, ns(100), ns(100)).speed < 0.25


@pytest.mark.parametrize("seed", range(4))
def test_no_wish_drives_the_robot_into_anything(seed):
    """The robot brakes no better than it claims, and gets a scan only just before the last one is too old."""
    rng, limits = np.random.default_rng(seed), RobotLimits(max_speed=1.0)
    layer, pose, speed, gaps = SafetyLayer(SafetyParameters(limits=limits)), Pose(), 0.0, []
    posts = np.array([post for post in rng.uniform(-2, 2, (60, 2)) if np.hypot(*post) > 0.4])
    for step in range(600):
        if step % 12 == 0:
            layer.see(scan(1 + 0.05 * step, seen := pose.inverse().transform(posts)))
            x, y = seen[np.hypot(*seen.T).argsort()[step // 150]]
        wanted = Velocity(math.copysign(1, x), math.atan(y / x))  # at a post, forwards or backwards
        command = layer.command(wanted, ns(1 + 0.05 * step), None)
        speed += np.clip(command.speed - speed, -0.04, 0.04)
        pose = pose.compose(Pose(0.05 * speed, 0, 0.05 * command.turn_rate))
        gaps.append(np.hypot(*(posts - pose[:2]).T).min() - limits.robot_radius)
    assert 0 < min(gaps) < 0.1


def test_it_stops_at_once_for_what_steps_in_front_and_may_still_turn(moving):
    moving.see(scan(2.05, [(0.2, 0.1)]))
    speed, turn_rate = moving.command(Velocity(0.3, 1), ns(2.05), ns(2.05))
    assert (speed, turn_rate > 0, moving.objection) == (0, True, "the lidar sees something in the way")


@pytest.mark.parametrize("point", [(-0.2, 0), (0.3, 0.25), (-0.01, 0.2)])
def test_what_is_behind_or_beside_does_not_hold_it_up(point):
    assert commands([AHEAD] * 20, lambda time: scan(time, [point]))[-1] == approx(AHEAD)


def test_it_slows_for_what_lies_on_its_curve():
    left, right = (commands([Velocity(0.3, w)] * 20, lambda time: scan(time, [(0.15, 0.24)]))[-1] for w in (1.2, -1.2))
    assert left[0] < 0.15 < right[0]


@pytest.mark.parametrize(("reading", "kind"), [(-np.inf, TOO_CLOSE), (0.08, TOO_CLOSE), (0.12, INVALID)])
def test_what_is_too_close_to_measure_or_moves_along_stops_it_unless_it_is_the_robot(reading, kind):
    def view(time):
        clear = scan(time)
        clear.ranges[:3], clear.kinds[:3] = reading, kind
        return clear

    assert not commands([AHEAD] * 5, view).any()
    assert commands([AHEAD] * 5, view, SafetyLayer(SafetyParameters(body_radius=0.15))).any()


def test_it_does_not_move_where_no_lidar_looks():
    def view(time):
        return scan(time, angles=np.linspace(-1.5, 1.5, 100))

    assert commands([AHEAD] * 5, view).any()
    assert not commands([Velocity(-0.3)] * 5, view).any()


def test_a_covered_lidar_stops_it(moving):
    moving.see(make_scan(2.05, Pose(), ANGLES, np.zeros(360), 8))
    assert (moving.command(AHEAD, ns(2.05), ns(2.05)), "covered" in moving.objection) == (STILL, True)


def test_every_lidar_counts(moving):
    moving.see(scan(2.01, [(0.2, 0)], sensor="low"))
    moving.see(scan(2.02))
    assert moving.command(AHEAD, ns(2.05), ns(2.05)).speed == 0
    moving.see(scan(2.1, sensor="low"))
    moving.see(scan(3.0))
    assert (moving.command(AHEAD, ns(3), ns(3)), "scan is over" in moving.objection) == (STILL, True)


def test_nothing_moves_before_the_first_scan():
    assert SafetyLayer().command(Velocity(0.3, 1), ns(1), ns(1)) == STILL


def test_a_late_scan_stops_it(moving):
    assert moving.command(AHEAD, ns(2.55), ns(2.55)) == approx(AHEAD)
    assert (moving.command(AHEAD, ns(2.65), ns(2.65)), "scan is over 0.6 s old" in moving.objection) == (STILL, True)


def test_a_late_pose_stops_it(moving):
    assert moving.command(AHEAD, ns(2.05), ns(1.1)) == approx(AHEAD)
    assert (moving.command(AHEAD, ns(2.15), ns(1.1)), "pose is over 1 s old" in moving.objection) == (STILL, True)


def test_a_clock_that_is_behind_cannot_make_scans_seem_fresh(moving):
    assert (moving.command(AHEAD, 0, None), "use_sim_time" in moving.objection) == (STILL, True)


@pytest.mark.parametrize("wanted", [Velocity(math.nan, 0), Velocity(0.1, math.inf)])
def test_a_command_that_is_no_number_stops_it(moving, wanted):
    assert moving.command(wanted, ns(2.05), ns(2.05)) == STILL


def test_an_objection_stands_between_two_ticks_of_a_coarse_clock():
    layer = SafetyLayer()
    layer.see(scan(1, [(LIMITS.least_clearance, 0)]))
    for _ in range(3):
        assert (layer.command(AHEAD, ns(1), ns(1)), layer.objection) == (STILL, "the lidar sees something in the way")
    assert (layer.command(STILL, ns(1), ns(1)), layer.objection) == (STILL, "")
