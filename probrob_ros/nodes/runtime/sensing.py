"""The base of nodes that read sensors: subscriptions, the ingest, staying real-time, and the status."""

import importlib
import logging
import time
from collections.abc import Mapping
from typing import Any, TypeVar

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from probrob_ros.catalog.common import SensingSettings
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import NANOSECONDS, Measurement, Scan
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.pipeline import Event, Ingest
from probrob_ros.ingest.sensors.sightings import LANDMARK_TYPES
from probrob_ros.ingest.sync.clocks import sim_time_fault
from probrob_ros.nodes.runtime.base import ManagedNode, best_effort
from probrob_ros.nodes.runtime.diagnostics import StatusBoard, qos_faults, silence
from probrob_ros.nodes.runtime.messages import message_type

log = logging.getLogger(__name__)

S = TypeVar("S", bound=SensingSettings)
STATIC_TF = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_LEVELS = {
    Status.TRACKING: DiagnosticStatus.OK,
    Status.LOST: DiagnosticStatus.ERROR,
    Status.STALE: DiagnosticStatus.STALE,
}
_SLOW = 0.08  # seconds; after a longer update the scans that piled up meanwhile are skipped
_FIRST_COMPLAINT, _COMPLAIN_EVERY = 4, 10  # seconds


class SensingNode(ManagedNode[S]):
    """Turns topics into measurements for `measure`, and tells the world how that is going.

    Attributes:
        scans_stopped: Whether scans came once, and have timed out since.
    """

    ticks = False  # whether it also wants bare measurements along the odometry
    libraries: tuple[str, ...] = ()  # loaded at set-up: in a callback, that would stall the node until queues overflow

    def set_up(self) -> None:
        for library in self.libraries:
            importlib.import_module(library)
        self.ingest = Ingest(self.settings.ingest, self.tally)
        self._judged: tuple[Status, str, Mapping[str, float]] = Status.SEARCHING, "no estimate yet", {}
        self._heard: dict[str, int] = {}  # when each input that must keep coming last did, by ROS time
        self._odometry_stamp, self.scans_stopped = 0, False
        self._shown: dict[object, float] = {}
        self._busy_until = 0.0
        self._board, self._seconds = StatusBoard(self), 0
        self.subscribe(TFMessage, "/tf", self.take_transforms, best_effort(100))
        self.subscribe(
            TFMessage, "/tf_static", lambda message: self.ingest.add_transforms(message, static=True), STATIC_TF
        )
        self._odometry_in = None
        if self.settings.ingest.odometry.odom_source != "tf":
            topic = self.settings.ingest.odometry.odom_topic
            self._odometry_in = self.subscribe(Odometry, topic, self.take_odometry, best_effort(100))
        self.every(1.0, self.tick)

    def subscribe_scans(self) -> None:
        for topic in self.settings.ingest.scans.scan_topic.split(","):
            self.subscribe(LaserScan, topic.strip(), self._take_scan, best_effort(10))

    def subscribe_landmarks(self) -> None:
        """Subscribe as soon as a publisher shows the topic's type."""
        topic, subscribed = self.settings.ingest.landmarks.landmarks_topic, set[str]()

        def look() -> None:
            publishers = [] if subscribed else self.get_publishers_info_by_topic(self.resolve_topic_name(topic))
            for name in {info.topic_type for info in publishers}:
                if name not in LANDMARK_TYPES:
                    known = ", ".join(LANDMARK_TYPES)
                    self.tally.warn_once(
                        name, f"Ignoring {name} on {topic}; sightings need range and bearing, as one of {known}"
                    )
                elif not (kind := message_type(name)):
                    self.tally.warn_once(name, f"Ignoring {name} on {topic}; install or source its package")
                elif not subscribed:
                    subscribed.add(name)
                    self.subscribe(kind, topic, self._take_landmarks, best_effort(100))

        if topic:
            self.every(0.25, look)

    def start(self) -> None:
        self._publish_status()

    def apply(self, settings: S) -> None:
        self.ingest.configure(settings.ingest)

    # What a node fills in

    def measure(self, measurement: Measurement) -> None:
        """Use a measurement. They come while the node is inactive too."""

    def react(self, event: Event) -> None:
        """React to a reset of the clock or of odometry."""

    def missing(self) -> str:
        """What the node is waiting for, if anything."""
        if self.ingest.problem or self.tally.used:
            return self.ingest.problem
        if self.ticks:
            return self.ingest.odometry.describe_absence()
        topic = self.settings.ingest.scans.scan_topic.split(",")[0]
        return "no scan " + silence(self, topic, "sensor_msgs/msg/LaserScan", "scan_topic")

    # Inputs

    def take_transforms(self, message: Message) -> None:
        self.ingest.add_transforms(message)
        self.pump()

    def take_odometry(self, message: Message) -> None:
        self.ingest.add_odometry(message)
        self.pump()

    def _take_scan(self, message: Message) -> None:
        self.ingest.add_scan(message, self.now)
        self.pump()

    def _take_landmarks(self, message: Message) -> None:
        self.ingest.add_landmarks(message)
        self.pump()

    def pump(self) -> None:
        """Hand on whatever the ingest has ready."""
        if self.ticks:
            self.ingest.add_tick()
        for item in self.ingest.drain():
            if isinstance(item, Event):
                self.react(item)
                continue
            began = time.monotonic()
            if isinstance(item, Scan):
                self._heard["scan"], self.scans_stopped = self.now, False
                if began < self._busy_until:
                    self.tally.drop("scan", "overload", "updates take longer than the time between scans")
                    continue
            self.measure(item)
            if (took := time.monotonic() - began) > _SLOW:
                self._busy_until = began + 1.25 * took

    # Outputs

    def wanted(self, publisher: Any) -> bool:
        """Whether it is time to build a message that is meant for display."""
        now = time.monotonic()
        if not self.active or now < self._shown.get(publisher, 0) or not publisher.get_subscription_count():
            return False
        self._shown[publisher] = now + 0.9 / self.settings.display_rate
        return True

    def report(self, status: Status, reason: str = "", figures: Mapping[str, float] | None = None) -> None:
        """Set the status. A change is published at once."""
        changed = status is not self._judged[0]
        self._judged = status, reason, figures or {}
        if changed:
            log.log(logging.INFO if status is Status.TRACKING else logging.WARNING, "%s: %s", status.value, reason)
            self._publish_status()

    def tick(self) -> None:
        """Once a second while active."""
        self._watch_inputs()
        self._publish_status()
        if self.ingest.odometry.source == "tf" and self._odometry_in:  # each message would cost as much as an update
            self.destroy_subscription(self._odometry_in)
            self._odometry_in = None
        self._seconds += 1
        if self._seconds % _COMPLAIN_EVERY == _FIRST_COMPLAINT:
            self._look_for_faults()

    def _look_for_faults(self) -> None:
        for fault in qos_faults(self):
            self.tally.warn_once(fault, fault)
        simulated, stamps = self.get_parameter("use_sim_time").value, self.ingest.odometry.track.stamps
        if (
            stamps
            and self._judged[0] is not Status.STALE
            and (fault := sim_time_fault(stamps[-1], self.now, use_sim_time=simulated))
        ):
            self.tally.warn_once("use_sim_time", fault)
        if missing := self.missing():
            log.warning("Waiting: %s", missing)

    def _watch_inputs(self) -> None:
        now, stamps = self.now, self.ingest.odometry.track.stamps
        if stamps and stamps[-1] != self._odometry_stamp:
            self._heard["odometry"], self._odometry_stamp = now, stamps[-1]
        for name in ("odometry", "scan"):
            age = (now - self._heard.get(name, now)) / NANOSECONDS
            if age > self.settings.sensor_timeout:
                self.scans_stopped |= name == "scan"
                self.report(Status.STALE, f"no usable {name} for {age:.1f} s", {f"{name}_age": age})
                return
        if self._judged[0] is Status.STALE:
            self.report(Status.SEARCHING, "the sensors are back, but there is no estimate yet")

    def _publish_status(self) -> None:
        status, reason, figures = self._judged
        values = {"reason": "; ".join(filter(None, [self.missing(), reason]))}
        values |= {name: f"{value:.4g}" for name, value in figures.items()}
        self._board.publish(_LEVELS.get(status, DiagnosticStatus.WARN), status.value, values)
        self.show_status(status, values["reason"])

    def show_status(self, status: Status, reason: str) -> None:
        """Draw the status, if the node has a place for it."""
