"""The part that reads sensors: subscriptions, the ingest, staying real-time, and saying how that is going."""

import logging
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from probrob_ros.catalog.common import SensingSettings
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.ingest.fields import Message, stamp_of
from probrob_ros.ingest.pipeline import Event, Ingest
from probrob_ros.ingest.sensors.interface import SensorInput
from probrob_ros.ingest.sensors.table import SENSORS, TICKS, sensor_named
from probrob_ros.ingest.sync.clocks import sim_time_fault
from probrob_ros.nodes.runtime.base import STATIC_TF, ManagedNode, Part, best_effort, queue_depth
from probrob_ros.nodes.runtime.cdr import unpacked_transforms
from probrob_ros.nodes.runtime.diagnostics import StatusReport, qos_faults, silence, warn_of_rival_clocks
from probrob_ros.nodes.runtime.inbox import Inbox
from probrob_ros.nodes.runtime.pacing import Follower
from probrob_ros.nodes.runtime.subscription import AnyTypeSubscription

log = logging.getLogger(__name__)

_SLOW = 0.08  # seconds; after a longer update, or run of updates, the scans that piled up meanwhile are skipped
_BREATHER = 1.25  # times as long as that, until the next, so that the node's other callbacks get their turn
_ODOMETRY_DEPTH = 1000  # messages: longer than any sensor's queue lasts, for a reading is of no use without odometry
_FIRST_COMPLAINT, _COMPLAIN_EVERY = 4, 10  # seconds


class Sensors(Part):
    """Turns topics into measurements and events, which come while the node is inactive too.

    Attributes:
        ingest: Holds odometry and TF.
        report: The node's status.
        stopped: The sensors that were heard once, and have timed out since.
        defers_transforms: Whether `/tf` is read only with the next sensor message, tick or `catch_up`.
        on_transforms: Each is called with every message on `/tf`.
        on_odometry: Each is called with the stamp of every message on the odometry topic, or made of a scan.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        inputs: Collection[str],
        measure: Callable[[Measurement], object],
        react: Callable[[Event], object] = lambda _: None,
        report: StatusReport | None = None,
    ) -> None:
        super().__init__(node)
        settings: SensingSettings = node.settings
        self.ingest, self.stopped = Ingest(settings.ingest, node.tally), set[str]()
        self.report = report or StatusReport(node)
        self.defers_transforms = False
        self.on_transforms: list[Callable[[Message], None]] = []
        self.on_odometry: list[Callable[[int], None]] = []
        if self.ingest.laser:
            self.ingest.laser.listeners = self.on_odometry
        self._measure, self._react, self._ticks = measure, react, TICKS in inputs
        self._sensors = [sensor_named(name) for name in self.ingest.serve(inputs) if name != TICKS]
        self._heard: dict[str, int] = {}  # when each input that must keep coming last did, by ROS time
        self._odometry_stamp, self._busy_until, self._seconds = 0, 0.0, 0
        self._inbox = inbox = Inbox(node, self._pump)
        self._follower = Follower(node, inbox.catch_up)
        inbox.subscribe(TFMessage, "/tf_static", partial(self.ingest.add_transforms, static=True), STATIC_TF)
        deep = best_effort(_ODOMETRY_DEPTH)
        inbox.subscribe(TFMessage, "/tf", self._take_transforms, deep, raw=True, can_wait=self._transforms_can_wait)
        odometry, self._odometry_in = settings.ingest.odometry, None
        if odometry.reads_topic:
            self._odometry_in = inbox.subscribe(Odometry, odometry.odom_topic, self._take_odometry, deep)
        if odometry.imu_topic:
            inbox.subscribe(Imu, odometry.imu_topic, self._take_imu, deep)
        for sensor in self._sensors:
            qos = best_effort(queue_depth(skippable=sensor.times_out))
            for topic in sensor.topics(settings.ingest):
                AnyTypeSubscription(node, self._types(sensor), topic, partial(self._take, sensor.name), qos, inbox)

    @property
    def frame(self) -> str:
        """The map's."""
        return self.ingest.global_frame

    def catch_up(self) -> None:
        """Take in every message that waits."""
        self._inbox.catch_up()

    def start(self) -> None:
        self.report.publish()

    def apply(self, settings: SensingSettings) -> None:
        self.ingest.configure(settings.ingest)

    def missing(self) -> str:
        used = self.node.tally.used
        if self.ingest.problem:
            return self.ingest.problem
        wanted = [sensor for sensor in self._sensors if sensor.topics(self.ingest.parameters)]
        if self._sensors[1:]:
            wanted = [sensor for sensor in wanted if not sensor.is_background]
        if not used and (self._ticks or not wanted):
            return self.ingest.odometry.describe_absence()
        if not wanted or any(sensor.name in used for sensor in wanted):
            return ""
        sensor, topic = wanted[0], wanted[0].topics(self.ingest.parameters)[0]
        kind, parameter = self._types(sensor)[0], f"{sensor.name}_type"
        remedy = f" as {kind}; if it has another type, set {parameter}" * (parameter in sensor.parameters.specs())
        return f"no {sensor.name} message {silence(self.node, topic, kind, sensor.topic_parameter)}{remedy}"

    def tick(self) -> None:
        self.catch_up()
        self._watch_inputs()
        self.report.publish()
        if self.ingest.odometry.source == "tf" and self._odometry_in:  # each message would cost as much as an update
            self._inbox.unsubscribe(self._odometry_in)
            self._odometry_in = None
        self._seconds += 1
        if self._seconds % _COMPLAIN_EVERY == _FIRST_COMPLAINT:
            self._look_for_faults()

    def _types(self, sensor: SensorInput) -> list[str]:
        """Its message types, beginning with the one to expect."""
        expected = self.ingest.parameters.values().get(f"{sensor.name}_type", sensor.message_types[0])
        return [expected, *sensor.message_types]

    def _transforms_can_wait(self) -> bool:
        return self.defers_transforms and not (self._ticks or self.ingest.queue.entries)

    def _take_transforms(self, data: bytes) -> None:
        message = unpacked_transforms(data)
        for listener in self.on_transforms:
            listener(message)
        self.ingest.add_transforms(message)
        if self._ticks:
            self.ingest.add_tick()

    def _take_odometry(self, message: Message) -> None:
        self.ingest.add_odometry(message)
        if self._ticks:
            self.ingest.add_tick()
        for listener in self.on_odometry:
            listener(stamp_of(message))

    def _take_imu(self, message: Message) -> None:
        was_tilted = self.ingest.tilt
        self.ingest.add_imu(message)
        if self.ingest.tilt and not was_tilted:  # no scan will come through to change the status
            self.report.set(self.report.status)

    def _take(self, sensor: str, message: Message) -> None:
        self.ingest.add(sensor, message, self.node.now)

    def _pump(self) -> None:
        """Hand on whatever the ingest has ready."""
        first = time.monotonic()
        for item in self.ingest.drain():
            if isinstance(item, Event):
                self._react(item)
                continue
            began, source = time.monotonic(), self.ingest.source
            if source in SENSORS and SENSORS[source].times_out:
                self._heard[source] = self.node.now
                self.stopped.discard(source)
                if began < self._busy_until and not self._follower.paced:
                    self.node.tally.drop(source, "overload", f"updates take longer than the time between {source}s")
                    continue
            self._measure(item)
            self._rest_after(began)
        self._rest_after(first)

    def _rest_after(self, began: float) -> None:
        if (took := time.monotonic() - began) > _SLOW:
            self._busy_until = began + _BREATHER * took

    def _look_for_faults(self) -> None:
        node, stamps = self.node, self.ingest.odometry.track.stamps
        for fault in qos_faults(node):
            node.tally.warn_once(fault, fault)
        warn_of_rival_clocks(node)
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
        self._heard = {name: then or now for name, then in self._heard.items()}  # time is 0 until /clock first comes
        for name in (TICKS, *SENSORS):
            age = (now - self._heard.get(name, now)) / NANOSECONDS
            if age > self.node.settings.sensor_timeout:
                self.stopped |= {name} - {TICKS}
                self.report.set(Status.STALE, f"no usable {name} for {age:.1f} s", {f"{name}_age": age})
                return
        if self.report.status is Status.STALE:
            self.report.set(Status.SEARCHING, "the sensors are back, but there is no estimate yet")
