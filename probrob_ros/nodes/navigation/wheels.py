"""The part that publishes `cmd_vel`."""

import math
import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration

from probrob_ros.nodes.runtime.base import ManagedNode, Part
from probrob_ros.nodes.runtime.messages import header
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.planning.policy import Velocity

_TOPIC = "cmd_vel"
_ZEROS_FOR = 1.0  # seconds after a stop, in case some are lost; silence then leaves the robot to teleoperation
_TIME_TO_DELIVER = 0.5  # seconds that the last zero may take, before the process may end


class Wheels(Part):
    """Sends the commands, and zero when the node is deactivated or ends."""

    def __init__(self, node: ManagedNode[Any], sensors: Sensors, *, stamped: bool) -> None:
        super().__init__(node)
        self._sensors, self._stamped, self._silent_from = sensors, stamped, 0.0
        self._out = node.advertise(TwistStamped if stamped else Twist, _TOPIC)

    def send(self, velocity: Velocity) -> None:
        self._silent_from = math.inf if any(velocity) else min(self._silent_from, time.monotonic() + _ZEROS_FOR)
        if time.monotonic() < self._silent_from:
            self._publish(velocity)

    def stop(self) -> None:
        self._publish(Velocity())
        self._silent_from = 0.0
        self._out.wait_for_all_acked(Duration(seconds=_TIME_TO_DELIVER))

    def tick(self) -> None:
        """A base that takes the other type would never move, without a word from ROS."""
        listeners = self.node.get_subscriptions_info_by_topic(self._out.topic_name)
        if {info.topic_type for info in listeners} == {f"geometry_msgs/msg/Twist{'Stamped' * (not self._stamped)}"}:
            self.node.tally.warn_once(
                _TOPIC,
                f"{listeners[0].node_name} expects {listeners[0].topic_type} on {self._out.topic_name}; "
                f"if the robot does not move, set enable_stamped_cmd_vel to {str(not self._stamped).lower()}",
            )

    def _publish(self, velocity: Velocity) -> None:
        twist = Twist()
        twist.linear.x, twist.angular.z = map(float, velocity)
        frame = self._sensors.ingest.odometry.base_frame
        self._out.publish(TwistStamped(header=header(self.node.now, frame), twist=twist) if self._stamped else twist)
