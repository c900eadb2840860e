"""The part that publishes `cmd_vel`."""

import math
import os
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from probrob_ros.catalog.programs.watchdog import CommandType
from probrob_ros.core.parameters import part_of
from probrob_ros.nodes.runtime.base import ManagedNode, Part
from probrob_ros.nodes.runtime.messages import header
from probrob_ros.nodes.runtime.rclpy_private import given_parameters
from probrob_ros.planning.policy import Velocity

TOPIC = "cmd_vel"
TYPES = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
ZEROS_FOR = 1.0  # seconds after a stop, in case some are lost; silence then leaves the robot to teleoperation
_TIME_TO_DELIVER = 0.5  # seconds that the last zero may take, before the process may end


class Wheels(Part):
    """Sends the commands, and zero when the node is deactivated or ends. `frame` gives that of the base.

    Attributes:
        kind: The type of the messages.
    """

    def __init__(self, node: ManagedNode[Any], frame: Callable[[], str]) -> None:
        super().__init__(node)
        distribution = os.environ.get("ROS_DISTRO") or "jazzy"  # only the wheels from PyPI have none
        given = "enable_stamped_cmd_vel" in given_parameters(node)
        self._frame, self._silent_from, self._mismatches = frame, 0.0, set[str]()
        self.open(TwistStamped if part_of(node.settings, CommandType).is_stamped(distribution, given=given) else Twist)

    def open(self, kind: Any) -> None:
        """Advertise a type. A queue of one keeps old commands from arriving in a burst when the network is back."""
        self.kind, self._out = kind, self.node.advertise(kind, TOPIC, QoSProfile(depth=1))

    def close(self) -> None:
        self.node.destroy_publisher(self._out)
        self._out = None

    def send(self, velocity: Velocity) -> None:
        """Publish a command, unless the robot has been standing for a while."""
        self._silent_from = math.inf if any(velocity) else min(self._silent_from, time.monotonic() + ZEROS_FOR)
        if time.monotonic() < self._silent_from:
            self.publish(velocity)

    def publish(self, velocity: Velocity) -> None:
        message = Twist()
        message.linear.x, message.angular.z = map(float, velocity)
        if self.kind is TwistStamped:
            message = TwistStamped(header=header(self.node.now, self._frame()), twist=message)
        self._out.publish(message)

    def stop(self) -> None:
        self._silent_from = 0.0
        if self._out:
            self.publish(Velocity())
            self._out.wait_for_all_acked(Duration(seconds=_TIME_TO_DELIVER))

    def tick(self) -> None:
        """Name each listener that takes another type, of which ROS says nothing. One may be just about to change."""
        topic, stamped = self.node.resolve_topic_name(TOPIC), self.kind is TwistStamped
        mismatches = {
            f"{info.node_name} expects {info.topic_type} on {topic}, and does not hear our {self.kind.__name__}; "
            f"if it is the base, set enable_stamped_cmd_vel to {str(not stamped).lower()}"
            for info in self.node.get_subscriptions_info_by_topic(topic)
            if TYPES.get(info.topic_type) is not self.kind
        }
        for mismatch in mismatches & self._mismatches:
            self.node.tally.warn_once(mismatch, mismatch)
        self._mismatches = mismatches
