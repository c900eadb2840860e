"""The nodes, with the `turtlebot3` preset, on a Burger in Gazebo."""

import math

import numpy as np
import pytest
from nav_msgs.msg import OccupancyGrid as GridMessage
from std_srvs.srv import Trigger

from gazebo.worlds import box, flat, hall, person
from harness import pose_of
from probrob_ros.api import Pose, save_map
from probrob_ros.ingest.fields import grid_of
from probrob_ros.nodes.runtime.base import LATCHED

WEST, SOUTH_EAST, NORTH_EAST = Pose(1.6, 1.2, 0), Pose(4.6, 1.2, 1.5), Pose(4.5, 3.3, 3)  # in the flat's rooms
RING = [(3.4, 1.15), (4.4, 1.3), (4.45, 3.1), (3.4, 3.25), (1.7, 2.8), (1.6, 1.4)]  # through all its doors
OUTSIDE = Pose(-5, -5)


@pytest.fixture
def map_of(tmp_path):
    def save(plan):
        save_map(plan.grid(), tmp_path / "map.yaml")
        return tmp_path / "map.yaml"

    return save


@pytest.fixture
def in_the_flat(gazebo, map_of):
    """A robot that has found itself in the west room, and waits for a goal."""

    def start(**world):
        trial = gazebo(flat(), WEST, **world)
        trial.launch("navigate", map=map_of(flat()))
        trial.until_tracking()
        return trial

    return start


def test_the_tutorial_from_end_to_end(gazebo, ros, probrob, tmp_path):
    trial = gazebo(flat(), Pose(1.6, 1.4, -0.4))
    trial.referee.frame = trial.pose
    trial.launch("slam")
    trial.until_tracking()
    trial.teleoperate(*RING)
    trial.expect_accuracy()
    answer = ros.call(Trigger, "graph_slam/save")
    assert answer.success
    assert "The map is sound" in ros.logs, trial
    trial.end_launch()

    trial.save(tmp_path / "check")
    status, findings, _ = probrob("doctor", tmp_path / "check" / "recording")
    assert status == 0, findings

    trial.put("burger", Pose(2.2, 2.8, 2))
    trial.launch("localization", map=f"{answer.message}/map.yaml")
    trial.figures["found after, s"] = trial.until_tracking()
    trial.teleoperate((2.3, 3.2))
    trial.end_launch()

    trial.launch("navigate", map=f"{answer.message}/map.yaml")
    trial.until_tracking()
    assert "Starting from the saved pose" in ros.logs, trial
    trial.go_to(NORTH_EAST)
    trial.go_to(SOUTH_EAST)
    trial.expect_accuracy()
    trial.expect_no_harm()


def test_mapping_starts_on_open_ground_and_the_robot_finds_back_there(gazebo, ros):
    trial = gazebo(hall(), Pose(6.2, 4.5, 0.3))
    trial.referee.frame = trial.pose
    trial.launch("navigate", method="graph")
    maps = ros.listen(GridMessage, "map", LATCHED)
    trial.until_tracking()
    trial.wait(1)
    assert np.isinf(trial.bridge.latest("/scan").ranges).all()
    trial.teleoperate((8.2, 4.2))
    ros.until(lambda: maps and not grid_of(maps[-1]).is_unknown([trial.referee.frame.step_to(trial.pose)[:2]])[0])
    trial.go_to((6.2, 4.5, 3))
    trial.expect_accuracy()
    trial.expect_no_harm()


def test_localization_starts_on_open_ground_from_a_given_pose(gazebo, map_of):
    trial = gazebo(hall(), Pose(6.2, 4.5, 0.3))
    trial.launch("navigate", map=map_of(hall()), initial_pose="6.2 4.5 0.3")
    trial.until_tracking()
    trial.go_to((9.6, 4, 1))
    trial.expect_accuracy()
    trial.expect_no_harm()


def test_the_robot_goes_round_an_unmapped_box_and_a_shut_door(in_the_flat):
    trial = in_the_flat(box=box(Pose(2.3, 2.3, 0.5), 0.4, 0.4, 0.4), door=box(Pose(3.4, 1.15), 0.04, 0.9, 1))
    trial.go_to(SOUTH_EAST)
    trial.expect_accuracy()
    trial.expect_no_harm()


def test_the_robot_waits_while_every_door_is_shut(in_the_flat):
    trial = in_the_flat(south=box(Pose(3.4, 1.15), 0.04, 0.9, 1), north=box(Pose(3.4, 3.25), 0.04, 0.9, 1))
    trial.send_goal(SOUTH_EAST)
    trial.until(lambda: trial.state == "blocked")
    trial.wait(3)
    trial.until(lambda: trial.state == "blocked")  # it has kept its goal
    trial.put("south", OUTSIDE)
    trial.expect_arrival()
    trial.expect_accuracy()
    trial.expect_no_harm()


@pytest.mark.parametrize("exact", [False, True], ids=["odometry by the wheels", "odometry that leaps along"])
def test_a_robot_that_is_teleported_finds_itself_standing_or_driving(in_the_flat, exact):
    trial = in_the_flat(exact_odometry=exact)

    def teleport(pose):
        trial.put("burger", pose)
        trial.until(lambda: trial.status != "tracking")
        return trial.until(lambda: trial.status == "tracking" and trial.referee.error < 0.1)

    trial.wait(2)
    trial.figures["found standing after, s"] = teleport(NORTH_EAST)
    trial.send_goal(SOUTH_EAST)
    trial.until(lambda: trial.pose.y < 2.9)
    trial.figures["found driving after, s"] = teleport(Pose(2.4, 1.8, -2))
    trial.referee.begin()
    trial.expect_arrival()
    trial.expect_accuracy()
    trial.expect_no_harm()


def test_a_robot_that_is_teleported_while_mapping_finds_back_into_its_map(gazebo):
    trial = gazebo(flat(), WEST)
    trial.referee.frame = trial.pose
    trial.launch("slam")
    trial.until_tracking()
    trial.teleoperate(*RING[:2])
    trial.put("burger", Pose(1.5, 2.6, -1))
    trial.wait(2)
    trial.referee.begin()
    trial.teleoperate((2.4, 1.3), RING[0])
    assert trial.status == "tracking", trial
    trial.expect_accuracy()
    trial.expect_no_harm()


def test_a_saved_pose_does_not_mislead_a_robot_that_restarts_elsewhere(in_the_flat, ros, map_of):
    trial = in_the_flat()
    trial.wait(1)
    trial.end_launch()
    trial.put("burger", NORTH_EAST)
    trial.launch("navigate", map=map_of(flat()))
    trial.send_goal(SOUTH_EAST)
    trial.figures["found after, s"] = trial.until_tracking()
    assert "does not fit the saved pose" in ros.logs, trial
    trial.expect_arrival()
    trial.expect_accuracy()
    trial.expect_no_harm()


@pytest.mark.parametrize("grip", [1.0, 100.0], ids=["rubber tyres", "tyres that never slip"])
def test_the_robot_gives_up_at_an_obstacle_below_the_lidar(in_the_flat, grip):
    trial = in_the_flat(grip=grip, low=box(Pose(2.5, 1.2), 0.3, 1.2, 0.1))
    trial.send_goal(SOUTH_EAST)
    trial.until(lambda: trial.referee.touched)
    trial.figures["gave up after, s"] = seconds = trial.until_done()
    trial.wait(2)
    assert (trial.state, trial.bridge.command) == ("unreachable", (0, 0)), trial
    assert seconds < 3, trial
    assert math.hypot(*trial.bridge.state.orientation[:2]) < 0.25, f"it has fallen over\n{trial}"
    trial.expect_no_harm(may_touch=["low"])


def test_a_person_who_crosses_and_stops_in_the_way_is_not_hit(in_the_flat):
    trial = in_the_flat(person=person(Pose(2.7, 3)))
    trial.send_goal(SOUTH_EAST)
    trial.until(lambda: trial.pose.x > 1.9)
    began, way = trial.seconds, trial.pose.y

    def walk():
        """At 1 m/s into the robot's way, to stand there for three seconds, and on."""
        y = np.interp(trial.seconds - began, np.cumsum([0, 3 - way, 3, way - 0.3]), [3, way, way, 0.3])
        trial.put("person", Pose(2.7, y, math.pi / 2))
        gaps.append(math.dist(trial.pose[:2], (2.7, y)))

    gaps, trial.meanwhile = [], walk
    trial.expect_arrival()
    trial.figures["nearest to the person, m"] = min(gaps)
    assert min(gaps) < 0.6, "the two never met"
    trial.expect_accuracy()
    trial.expect_no_harm()


@pytest.mark.parametrize("method", ["mcl", "graph"])
def test_the_pose_holds_while_one_wheel_slips_and_then_both(gazebo, map_of, method):
    trial = gazebo(flat(), WEST)
    if method == "mcl":
        trial.launch("localization", map=map_of(flat()))
    else:
        trial.referee.frame = trial.pose
        trial.launch("slam")
    trial.until_tracking()

    def uncounted(grips, drive):
        """The motion that odometry misses on a slippery floor."""
        true, counted = trial.pose, pose_of(trial.bridge.latest("/odom"))
        trial.server.tell("grip", *grips)
        drive()
        trial.server.tell("grip", 1, 1)
        return true.step_to(trial.pose).step_to(counted.step_to(pose_of(trial.bridge.latest("/odom"))))

    trial.teleoperate((2.2, 1.4))
    assert abs(uncounted((0.005, 1), lambda: trial.teleoperate((2.4, 2.2))).yaw) > 0.5
    trial.teleoperate((1.6, 2.6))
    trial.bridge.command = 0.22, 0.0
    assert uncounted((0.005, 0.005), lambda: trial.wait(2)).length > 0.2
    trial.teleoperate((1.4, 1.4))
    trial.expect_accuracy()
    trial.expect_no_harm()


def test_a_clock_at_a_kilohertz(in_the_flat, ros):
    trial = in_the_flat(clock_rate=1000)
    began = trial.seconds, trial.bridge.clocks
    trial.go_to(Pose(2.6, 2, 1))
    assert trial.bridge.clocks - began[1] == round(1000 * (trial.seconds - began[0]))
    trial.expect_accuracy()
    trial.expect_no_harm()
    assert "falls behind" not in ros.logs
