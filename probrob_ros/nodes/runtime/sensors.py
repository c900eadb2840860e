"""The part that reads sensors: subscriptions, the ingest, staying real-time, and saying how that is going."""

import logging
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from probrob_ros.catalog.common import SensingSettings
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.pipeline import Event, Ingest
from probrob_ros.ingest.sensors.table import SENSORS, TICKS, sensor_named
from probrob_ros.ingest.sync.clocks import sim_time_fault
from probrob_ros.nodes.runtime.base import STATIC_TF, ManagedNode, Part, best_effort
from probrob_ros.nodes.runtime.diagnostics import StatusReport, qos_faults, silence
from probrob_ros.nodes.runtime.subscription import SensorSubscription

log = logging.getLogger(__name__)

_SLOW = 0.08  # seconds; after a longer update the scans that piled up meanwhile are skipped
_BREATHER = 1.25  # times as long as that update, until the next, so that the node's other callbacks get their turn
_FIRST_COMPLAINT, _COMPLAIN_EVERY = 4, 10  # seconds


class Sensors(Part):
    """Turns topics into measurements and events, which come while the node is inactive too.

    Attributes:
        ingest: Holds odometry and TF.
        report: The node's status.
        stopped: The sensors that were heard once, and have timed out since.
        on_transforms: Each is called with every message on `/tf`.
        on_odometry: Each is called with every message on the odometry topic.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        inputs: Collection[str],
        measure: Callable[[Measurement], object],
        react: Callable[[Event], object] = lambda _: None,
    ) -> None:
        super().__init__(node)
        settings: SensingSettings = node.settings
        self.ingest, self.report, self.stopped = Ingest(settings.ingest, node.tally), StatusReport(node), set[str]()
        self.on_transforms: list[Callable[[Message], None]] = []
        self.on_odometry: list[Callable[[Message], None]] = []
        self._measure, self._react, self._ticks = measure, react, TICKS in inputs
        self._sensors = [sensor_named(name) for name in inputs if name != TICKS]
        self._heard: dict[str, int] = {}  # when each input that must keep coming last did, by ROS time
        self._odometry_stamp, self._busy_until, self._seconds = 0, 0.0, 0
        node.subscribe(TFMessage, "/tf", self._take_transforms, best_effort(100))
        node.subscribe(TFMessage, "/tf_static", partial(self.ingest.add_transforms, static=True), STATIC_TF)
        odometry, self._odometry_in = settings.ingest.odometry, None
        if odometry.odom_source != "tf":
            self._odometry_in = node.subscribe(Odometry, odometry.odom_topic, self._take_odometry, best_effort(100))
        for sensor in self._sensors:
            for topic in sensor.topics(settings.ingest):
                SensorSubscription(node, sensor, topic, partial(self._take, sensor.name))

    @property
    def frame(self) -> str:
        """The map's."""
        return self.ingest.global_frame

    def start(self) -> None:
        self.report.publish()

    def apply(self, settings: SensingSettings) -> None:
        self.ingest.configure(settings.ingest)

    def missing(self) -> str:
        if self.ingest.problem or self.node.tally.used:
            return self.ingest.problem
        sensor = self._sensors[0] if self._sensors and not self._ticks else None
        if sensor is None or not (topics := sensor.topics(self.ingest.parameters)):
            return self.ingest.odometry.describe_absence()
        return f"no {sensor.name} " + silence(self.node, topics[0], sensor.message_types[0], sensor.topic_parameter)

    def tick(self) -> None:
        self._watch_inputs()
        self.report.publish()
        if self.ingest.odometry.source == "tf" and self._odometry_in:  # each message would cost as much as an update
            self.node.destroy_subscription(self._odometry_in)
            self._odometry_in = None
        self._seconds += 1
        if self._seconds % _COMPLAIN_EVERY == _FIRST_COMPLAINT:
            self._look_for_faults()

    def _take_transforms(self, message: Message) -> None:
        for listener in self.on_transforms:
            listener(message)
        self.ingest.add_transforms(message)
        self._pump()

    def _take_odometry(self, message: Message) -> None:
        self.ingest.add_odometry(message)
        self._pump()
        for listener in self.on_odometry:
            listener(message)

    def _take(self, sensor: str, message: Message) -> None:
        self.ingest.add(sensor, message, self.node.now)
        self._pump()

    def _pump(self) -> None:
        """Hand on whatever the ingest has ready."""
        if self._ticks:
            self.ingest.add_tick()
        for item in self.ingest.drain():
            if isinstance(item, Event):
                self._react(item)
                continue
            began, source = time.monotonic(), self.ingest.source
            if source in SENSORS and SENSORS[source].times_out:
                self._heard[source] = self.node.now
                self.stopped.discard(source)
                if began < self._busy_until:
                    self.node.tally.drop(source, "overload", f"updates take longer than the time between {source}s")
                    continue
            self._measure(item)
            if (took := time.monotonic() - began) > _SLOW:
                self._busy_until = began + _BREATHER * took

    def _look_for_faults(self) -> None:
        node, stamps = self.node, self.ingest.odometry.track.stamps
        for fault in qos_faults(node):
            node.tally.warn_once(fault, fault)
        if stamps and self.report.status is not Status.STALE:
            simulated = node.get_parameter("use_sim_time").value
            if fault := sim_time_fault(stamps[-1], node.now, use_sim_time=simulated):
                node.tally.warn_once("use_sim_time", fault)
        if missing := node.missing():
            log.warning("Waiting: %s", missing)

    def _watch_inputs(self) -> None:
        now, stamps = self.node.now, self.ingest.odometry.track.stamps
        if stamps and stamps[-1] != self._odometry_stamp:
            self._heard[TICKS], self._odometry_stamp = now, stamps[-1]
        for name in (TICKS, *SENSORS):
            age = (now - self._heard.get(name, now)) / NANOSECONDS
            if age > self.node.settings.sensor_timeout:
                self.stopped |= {name} - {TICKS}
                self.report.set(Status.STALE, f"no usable {name} for {age:.1f} s", {f"{name}_age": age})
                return
        if self.report.status is Status.STALE:
            self.report.set(Status.SEARCHING, "the sensors are back, but there is no estimate yet")
