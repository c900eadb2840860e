"""The navigator and the watchdog as processes, with a base that fails in the ways that real ones do."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, LaserScan
from tf2_msgs.msg import TFMessage

import helpers
from harness import pose_message, values_of
from helpers import ANGLES, ns
from probrob_ros.api import DistanceField, Pose, save_map
from probrob_ros.formats.share import preset_file
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.messages import grid_message, header, place
from probrob_ros.sim.worlds import Plan

ROOM, GOAL = Plan(7, 4).grid(), Pose(6, 2)
AHEAD = np.cos(ANGLES) > np.cos(np.radians(30))


class Base:
    """It keeps to the last command for ever, as a TurtleBot3 does. It owns the clock, and knows its own pose."""

    def __init__(self, ros, *arguments, kind=Twist, grid=ROOM, **values):
        self.ros, self.navigator = ros, ros.start("navigator", *arguments, use_sim_time=True, **values)
        self.pose, self.odom, self.time, self.field = Pose(1, 2), Pose(), 100.0, DistanceField(ROOM)
        self.read, self.wheels_turn, self.grips, self.pitch = lambda ranges: ranges, True, True, 0.0
        self.commands, self.states = ros.listen(kind, "cmd_vel"), ros.statuses("navigator")
        kinds = {"/clock": Clock, "/tf": TFMessage, "scan": LaserScan, "imu": Imu, "goal_pose": PoseStamped}
        self.send = {topic: ros.publisher(kind, topic, subscribers=0) for topic, kind in kinds.items()}
        self.send["pose"] = ros.publisher(PoseWithCovarianceStamped, "amcl_pose", subscribers=0)
        self.send["status"] = ros.publisher(DiagnosticStatus, "amcl/status", LATCHED, subscribers=0)
        ros.publisher(TFMessage, "/tf_static", LATCHED, subscribers=0)(helpers.tf_message(0, "base", "laser"))
        if grid:
            ros.publisher(OccupancyGrid, "map", LATCHED, subscribers=0)(grid_message(0, "map", grid))
        self.until(lambda: self.says("idle") and self.reason == "no goal has been given")

    @property
    def reason(self):
        return values_of(self.states[-1])["reason"]

    @property
    def velocity(self):
        twist = getattr(self.commands[-1], "twist", self.commands[-1]) if self.commands else Twist()
        return twist.linear.x, twist.angular.z

    def says(self, state, reason=""):
        return self.states and self.states[-1].message == state and reason in self.reason

    def until(self, condition):
        self.ros.until(condition, self.step)

    def go_to(self, goal=GOAL):
        message = PoseStamped(header=header(0, "map"))
        place(message.pose.position, message.pose.orientation, goal)
        self.send["goal_pose"](message)

    def set_off(self):
        start = self.pose
        self.go_to()
        self.until(lambda: self.velocity[0] > 0 and start.step_to(self.pose).length > 0.05)

    def step(self):
        self.time += 0.1
        if self.wheels_turn:
            step = Pose(0.1 * self.velocity[0], 0, 0.1 * self.velocity[1])
            self.odom, self.pose = self.odom.compose(step), self.pose.compose(step) if self.grips else self.pose
        stamp, ranges = ns(self.time), self.read(self.field.cast(self.pose, ANGLES, 10)[0])
        gravity = 9.81 * np.array([-np.sin(self.pitch), 0, np.cos(self.pitch)]) + 0.01 * np.sin(self.time)
        self.send["/clock"](Clock(clock=header(stamp, "").stamp))
        self.send["/tf"](helpers.tf_message(self.time, "odom", "base", self.odom))
        self.send["imu"](plain.imu(stamp, "base", (0.0, 0.0, self.velocity[1]), gravity.tolist()))
        self.send["status"](DiagnosticStatus(message="tracking"))
        self.send["pose"](pose_message(stamp, "map", self.pose, 1e-4 * np.eye(3)))
        self.send["scan"](helpers.scan_message(self.time, ranges, increment=ANGLES[1]))


@pytest.mark.slow
def test_it_stands_while_the_lidar_is_blind_ahead_but_not_for_dropouts(ros):
    base = Base(ros)
    for silence in (0.0, np.nan, np.inf):
        base.set_off()  # a new goal each time, or the robot would grow impatient and back away
        base.read = lambda ranges, silence=silence: np.where(AHEAD, silence, ranges)
        base.until(lambda: base.velocity[0] == 0)
        stood = base.pose
        base.until(lambda: base.says("driving", "the lidar is blind"))
        assert stood.step_to(base.pose).length == 0
        base.read = lambda ranges, silence=silence: np.where(np.arange(360) % 4, ranges, silence)
        base.until(lambda: base.velocity[0] > 0.29 and "blind" not in base.reason)


@pytest.mark.slow
@pytest.mark.parametrize("values", [{}, {"keep_grey_unknown": False}], ids=["our map server", "one like Nav2's"])
def test_grey_is_unknown_to_the_node_as_to_the_command_whatever_free_thresh_says(ros, probrob, tmp_path, values):
    cells, file = ROOM.cells.copy(), tmp_path / "map.yaml"
    cells[:, 80:82] = -1
    save_map(replace(ROOM, cells=cells), file, grey_is_free=True)
    ros.start("map_server", yaml_filename=str(file), **values)
    base, cause = Base(ros, grid=None), "unknown space lie between the robot and the goal"
    base.go_to()
    base.until(lambda: base.says("unreachable", cause))
    assert not base.commands
    assert cause in probrob("plan", "--map", file, "--start", *base.pose, "--goal", *GOAL, "--out", tmp_path / "out")[2]


@pytest.mark.slow
def test_a_map_that_has_neither_an_unknown_cell_nor_a_file_is_named_and_used(ros):
    base = Base(ros, grid=replace(ROOM, cells=np.maximum(ROOM.cells, 0)))
    base.set_off()
    assert "The map has no unknown cell" in base.navigator.log


@pytest.mark.slow
def test_it_gives_up_on_a_stall_on_slipping_wheels_and_on_tilt(ros):
    base = Base(ros)
    faults = ("wheels_turn", False, "stalled"), ("grips", False, "scans stand still"), ("pitch", 0.4, "tilted")
    for name, value, cause in faults:
        base.set_off()
        usual = getattr(base, name)
        setattr(base, name, value)
        base.until(lambda cause=cause: base.says("unreachable", cause) and not any(base.velocity))
        setattr(base, name, usual)
    level_at = base.time
    base.until(lambda: base.time > level_at + 2)
    assert (base.says("unreachable"), any(base.velocity)) == (True, False)


@pytest.mark.slow
def test_the_watchdog_stops_the_robot_when_the_navigator_is_killed_whichever_type_it_expected(ros):
    watchdog, base = ros.start("watchdog"), Base(ros, kind=TwistStamped, enable_stamped_cmd_vel=True)

    def listens():
        listeners = ros.node.get_subscriptions_info_by_topic("/cmd_vel")
        return any(info.node_name == "watchdog" and info.topic_type.endswith("Stamped") for info in listeners)

    base.until(listens)
    base.set_off()
    base.navigator.stop(signal.SIGKILL)
    ros.until(lambda: not any(base.velocity) and "stopping the robot" in watchdog.log)
    assert base.commands[-1].header.frame_id == "base"


def test_the_watchdog_is_silent_while_commands_come_and_sends_zero_as_the_launch_ends(ros):
    """A launch ends when its navigator is killed, and so the watchdog may not live to see its time-out."""
    watchdog, commands, ahead = ros.start("watchdog", cmd_vel_timeout=1000.0), ros.listen(Twist, "cmd_vel"), Twist()
    send, ahead.linear.x = ros.publisher(Twist, "cmd_vel", subscribers=2), 0.2
    ros.until(lambda: "Active" in watchdog.log and len(commands) > 5, lambda: send(ahead))
    assert Twist() not in commands
    assert watchdog.stop() == 0
    ros.until(lambda: commands[-1] == Twist())


@pytest.mark.slow
@pytest.mark.parametrize(("distribution", "kind"), [("humble", Twist), ("jazzy", TwistStamped)])
def test_a_preset_sends_its_distributions_type_and_names_a_listener_to_the_other(ros, monkeypatch, distribution, kind):
    monkeypatch.setenv("ROS_DISTRO", distribution)
    base = Base(ros, "--params-file", preset_file("turtlebot3"), kind=kind)
    base.set_off()
    ros.start("watchdog", "-r", "__node:=other", enable_stamped_cmd_vel=kind is Twist, autostart_node=False)
    assert ros.change("other", "configure")  # and no more, so that it keeps to its type
    ros.until(lambda: "other expects geometry_msgs/msg/Twist" in base.navigator.log)
    assert f"set enable_stamped_cmd_vel to {str(kind is Twist).lower()}" in base.navigator.log
    assert "probe expects" not in base.navigator.log
