import signal

import pytest
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from rclpy.qos import QoSProfile
from std_srvs.srv import Empty
from visualization_msgs.msg import Marker

from harness import pose_of, values_of
from helpers import OFFICE
from probrob_ros.api import Pose
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message, header, place

GOAL = Pose(10.5, 6.3, 1.0)


class Drive:
    """The simulator, a localizer and the navigator, on simulated time, which waits for them."""

    def __init__(self, ros, localizer="amcl", rate=3.0, **values):
        self.ros, stamped = ros, values.get("enable_stamped_cmd_vel", False)
        common = {"use_sim_time": True, "enable_stamped_cmd_vel": stamped}
        self.simulator = ros.start(
            "simulator", tour_speed=0.0, rate=rate, wait_for_subscribers=2, random_seed=1, **common
        )
        self.localizer = ros.start(localizer, use_sim_time=True, random_seed=1, **start_at(OFFICE.start))
        self.navigator = ros.start("navigator", **common | values)
        self.commands = ros.listen(TwistStamped if stamped else Twist, "cmd_vel", QoSProfile(depth=1000))
        self.truth, self.states = ros.listen(Odometry, "ground_truth"), ros.statuses("navigator")
        if localizer == "amcl":
            ros.publisher(OccupancyGrid, "map", LATCHED, subscribers=0)(grid_message(0, "map", OFFICE.grid))
        self._send = ros.publisher(PoseStamped, "goal_pose")
        ros.until(lambda: self.truth and self.says("idle") and self.reason == "no goal has been given")

    @property
    def reason(self):
        return values_of(self.states[-1])["reason"]

    @property
    def moving(self):
        twists = [getattr(command, "twist", command) for command in self.commands[-1:]]
        return any(twist.linear.x or twist.angular.z for twist in twists)

    def says(self, state, reason=""):
        return self.states and self.states[-1].message == state and reason in self.reason

    def send(self, goal, frame="map"):
        message = PoseStamped(header=header(0, frame))
        place(message.pose.position, message.pose.orientation, goal)
        self._send(message)

    def set_off(self):
        self.send(GOAL)
        self.ros.until(lambda: self.moving)

    def until_it_arrives(self):
        """On a busy machine that takes long, so only each stretch of simulated time has a deadline."""
        for _ in range(40):
            seen = len(self.truth)
            self.ros.until(lambda seen=seen: self.says("arrived") or len(self.truth) > seen + 100)
        assert self.says("arrived"), self.ros.logs
        self.ros.until(lambda: not self.moving)


def drive_through_a_kidnapping(ros, **values):
    drive = Drive(ros, **values)
    drive.set_off()
    ros.until(lambda: OFFICE.start.step_to(pose_of(drive.truth[-1])).length > 0.5)
    assert ros.set("simulator", "kidnap_time", drive.truth[-1].header.stamp.sec - 1000 + 8.0).successful
    told, sent = len(drive.states), len(drive.commands)
    ros.until(lambda: any("localizer is lost" in values_of(state)["reason"] for state in drive.states[told:]))
    ros.until(lambda: Twist() in drive.commands[sent:])
    drive.until_it_arrives()
    assert pose_of(drive.truth[-1]).is_near(GOAL, 0.15, 0.2)
    log = drive.navigator.log
    assert log.index("driving:") < log.index("waiting: the localizer is lost") < log.rindex("driving:")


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
    drive.send(GOAL, "odom")
    ros.until(lambda: drive.says("idle", "the goal is in 'odom'"))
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
