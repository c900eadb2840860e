"""The base of nodes that own map→odom: runs an estimator, and publishes what its status allows."""

from collections import deque
from typing import TypeVar

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker

from probrob_ros import kernels
from probrob_ros.catalog.common import EstimatorSettings
from probrob_ros.core.estimate import Estimate, Estimator, Status
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.pipeline import Event
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.markers import status_marker
from probrob_ros.nodes.runtime.messages import pose_message, tf_message
from probrob_ros.nodes.runtime.sensing import SensingNode

S = TypeVar("S", bound=EstimatorSettings)


class EstimatorNode(SensingNode[S]):
    """Attributes `estimate` and `correction` hold the latest estimate, and map→odom if there has been a fix."""

    pose_topic = "~/pose"

    def set_up(self) -> None:
        super().set_up()
        self.rng = self.settings.seed.generator()
        self.estimate: Estimate | None = None
        self.correction: Pose | None = None
        self._sent: deque[int] = deque(maxlen=500)  # stamps of our own map→odom, which comes back to us
        self._pose_out = self.advertise(PoseWithCovarianceStamped, self.pose_topic, LATCHED)
        self._tf_out = self.advertise(TFMessage, "/tf", QoSProfile(depth=100))
        self._marker_out = self.advertise(Marker, "~/status_marker")
        if kernels.BACKEND == "numpy":
            self.tally.warn_once("kernels", kernels.FALLBACK_NOTICE)

    # What a node fills in

    @property
    def estimator(self) -> Estimator | None:
        """None while it lacks something."""
        raise NotImplementedError

    def restart(self) -> None:
        """Begin anew, because time has."""
        raise NotImplementedError

    def show(self, estimate: Estimate) -> None:
        """Publish whatever else there is to see."""

    # The flow

    def measure(self, measurement: Measurement) -> None:
        estimate = self.estimator.update(measurement) if self.active and self.estimator else None
        if estimate and not self.scans_stopped:  # landmarks alone must not hide a dead lidar
            self.publish(estimate, measurement.odom)

    def react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            self.estimate = self.correction = None
            self.report(Status.SEARCHING, "time jumped back")
            self.restart()
        elif self.estimator:
            self.estimator.odometry_jumped()

    def publish(self, estimate: Estimate, odom: Pose) -> None:
        self.estimate = estimate
        self.report(estimate.status, estimate.reason, estimate.figures)
        if estimate.has_fix and not (estimate.status is Status.LOST and self.settings.stop_tf_when_lost):
            self.correction = estimate.pose.compose(self.ingest.odometry.track.to_raw(odom).inverse())
            self._broadcast(estimate.stamp, self.correction)
            self._pose_out.publish(
                pose_message(estimate.stamp, self.ingest.global_frame, estimate.pose, estimate.covariance)
            )
        self.show(estimate)

    def show_status(self, status: Status, reason: str) -> None:
        if self._marker_out.get_subscription_count():
            pose = self.estimate.pose if self.estimate else Pose()
            self._marker_out.publish(status_marker(self.ingest.global_frame, pose, status, reason))

    def _broadcast(self, stamp: int, correction: Pose) -> None:
        stamp += round(self.settings.transform_tolerance * NANOSECONDS)
        if self.settings.tf_broadcast and stamp not in self._sent:
            self._sent.append(stamp)
            self._tf_out.publish(
                tf_message(stamp, self.ingest.global_frame, self.ingest.odometry.odom_frame, correction)
            )

    def take_transforms(self, message: Message) -> None:
        for entry in message.transforms if self.active and self.settings.tf_broadcast else ():
            if (
                frame_name(entry.child_frame_id) == self.ingest.odometry.odom_frame
                and stamp_of(entry) not in self._sent
            ):
                self.tally.warn_once(
                    "second publisher",
                    f"Something else publishes {entry.header.frame_id} → {entry.child_frame_id}; "
                    "stop the other localizer, or replay bags through bag_player, or set tf_broadcast to false",
                )
        super().take_transforms(message)

    def take_odometry(self, message: Message) -> None:
        super().take_odometry(message)
        source = self.ingest.odometry
        if self.active and self.settings.publish_odom_tf and source.source == "topic":
            track = source.track
            if track.stamps[-1:] == [stamp_of(message)]:
                self._tf_out.publish(
                    tf_message(track.stamps[-1], source.odom_frame, source.carrier, track.to_raw(track.poses[-1]))
                )
