"""A robot in the office whose every message a test controls."""

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

import helpers
from harness import pose_message
from helpers import ANGLES, OFFICE, ns, office_field
from probrob_ros.api import Pose, PoseGaussian
from probrob_ros.nodes.runtime.base import LATCHED, best_effort
from probrob_ros.nodes.runtime.messages import grid_message


class Puppet:
    def __init__(self, ros, prefix="", frames="", tf="/tf", odometry="tf", with_map=True):
        self.ros, self.prefix, self.frames = ros, prefix, frames
        self.pose, self.odom, self.time, self.scanning = OFFICE.start, Pose(), 100.0, True
        self._by_tf = odometry == "tf"
        kind, topic = (TFMessage, tf) if self._by_tf else (Odometry, f"{prefix}odom")
        self._odometry = ros.publisher(kind, topic, None if self._by_tf else best_effort(10), subscribers=0)
        self.send_scan = ros.publisher(LaserScan, f"{prefix}scan", best_effort(10), subscribers=0)
        mount = helpers.tf_message(0, f"{frames}base", f"{frames}laser")
        ros.publisher(TFMessage, f"{tf}_static", LATCHED, subscribers=0)(mount)
        self._click = None
        if with_map:
            self.send_map()

    def send_map(self, grid=OFFICE.grid, qos=LATCHED):
        self.ros.publisher(OccupancyGrid, f"{self.prefix}map", qos, subscribers=0)(grid_message(0, "map", grid))

    def click(self, pose, frame="map", seconds=0, covariance=None):
        if not self._click:
            self._click = self.ros.publisher(PoseWithCovarianceStamped, f"{self.prefix}initialpose")
            self.ros.wait(0.3)
        covariance = PoseGaussian.checked(pose).covariance if covariance is None else covariance
        self._click(pose_message(ns(seconds), frame, Pose(*pose), covariance))

    def step(self, motion=Pose()):
        """Move, and send a tenth of a second's messages."""
        self.time += 0.1
        self.pose, self.odom = self.pose.compose(motion), self.odom.compose(motion)
        link = f"{self.frames}odom", f"{self.frames}base"
        self._odometry(
            helpers.tf_message(self.time, *link, self.odom)
            if self._by_tf
            else helpers.odom_message(self.time, self.odom, *link)
        )
        if self.scanning:
            ranges = office_field().cast(self.pose, ANGLES, 10)[0]
            self.send_scan(helpers.scan_message(self.time, ranges, f"{self.frames}laser", increment=ANGLES[1]))

    def until(self, condition):
        return self.ros.until(condition, self.step)

    def drive(self, steps, motion=Pose(0.05)):
        for _ in range(steps):
            self.step(motion)
            self.ros.wait(0.02)
