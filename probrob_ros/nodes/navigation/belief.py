"""The part that listens to the localizer."""

import re
import time
from collections.abc import Callable
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import Scan
from probrob_ros.ingest.fields import PLANAR, Message, frame_name, placement_of, stamp_of
from probrob_ros.ingest.floor_frames import floor_of
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part, best_effort
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.planning.pose_fix import PoseFix

_LONGEST_SILENCE = 3.0  # seconds by the steady clock, by which a localizer repeats its status once a second


class BeliefListener(Part):
    """The localizer's pose with its covariance, and its status, with which `hear` is called."""

    def __init__(
        self, node: ManagedNode[Any], sensors: Sensors, topic: str, hear: Callable[[Status, str], None]
    ) -> None:
        super().__init__(node)
        self._status_topic, found = re.subn("[/_]pose$", "/status", topic)
        if not found:
            raise InputError(f"pose_topic is '{topic}'; it must be a localizer's, as amcl_pose or graph_slam/pose is")
        self._sensors, self._hear, self._status = sensors, hear, Status.SEARCHING
        self._latest: PoseFix | None = None
        self._floor_of_pose = self._floor_of_status = ""
        self._heard_at: float | None = None
        node.subscribe(DiagnosticStatus, self._status_topic, self._take_status, LATCHED)
        node.subscribe(PoseWithCovarianceStamped, topic, self._take_pose, best_effort(1))

    def forget(self) -> None:
        self._latest = None

    def is_elsewhere(self, floor: str) -> bool:
        """Whether the pose or the status is of another floor than this. Either may come first, or before the map."""
        return self._latest is not None and not floor == self._floor_of_pose == self._floor_of_status

    def fix_at(self, scan: Scan) -> PoseFix | None:
        """The latest pose, carried on to a scan by odometry."""
        if not (self._latest and (then := self._sensors.ingest.odom_at(self._latest.stamp))):
            return None
        return self._latest._replace(pose=self._latest.pose.compose(then.step_to(scan.odom)))

    def missing(self) -> str:
        return "" if self._heard_at else f"no status has come on '{self._status_topic}'; check pose_topic"

    def tick(self) -> None:
        if self._heard_at and time.monotonic() - self._heard_at > _LONGEST_SILENCE:
            self._set(Status.STALE, f"nothing has come on '{self._status_topic}' for {_LONGEST_SILENCE:g} s")

    def _take_status(self, message: Message) -> None:
        self._heard_at = time.monotonic()
        status = next((status for status in Status if status.value == message.message), Status.STALE)
        values = {entry.key: entry.value for entry in message.values}
        self._floor_of_status = values.get("floor", "")
        self._set(status, values.get("reason", ""))

    def _set(self, status: Status, reason: str) -> None:
        if status is not self._status:  # a pose from before may be far from where the robot was found
            self.forget()
        self._status = status
        self._hear(status, reason)

    def _take_pose(self, message: Message) -> None:
        frame, wanted, given = frame_name(message.header.frame_id), self._sensors.frame, message.pose
        if not (floor := floor_of(frame, wanted)) and frame != wanted:
            raise InputError(f"the pose is in '{frame}'; set global_frame_id, which is '{wanted}'")
        pose = placement_of(given.pose.position, given.pose.orientation).planar
        self._floor_of_pose = floor
        self._latest = PoseFix(stamp_of(message), pose, given.covariance.reshape(6, 6)[PLANAR])
