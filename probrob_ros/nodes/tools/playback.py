"""The part of nodes that make time pass: publishes records when they are due, and the clock."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.replay import is_static
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.sensors import images
from probrob_ros.ingest.sync.track import CLOCK_JUMP
from probrob_ros.nodes.runtime.base import STATIC_TF, ManagedNode, Part, queue_depth
from probrob_ros.nodes.runtime.diagnostics import warn_of_rival_clocks
from probrob_ros.nodes.runtime.messages import convert, message_type, time_message
from probrob_ros.nodes.runtime.pacing import Pacer

log = logging.getLogger(__name__)

Conversion = Callable[[Message], Message | None]
_PERIOD = 0.01  # seconds between looks at what is due
_CLOCK_PERIOD = 0.02  # seconds between messages on /clock
_LONGEST_WAIT = 30.0  # seconds
_NOTICEABLE = 1.0  # seconds of waiting for nodes, in all
_LONGEST_LAG = 0.1  # seconds; a machine that cannot keep up plays slower, instead of in bursts


class Playback(Part):
    """A node calls `route` for each topic, and then `play`. If it owns the clock, time waits for our slowest node.

    Attributes:
        on_begin: Is called once the audience is there; playing starts after `start_delay`.
        on_end: Is called when the records have run out.
    """

    def __init__(self, node: ManagedNode[Any], *, clock: bool) -> None:
        super().__init__(node)
        self.on_begin: Callable[[], None] = lambda: None
        self.on_end: Callable[[], None] = lambda: None
        self._routes: dict[str, tuple[Any, Any, Conversion, int]] = {}
        self._images: set[str] = set()  # the topics that are too costly to send to nobody
        self._clock_out = node.advertise(Clock, "/clock") if clock else None
        self._pacer = Pacer(node) if clock else None
        self._delay = 0.0  # seconds spent waiting for nodes
        self.play(iter(()))
        node.every(_PERIOD, self._advance)

    def route(
        self, source: str, kind: str, topic: str, conversion: Conversion | None = None, *, skippable: bool = False
    ) -> None:
        """Publish the records of one topic under a name, as what `conversion` makes of them, if anything.

        Nodes keep only a short queue of what is `skippable`.
        """
        qos = STATIC_TF if is_static(topic) else QoSProfile(depth=100)
        publisher, depth = self.node.advertise(message_type(kind), topic, qos), queue_depth(skippable=skippable)
        self._routes[source] = message_type(kind), publisher, conversion or (lambda message: message), depth
        if kind in images.INPUT.message_types:
            self._images.add(source)

    def _send(self, record: Record) -> None:
        kind, publisher, conversion, depth = self._routes[record.topic]
        unheard = record.topic in self._images and not publisher.get_subscription_count()
        if not unheard and (message := conversion(record.message)) is not None:
            publisher.publish(convert(message, kind()))
        if self._pacer:
            self._pacer.count(record.topic, record.received, depth)

    def play(self, records: Iterator[Record]) -> None:
        self._records, self._next = records, next(records, None)
        self._played = self._next.received if self._next else 0

    def start(self) -> None:
        self._waits_until: float | None = time.monotonic() + _LONGEST_WAIT

    def tick(self) -> None:
        if self._clock_out:
            warn_of_rival_clocks(self.node)

    def _has_audience(self, now: float) -> bool:
        """Nodes start and find each other at their own pace, and one that is late would miss the first motion."""
        if self._waits_until is None:
            return True
        counts = [
            out.get_subscription_count() for _, out, *_ in self._routes.values() if not out.topic_name.endswith("/tf")
        ]
        if (most := max(counts, default=0)) < (wanted := self.node.settings.wait_for_subscribers):
            if now < self._waits_until:
                return False
            log.warning("Starting with %d of the %d subscribers that wait_for_subscribers asks for", most, wanted)
        self._waits_until, self._wall = None, now + self.node.settings.start_delay
        self._clock_due = self._wall
        self.on_begin()
        return True

    def _advance(self) -> None:
        now = time.monotonic()
        if not self._has_audience(now) or now < self._wall or self._next is None:
            return
        elapsed = min(now - self._wall, _LONGEST_LAG) if self._clock_out else now - self._wall
        self._played += round(elapsed * self.node.settings.rate * NANOSECONDS)
        self._wall = now
        while self._next and self._next.received <= self._played:
            if self._pacer and not self._pacer.may_go_on():
                self._played = self._next.received
                self._note_delay(elapsed)
                break
            record, self._next = self._next, next(self._records, None)
            self.node.guarded(record.topic, self._send)(record)
            if self._next and self._next.received < record.received - CLOCK_JUMP:  # the recorder's clock was set back
                self._played = self._next.received
        if self._clock_out and now >= self._clock_due:
            self._clock_out.publish(Clock(clock=time_message(self._played)))
            self._clock_due = now + _CLOCK_PERIOD
        if self._next is None:
            self.on_end()

    def _note_delay(self, seconds: float) -> None:
        if self._delay <= _NOTICEABLE < self._delay + seconds:
            log.info("Slowing down for a node that cannot keep up with rate %g", self.node.settings.rate)
        self._delay += seconds
