"""The robot moves only through space that the lidar shows to be free, and stops when it is stuck."""

import math
from dataclasses import replace

import numpy as np
import pytest

from helpers import ANGLES, ns
from probrob_ros.api import DistanceField, Pose, Replay, Status, load_map, make_scan
from probrob_ros.core.measurements import INVALID
from probrob_ros.planning.navigator import Navigator, NavigatorParameters, State
from probrob_ros.planning.policy import StraightPolicy, Velocity
from probrob_ros.planning.pose_fix import PoseFix
from probrob_ros.planning.safety import SafetyLayer
from probrob_ros.sim.sensors import true_ranges
from probrob_ros.sim.worlds import Plan

BEARINGS = np.abs(np.angle(np.exp(1j * ANGLES)))
SILENCES = [0.0, np.nan, np.inf]
ROOM, HALL, CORRIDOR = Plan(6, 4).grid(), Plan(20, 20).grid(), Plan(30, 2).grid()


class Reversing(StraightPolicy):
    def act(self, situation):
        return Velocity(-0.3)


class Robot:
    """It has a perfect localizer, and a goal 2 m ahead. `read` makes the lidar's readings of the true ranges."""

    def __init__(self, grid=ROOM, pose=Pose(2, 2), reach=8.0, policy=None, beams=slice(None), mount=Pose()):
        self.pose, self.odom, self.time, self.reach, self.beams, self.mount = pose, Pose(), 1.0, reach, beams, mount
        self.people, self.wheels_turn, self.grips, self.rng = np.empty((0, 2)), True, True, np.random.default_rng(0)
        self.field, self.navigator = DistanceField(grid), Navigator(NavigatorParameters(), policy)
        self.navigator.configure(grid, NavigatorParameters(waypoint_distance=0))
        self.navigator.take_status(Status.TRACKING, "")
        self.navigator.go_to(pose.compose(Pose(2)))

    def drive(self, seconds, read=lambda ranges: ranges):
        """Returns the metres that it got from where it was."""
        start, end = self.pose, self.time + seconds - 0.01
        while self.time < end and self.navigator.goal:
            ranges = true_ranges(self.field, self.pose.compose(self.mount), ANGLES, self.people, self.reach)
            ranges = read(np.where(ranges < self.reach, ranges + self.rng.normal(0, 0.01, 360), np.inf))
            scan = make_scan(self.time, self.odom, ANGLES[self.beams], ranges[self.beams], self.reach, self.mount)
            self.navigator.take_scan(scan, PoseFix(scan.stamp, self.pose, 1e-4 * np.eye(3)))
            for _ in range(2):
                speed, turn_rate = self.navigator.command(ns(self.time))
                step, self.time = Pose(0.1 * speed, 0, 0.1 * turn_rate), self.time + 0.1
                self.odom = self.odom.compose(step) if self.wheels_turn else self.odom
                self.pose = self.pose.compose(step) if self.wheels_turn and self.grips else self.pose
        return start.step_to(self.pose).length


BLIND = {
    "front half": math.pi / 2 > BEARINGS,
    "30° to each side": math.radians(30) > BEARINGS,
    "all but one beam": ANGLES > 0,
    "all": ANGLES >= 0,
    "someone at the front left": (ANGLES > 0.5) & (ANGLES < 2),
}


@pytest.mark.parametrize("policy", [None, StraightPolicy()], ids=["planner", "straight"])
@pytest.mark.parametrize("silence", SILENCES)
@pytest.mark.parametrize("sector", BLIND)
def test_it_stops_at_once_where_the_lidar_goes_blind_and_goes_on_when_it_sees(sector, silence, policy):
    robot = Robot(policy=policy)
    assert robot.drive(0.6) > 0.1
    assert robot.drive(1, lambda ranges: np.where(BLIND[sector], silence, ranges)) == 0
    assert "covered" in robot.navigator.reason
    assert robot.drive(0.6) > 0.1


@pytest.mark.parametrize("silence", SILENCES)
def test_it_does_not_set_off_blind_even_if_the_walls_ahead_are_far(silence):
    robot = Robot(Plan(8, 9).grid(), Pose(2, 4.5))
    assert robot.drive(2, lambda ranges: np.where(BLIND["30° to each side"], silence, ranges)) == 0


def test_it_reverses_only_if_the_lidar_shows_the_rear():
    assert Robot(policy=Reversing()).drive(1) > 0.2
    assert Robot(policy=Reversing(), beams=BEARINGS < 2.4).drive(1) == 0
    for silence in SILENCES:
        assert Robot(policy=Reversing()).drive(1, lambda ranges, s=silence: np.where(BEARINGS > 2.4, s, ranges)) == 0


@pytest.mark.parametrize("silence", SILENCES)
@pytest.mark.parametrize(("grid", "pose"), [(ROOM, Pose(2, 2)), (HALL, Pose(9, 10))], ids=["room", "open ground"])
def test_it_stands_for_someone_nearer_than_the_least_range(grid, pose, silence):
    robot = Robot(grid, pose, 3.5)
    robot.drive(0.6)
    robot.people = robot.pose.transform([(0.25, 0)])
    assert robot.drive(1, lambda ranges: np.where(ranges < 0.12, silence, ranges)) == 0


@pytest.mark.parametrize("silence", SILENCES)
def test_scattered_dropouts_do_not_slow_it(silence):
    robot = Robot()
    assert robot.drive(4, lambda ranges: np.where(robot.rng.random(360) < 0.3, silence, ranges)) > 1.1


@pytest.mark.parametrize("silence", SILENCES)
@pytest.mark.parametrize("pose", [Pose(9, 10), Pose(9, 1)], ids=["no wall in reach", "along a wall"])
def test_open_ground_does_not_slow_it_however_the_driver_reports_that(pose, silence):
    assert Robot(HALL, pose, 3.5).drive(4, lambda ranges: np.where(ranges == np.inf, silence, ranges)) > 1.1


def test_from_a_driver_that_knows_infinity_nan_is_blind_on_open_ground_too():
    assert Robot(HALL, Pose(9, 10), 3.5).drive(1, lambda ranges: np.where(BLIND["front half"], np.nan, ranges)) == 0


def test_an_empty_sector_of_a_cloud_is_open_ground_only_where_its_sensor_has_seen_something():
    layer, open_ground = SafetyLayer(), np.full(360, 8.0)
    seeing = make_scan(1, Pose(), ANGLES, np.where(BEARINGS < 1.6, 3, np.inf), 8)
    layer.see(replace(seeing, kinds=np.where(BEARINGS < 1.6, seeing.kinds, INVALID)), open_ground)
    layer.see(replace(seeing, ranges=np.full(360, np.inf), kinds=np.full(360, INVALID)), open_ground)
    assert layer.command(Velocity(-0.3), ns(1), None).speed == 0 < layer.command(Velocity(0.3), ns(1.05), None).speed


@pytest.mark.parametrize(("half_view", "mount"), [(0.5, Pose()), (math.pi / 2, Pose(0.17))])
def test_with_a_narrow_view_it_looks_to_both_sides_first_and_so_misses_what_stands_there(half_view, mount):
    robot, gaps = Robot(beams=half_view > BEARINGS, mount=mount), []
    robot.people = np.array([(2.3, 2.36)])
    while robot.navigator.goal:
        robot.drive(0.2)
        gaps.append(math.dist(robot.pose[:2], robot.people[0]) - 0.2 - 0.18)
    assert (robot.navigator.state, min(gaps) > 0, robot.time < 30) == (State.ARRIVED, True, True), robot.time


def test_a_policy_that_has_no_map_stops_short_of_unknown_space():
    cells = ROOM.cells.copy()
    cells[:, 80] = -1  # at x = 3
    robot = Robot(replace(ROOM, cells=cells), policy=StraightPolicy())
    assert 0.7 < robot.drive(8) < 1 - 0.17


@pytest.mark.parametrize("heading", [0, math.pi], ids=["driving", "turning"])
@pytest.mark.parametrize(("fault", "cause"), [("wheels_turn", "stalled"), ("grips", "the scans stand still")])
def test_it_gives_up_within_two_seconds_when_it_is_stuck_and_tries_again_only_for_a_new_goal(fault, cause, heading):
    robot = Robot()
    robot.navigator.go_to(goal := Pose(2 + math.cos(heading), 2))
    robot.drive(0.4)
    setattr(robot, fault, False)
    robot.drive(2)
    assert (robot.navigator.state, cause in robot.navigator.reason) == (State.UNREACHABLE, True)
    assert robot.navigator.command(ns(robot.time)) == Velocity()
    setattr(robot, fault, True)
    robot.navigator.go_to(goal)
    robot.drive(15)
    assert robot.navigator.state is State.ARRIVED


def test_with_commands_that_come_late_it_is_neither_stalled_nor_carried_past_its_goal():
    robot, late = Robot(), [Velocity()] * 5
    command = robot.navigator.command
    robot.navigator.command = lambda now: late.append(command(now)) or late.pop(0)
    robot.navigator.go_to(goal := Pose(3, 2, 2))
    robot.drive(30)
    assert (robot.navigator.state, robot.pose.is_near(goal, 0.1, 0.1)) == (State.ARRIVED, True)
    assert abs(sum(velocity.turn_rate for velocity in late)) * 0.1 < 0.05


def test_scans_that_stay_the_same_along_a_bare_corridor_are_no_slip():
    robot = Robot(CORRIDOR, Pose(14, 1), 3.5)
    robot.drive(15)
    assert robot.navigator.state is State.ARRIVED


@pytest.mark.slow
def test_the_dropouts_of_a_real_turtlebot_4_hardly_ever_stop_it(data):
    """A quarter of its beams are silent."""
    case, layer = data / "cases" / "turtlebot4", SafetyLayer()
    field, poses = DistanceField(load_map(next(case.glob("mac*.yaml")))), np.loadtxt(case / "reference.tum")
    stops = []
    for scan in Replay(case / "recording", ["scan"]):
        _, x, y, _, _, _, z, w = poses[np.abs(poses[:, 0] - scan.time).argmin()]
        layer.see(scan, field.cast((x, y, 2 * math.atan2(z, w)), scan.angles, scan.max_range)[0])
        stops.append(layer.command(Velocity(0.3), scan.stamp, None).speed == 0)
    assert np.mean(stops) < 0.03
