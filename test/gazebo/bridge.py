"""What `gazebo_ros` and the robot's own bring-up would do: Gazebo's Burger on a TurtleBot3's topics and frames."""

import math
import os

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from probrob_ros.api import Pose
from probrob_ros.core.rotations import rotation_matrix
from probrob_ros.formats.bags.recording import Record
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Placement
from probrob_ros.nodes.runtime.base import STATIC_TF
from probrob_ros.nodes.runtime.messages import convert, message_type, time_message

TICK = 0.05  # seconds between messages of odometry and the IMU, and between looks at the command
TOPICS = {
    "/tf_static": "tf2_msgs/msg/TFMessage",
    "/tf": "tf2_msgs/msg/TFMessage",
    "/odom": "nav_msgs/msg/Odometry",
    "/imu": "sensor_msgs/msg/Imu",
    "/scan": "sensor_msgs/msg/LaserScan",
}
_TICKS_PER_SCAN = 4
_WHEEL_RADIUS, _TRACK = 0.033, 0.16  # metres
_ACCELERATION = 1.0  # m/s², at the rim of each wheel
_GYRO_BIAS, _GYRO_NOISE, _ACCELEROMETER_NOISE = 0.002, 0.002, 0.02  # rad/s, rad/s, m/s²
_MOUNTS = [
    ("base_footprint", "base_link", (0.0, 0.0, 0.01)),
    ("base_link", "base_scan", (-0.032, 0.0, 0.172)),
    ("base_link", "imu_link", (-0.032, 0.0, 0.068)),
]


def physics_step(clock_rate):
    """Seconds; a fast clock needs steps as short as its own."""
    return min(0.005, 1 / clock_rate)


class Bridge:
    """Odometry counts the wheels' turns, so it slips as they do. Like a TurtleBot3, the base never times out.

    With `exact`, odometry is the true pose instead, as it is in ROBOTIS's model for Gazebo 11.

    Attributes:
        command: The speed and the turn rate that the base was last told.
        state: The truth.
        clocks: How many messages `/clock` has had.
        records: All that was sent, but for the clock.
    """

    def __init__(self, ros, server, clock_rate, exact):
        self._server, self._rng, self._clock_period = server, np.random.default_rng(1), 10**9 // clock_rate
        self._exact, self._steps = exact, round(TICK / physics_step(clock_rate))
        self._stride = min(self._steps, round(1 / clock_rate / physics_step(clock_rate)))
        self._ticks, self._rims, self._odom, self._clock_due = 0, np.zeros(2), Pose(), 0
        self.command, self.records, self.state = (0.0, 0.0), [], server.step(10 * self._steps)  # it settles
        self._clock_out, self.clocks = ros.node.create_publisher(Clock, "/clock", 10), 0
        self.publishers = {
            topic: ros.node.create_publisher(
                message_type(kind), topic, STATIC_TF if topic == "/tf_static" else QoSProfile(depth=100)
            )
            for topic, kind in TOPICS.items()
        }
        stamped = os.environ.get("ROS_DISTRO", "jazzy") >= "jazzy"
        ros.node.create_subscription(TwistStamped if stamped else Twist, "cmd_vel", self._take_command, 10)
        mounts = [plain.transform(0, *frames, Placement(place, (0, 0, 0, 1))) for *frames, place in _MOUNTS]
        self._send("/tf_static", plain.TFMessage(mounts))

    def latest(self, topic):
        return next(record.message for record in reversed(self.records) if record.topic == topic)

    def _take_command(self, message):
        twist = getattr(message, "twist", message)
        self.command = twist.linear.x, twist.angular.z

    def tick(self):
        """Let the world move, and publish what the robot senses. Returns the names of what it has touched."""
        speed, turn_rate = self.command
        wanted = speed + np.array([-1, 1]) * turn_rate * _TRACK / 2
        self._rims += np.clip(wanted - self._rims, -_ACCELERATION * TICK, _ACCELERATION * TICK)
        self._server.tell("wheels", *(self._rims / _WHEEL_RADIUS))
        before, touched, self._ticks = self.state, set(), self._ticks + 1
        for left in reversed(range(self._steps // self._stride)):
            self.state = self._server.step(self._stride, scan=not left and self._ticks % _TICKS_PER_SCAN == 0)
            touched.update(self.state.touched.split())
            if self.state.stamp >= self._clock_due:
                self._clock_out.publish(Clock(clock=time_message(self.state.stamp)))
                self._clock_due, self.clocks = self.state.stamp + self._clock_period, self.clocks + 1
        self._send_odometry(before)
        self._send_imu(before)
        if self.state.ranges:
            header, ranges = plain.header(self.state.stamp, "base_scan"), np.array(self.state.ranges, np.float32)
            self._send("/scan", plain.LaserScan(header, 0.0, 6.28, 6.28 / 359, 0.12, 3.5, ranges))
        return touched - {"floor"}

    def _send_odometry(self, before):
        left, right = np.subtract(self.state.wheels, before.wheels) * _WHEEL_RADIUS
        way, turn, stamp = (left + right) / 2, (right - left) / _TRACK, self.state.stamp
        counted = self._odom.compose((way * math.cos(turn / 2), way * math.sin(turn / 2), turn))
        self._odom = self.state.pose if self._exact else counted
        link = "odom", "base_footprint", self._odom
        self._send("/tf", plain.TFMessage([plain.transform(stamp, *link)]))
        self._send("/odom", plain.odometry(stamp, *link, Pose(way / TICK, 0.0, turn / TICK)))

    def _send_imu(self, before):
        """From the body's motion, since Gazebo's IMU sensor gets that by another thread, at its own pace."""
        now = self.state
        force = np.subtract(now.velocity, before.velocity) / TICK + (0, 0, 9.8)
        force = force @ rotation_matrix(tuple(now.orientation)) + self._rng.normal(0, _ACCELEROMETER_NOISE, 3)
        rates = now.rates + self._rng.normal(_GYRO_BIAS, _GYRO_NOISE, 3)
        self._send("/imu", plain.imu(now.stamp, "imu_link", rates.tolist(), force.tolist()))

    def _send(self, topic, message):
        self.records.append(Record(topic, self.state.stamp, message))
        publisher = self.publishers[topic]
        if topic == "/tf_static" or publisher.get_subscription_count():
            publisher.publish(convert(message, publisher.msg_type()))
