"""The demo's ears: a process that writes what the simulator and the estimators publish as lines of JSON.

Its arguments are the file to write and the estimators' names.
"""

import json
import signal
import sys
from functools import partial
from typing import Any, TextIO

import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import LaserScan

from probrob_ros.catalog.lookup import pose_topic_of
from probrob_ros.core.arrays import evenly
from probrob_ros.ingest.fields import Message, belief_of, placement_of, stamp_of
from probrob_ros.nodes.runtime.base import best_effort
from probrob_ros.report.footage import FRAME_PARTICLES


class _Observer:
    def __init__(self, node: Any, file: TextIO, names: list[str]) -> None:
        self._file = file
        node.create_subscription(Odometry, "ground_truth", self._take_truth, best_effort(100))
        node.create_subscription(LaserScan, "scan", self._take_scan, best_effort(100))
        node.create_subscription(PoseArray, "amcl/particles", self._take_particles, best_effort(1))
        for name in names:
            node.create_subscription(
                DiagnosticStatus, f"{name}/status", partial(self._take_status, name), best_effort(100)
            )
            node.create_subscription(
                PoseWithCovarianceStamped, pose_topic_of(name), partial(self._take_pose, name), best_effort(100)
            )

    def _take_truth(self, message: Message) -> None:
        stamp, pose = stamp_of(message), message.pose.pose
        self._write(kind="truth", stamp=stamp, pose=placement_of(pose.position, pose.orientation).planar)

    def _take_scan(self, message: Message) -> None:
        beams = {"first": message.angle_min, "step": message.angle_increment, "ranges": message.ranges.tolist()}
        self._write(kind="scan", stamp=stamp_of(message), reach=message.range_max, **beams)

    def _take_particles(self, message: Message) -> None:
        some = [message.poses[index] for index in evenly(len(message.poses), FRAME_PARTICLES)]
        poses = [placement_of(pose.position, pose.orientation).planar for pose in some]
        self._write(kind="particles", stamp=stamp_of(message), poses=poses)

    def _take_status(self, name: str, message: Message) -> None:
        self._write(kind="status", node=name, status=message.message, values={e.key: e.value for e in message.values})

    def _take_pose(self, name: str, message: Message) -> None:
        pose, covariance = belief_of(message)
        self._write(kind="pose", node=name, stamp=stamp_of(message), pose=pose, covariance=covariance.tolist())

    def _write(self, **fields: object) -> None:
        self._file.write(json.dumps(fields) + "\n")


def main(path: str, *names: str) -> None:
    """Listen until a signal ends the process. Each line is written at once, so there is nothing to finish."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("demo")
    with open(path, "a", buffering=1, encoding="utf-8") as file:
        _Observer(node, file, list(names))
        node.get_logger().info("Active")
        rclpy.spin(node)


if __name__ == "__main__":
    main(*sys.argv[1:])
