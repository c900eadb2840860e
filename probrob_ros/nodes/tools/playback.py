"""The base of nodes that make time pass: publishes records when they are due, and the clock."""

import logging
import time
from collections.abc import Iterator
from typing import Any, TypeVar

from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from probrob_ros.catalog.common import PlaybackSettings
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.replay import is_static
from probrob_ros.ingest.sync.track import CLOCK_JUMP
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.messages import convert, message_type, time_message
from probrob_ros.nodes.runtime.sensing import STATIC_TF

log = logging.getLogger(__name__)

S = TypeVar("S", bound=PlaybackSettings)
_PERIOD = 0.01
_CLOCK_PERIOD = 0.02
_LONGEST_WAIT = 30.0  # seconds
_LONGEST_LAG = 0.1  # seconds; a machine that cannot keep up plays slower, instead of in bursts


class PlaybackNode(ManagedNode[S]):
    """A subclass calls `route` for each topic, and then `play`."""

    def set_up(self) -> None:
        self._routes: dict[str, tuple[Any, Any]] = {}
        self._clock_out = self.advertise(Clock, "/clock") if self.publishes_clock() else None
        self.play(iter(()))
        self.every(_PERIOD, self._advance)

    def publishes_clock(self) -> bool:
        return True

    def begin(self) -> None:
        """The audience is there, and playing starts after `start_delay`."""

    def finished(self) -> None:
        """The records have run out."""

    def route(self, source: str, kind: str, topic: str) -> None:
        """Publish the records of one topic under a name."""
        qos = STATIC_TF if is_static(topic) else QoSProfile(depth=100)
        self._routes[source] = message_type(kind), self.advertise(message_type(kind), topic, qos)

    def send(self, record: Record) -> None:
        kind, publisher = self._routes[record.topic]
        publisher.publish(convert(record.message, kind()))

    def play(self, records: Iterator[Record]) -> None:
        self._records, self._next = records, next(records, None)
        self._played = self._next.received if self._next else 0

    def start(self) -> None:
        self._waits_until: float | None = time.monotonic() + _LONGEST_WAIT

    def _has_audience(self, now: float) -> bool:
        """Nodes start and find each other at their own pace, and one that is late would miss the first motion."""
        if self._waits_until is None:
            return True
        counts = [
            out.get_subscription_count() for _, out in self._routes.values() if not out.topic_name.endswith("/tf")
        ]
        if (most := max(counts, default=0)) < (wanted := self.settings.wait_for_subscribers):
            if now < self._waits_until:
                return False
            log.warning("Starting with %d of the %d subscribers that wait_for_subscribers asks for", most, wanted)
        self._waits_until, self._wall = None, now + self.settings.start_delay
        self._clock_due = self._wall
        self.begin()
        return True

    def _advance(self) -> None:
        now = time.monotonic()
        if not self._has_audience(now) or now < self._wall or self._next is None:
            return
        elapsed = min(now - self._wall, _LONGEST_LAG) if self._clock_out else now - self._wall
        self._played += round(elapsed * self.settings.rate * NANOSECONDS)
        self._wall = now
        if self._clock_out and now >= self._clock_due:
            self._clock_out.publish(Clock(clock=time_message(self._played)))
            self._clock_due = now + _CLOCK_PERIOD
        while self._next and self._next.received <= self._played:
            record, self._next = self._next, next(self._records, None)
            self.guarded(record.topic, self.send)(record)
            if self._next and self._next.received < record.received - CLOCK_JUMP:  # the recorder's clock was set back
                self._played = self._next.received
        if self._next is None:
            self.finished()
