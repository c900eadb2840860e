import signal

import pytest
from driving import GOAL, Drive
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid, Path
from std_srvs.srv import Empty
from visualization_msgs.msg import Marker

from harness import pose_of, values_of
from helpers import OFFICE
from probrob_ros.api import Pose
from probrob_ros.nodes.runtime.base import LATCHED


def drive_through_a_kidnapping(ros, **values):
    drive = Drive(ros, **values)
    drive.set_off()
    ros.until(lambda: OFFICE.start.step_to(pose_of(drive.truth[-1])).length > 0.5)
    assert ros.set("simulator", "kidnap_time", drive.truth[-1].header.stamp.sec - 1000 + 8.0).successful
    told, sent = len(drive.states), len(drive.commands)
    ros.until(lambda: any("the localizer is" in values_of(state)["reason"] for state in drive.states[told:]))
    ros.until(lambda: Twist() in drive.commands[sent:])
    drive.until_it_arrives()
    assert pose_of(drive.truth[-1]).is_near(GOAL, 0.15, 0.2)
    assert "lost:" in drive.localizer.log
    log = drive.navigator.log
    assert log.index("driving:") < log.index("waiting: the localizer is") < log.rindex("driving:")


@pytest.mark.slow
def test_a_kidnapped_robot_stops_recovers_and_arrives(ros):
    drive_through_a_kidnapping(ros)


@pytest.mark.slow
def test_it_drives_while_graph_slam_maps_and_shows_its_plan(ros):
    routes, markers = ros.listen(Path, "navigator/route"), ros.listen(Marker, "navigator/status_marker")
    pictures = ros.listen(OccupancyGrid, "navigator/value_function", LATCHED)
    drive, goal = Drive(ros, "graph_slam", pose_topic="graph_slam/pose", enable_stamped_cmd_vel=True), Pose(4.7, 3.9, 0)
    drive.send(goal)
    drive.until_it_arrives()
    assert pose_of(drive.truth[-1]).is_near(goal, 0.15, 0.2)
    ends = [route.poses[-1].pose.position for route in routes if route.poses]
    assert goal.is_near((ends[0].x, ends[0].y, 0), 0.05, 0)
    assert (min(pictures[0].data), max(pictures[0].data)) == (0, 98)
    assert any(marker.text.startswith("driving") for marker in markers)


def test_the_robot_stands_without_a_goal_after_a_cancel_on_deactivation_and_on_exit(ros):
    drive = Drive(ros, rate=1.0)
    drive.send(Pose(8, 3.5))
    ros.until(lambda: drive.says("unreachable", "unknown space"))
    drive.send(GOAL, "moon")
    ros.until(lambda: drive.says("idle", "TF does not lead from 'moon'"))
    assert not drive.commands

    drive.set_off()
    ros.call(Empty, "navigator/cancel")
    ros.until(lambda: drive.says("idle", "cancelled") and not drive.moving)

    drive.set_off()
    assert ros.change("navigator", "deactivate")
    ros.until(lambda: drive.says("idle", "deactivated") and not drive.moving)
    assert ros.change("navigator", "activate")
    told = len(drive.states)
    ros.until(lambda: len(drive.states) > told)
    assert (drive.says("idle"), drive.moving) == (True, False)

    drive.set_off()
    assert drive.navigator.stop(signal.SIGTERM) == 0
    ros.until(lambda: not drive.moving)


@pytest.mark.slow
def test_it_stops_when_the_clock_and_the_scans_or_the_localizer_fall_silent(ros):
    drive = Drive(ros, rate=1.0)
    drive.set_off()
    with drive.simulator.stopped():
        ros.until(lambda: drive.says("waiting") and not drive.moving)
    ros.until(lambda: drive.moving)
    drive.localizer.stop()
    ros.until(lambda: drive.says("waiting", "the localizer is stale") and not drive.moving)


def test_a_policy_that_does_not_suit_is_refused(ros, tmp_path):
    (tmp_path / "policy.onnx").write_text("not a network")
    node = ros.start("navigator", policy=str(tmp_path / "policy.onnx"))
    ros.until(lambda: node.popen.poll() is not None)
    assert (node.popen.returncode, "cannot configure" in node.log, "onnx" in node.log) == (2, True, True)
