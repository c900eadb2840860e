"""The part that owns map→odom, and publishes as much of an estimate as its status allows."""

import logging
from collections import deque
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker

from probrob_ros import kernels
from probrob_ros.core.estimate import Estimate, Estimator, Status
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.floor_frames import frame_of
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part
from probrob_ros.nodes.runtime.cdr import packed_pose, packed_transform
from probrob_ros.nodes.runtime.inputs import middle_of_map
from probrob_ros.nodes.runtime.markers import status_marker
from probrob_ros.nodes.runtime.sensors import Sensors

log = logging.getLogger(__name__)

_REMINDER = 15 * NANOSECONDS  # a quarter of the time that Nav2's costmaps wait for map→base


class PoseOutput(Part):
    """The pose, TF and the status marker.

    Attributes:
        estimate: The latest.
        correction: map→odom, if there has been a fix.
        floor: The one whose frame is being published, if there are several.
        listeners: Each is called with every measurement that the estimator has taken, and its estimate if it gave one.
    """

    def __init__(self, node: ManagedNode[Any], sensors: Sensors, topic: str) -> None:
        super().__init__(node)
        self.estimate: Estimate | None = None
        self.correction: Pose | None = None
        self.floor, self._floor_sent = "", 0
        self.listeners: list[Callable[[Measurement, Estimate | None], None]] = []
        self._sensors, self._odometry = sensors, sensors.ingest.odometry
        self._sent: deque[int] = deque(maxlen=500)  # stamps of our own map→odom, which comes back to us
        self._reminded: int | None = None  # the stamp since which it has been silent about having no fix
        self._shown = Status.SEARCHING, ""
        self._pose_out = node.advertise(PoseWithCovarianceStamped, topic, LATCHED)
        self._tf_out = node.advertise(TFMessage, "/tf", QoSProfile(depth=100))
        self._marker_out = node.advertise(Marker, "~/status_marker")
        sensors.report.listeners.append(self._show_status)
        sensors.on_transforms.append(self._look_for_a_second_publisher)
        sensors.on_odometry.append(self._complete_the_tree)
        if kernels.BACKEND == "numpy":
            node.tally.warn_once("kernels", kernels.FALLBACK_NOTICE)

    def update(self, estimator: Estimator, measurement: Measurement) -> Estimate | None:
        """Give an estimator a measurement, and return the estimate if one was published."""
        estimate = estimator.update(measurement)
        for listener in self.listeners:
            listener(measurement, estimate)
        if estimate is None or self._sensors.stopped:  # landmarks alone must not hide a dead lidar
            return None
        self.estimate = estimate
        self._sensors.ingest.gyro.learn_from(estimate)
        self.floor = estimate.floor
        self._broadcast_the_floor(estimate.stamp)
        self._sensors.report.set(estimate.status, estimate.reason, estimate.figures, estimate.floor)
        if estimate.has_fix and not (estimate.status is Status.LOST and self.node.settings.stop_tf_when_lost):
            self.correction = estimate.pose.compose(self._sensors.ingest.own_odom(measurement).inverse())
            self._broadcast(estimate.stamp, self.correction)
            frame = frame_of(self.floor, self._sensors.frame)
            self._pose_out.publish(packed_pose(estimate.stamp, frame, estimate.pose, estimate.covariance))
        self._explain_the_lack_of_tf(estimate)
        self._show_status(*self._shown)  # so that it keeps up with the robot
        return estimate

    def tick(self) -> None:
        if self.floor and not self.estimate:
            self._broadcast_the_floor(self.node.now)

    def time_jumped(self) -> None:
        self.estimate = self.correction = self._reminded = None
        self._sensors.report.set(Status.SEARCHING, "time jumped back")

    def _explain_the_lack_of_tf(self, estimate: Estimate) -> None:
        """Whatever waits for map→odom can only say that it has not come."""
        if estimate.has_fix or self._reminded is None:
            self._reminded = None if estimate.has_fix else estimate.stamp
        elif estimate.stamp - self._reminded >= _REMINDER and self.node.settings.tf_broadcast:
            self._reminded = estimate.stamp
            log.warning(
                "%s → %s is withheld until the pose is sure (%s: %s). Give a pose with RViz's 2D Pose Estimate, or "
                "drive the robot a few metres. Nav2's costmaps give up after 60 s without it "
                "(initial_transform_timeout); if they have, start Nav2's navigation again once the status is tracking",
                *(self._sensors.frame, self._odometry.odom_frame, estimate.status.value, estimate.reason),
            )

    def _show_status(self, status: Status, reason: str) -> None:
        self._shown = status, reason
        if self._marker_out.get_subscription_count():
            pose = self.estimate.pose if self.estimate and self.estimate.has_fix else middle_of_map(self.node)
            self._marker_out.publish(status_marker(self._sensors.frame, pose, status, reason, self.floor))

    def _broadcast(self, stamp: int, correction: Pose) -> None:
        stamp += round(self.node.settings.transform_tolerance * NANOSECONDS)
        if self.node.settings.tf_broadcast and stamp not in self._sent:
            self._sent.append(stamp)
            self._tf_out.publish(packed_transform(stamp, self._sensors.frame, self._odometry.odom_frame, correction))

    def _broadcast_the_floor(self, stamp: int) -> None:
        """Also without a fix, so that RViz shows the map. TF leads to no other floor."""
        if self.floor and self.node.settings.tf_broadcast and stamp != self._floor_sent:
            self._floor_sent, frame = stamp, self._sensors.frame
            stamp += round(self.node.settings.transform_tolerance * NANOSECONDS)
            self._tf_out.publish(packed_transform(stamp, frame, frame_of(self.floor, frame), Pose()))

    def _look_for_a_second_publisher(self, message: Message) -> None:
        for entry in message.transforms if self.node.active and self.node.settings.tf_broadcast else ():
            if frame_name(entry.child_frame_id) == self._odometry.odom_frame and stamp_of(entry) not in self._sent:
                self.node.tally.warn_once(
                    "second publisher",
                    f"Something else publishes {entry.header.frame_id} → {entry.child_frame_id}; "
                    "stop the other localizer, or replay bags through bag_player, or set tf_broadcast to false",
                )

    def _complete_the_tree(self, stamp: int) -> None:
        source, track, laser = self._odometry, self._odometry.track, self._sensors.ingest.laser
        lacking = not laser.rival if laser else source.source == "topic"
        if lacking and self.node.active and self.node.settings.publish_odom_tf and track.stamps[-1:] == [stamp]:
            self._tf_out.publish(
                packed_transform(stamp, source.odom_frame, source.carrier, track.to_raw(track.poses[-1]))
            )
        elif lacking and laser and self.node.settings.tf_broadcast and not self.node.settings.publish_odom_tf:
            link = f"{source.odom_frame} → {source.carrier}"
            self.node.tally.note_once("no odom tf", f"Nothing publishes {link} on TF; set publish_odom_tf to true")
