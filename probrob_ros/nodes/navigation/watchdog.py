"""The `watchdog` node."""

import logging
import math
import time
from typing import Any

from probrob_ros.catalog.programs.watchdog import WatchdogSettings
from probrob_ros.ingest.fields import Message
from probrob_ros.nodes.navigation.wheels import TOPIC, TYPES, ZEROS_FOR, Wheels
from probrob_ros.nodes.runtime.base import ManagedNode, best_effort
from probrob_ros.planning.policy import Velocity

log = logging.getLogger(__name__)

_PERIOD = 0.1  # seconds between looks at the clock


class WatchdogNode(ManagedNode[WatchdogSettings]):
    """Sends zero when the commands end while the robot moves, for a base that has no time-out of its own."""

    def set_up(self) -> None:
        self._frame, self._moving_at, self._stopped_at = "", math.inf, -math.inf  # by the steady clock
        self._wheels, self._next_kind = Wheels(self, lambda: self._frame), None
        self._listen()
        self.every(_PERIOD, self._watch)

    def tick(self) -> None:
        """Change to the type in which the base is commanded. ROS lets go of the old one only between two calls."""
        if self._next_kind:
            self._wheels.open(self._next_kind)
            self._listen()
            self._next_kind = None
        elif (kinds := self._kinds_in_use()) and self._wheels.kind not in kinds:
            self._next_kind, self._moving_at, self._stopped_at = kinds.pop(), math.inf, -math.inf
            log.info("Changing to %s, in which the base is commanded", self._next_kind.__name__)
            self.unsubscribe(self._commands_in)
            self._wheels.close()

    def _kinds_in_use(self) -> set[Any]:
        """The types that some other node sends and some other node takes."""
        topic, own = self.resolve_topic_name(TOPIC), self.get_name()
        sent, taken = (
            {TYPES[info.topic_type] for info in ends if info.node_name != own and info.topic_type in TYPES}
            for ends in (self.get_publishers_info_by_topic(topic), self.get_subscriptions_info_by_topic(topic))
        )
        return sent & taken

    def _listen(self) -> None:
        self._commands_in = self.subscribe(self._wheels.kind, TOPIC, self._take, best_effort(1))

    def _take(self, message: Message) -> None:
        twist, self._moving_at = message.twist if hasattr(message, "twist") else message, math.inf
        if any(part.x or part.y or part.z for part in (twist.linear, twist.angular)):
            self._moving_at, self._stopped_at = time.monotonic(), -math.inf
            self._frame = "" if twist is message else message.header.frame_id

    def _watch(self) -> None:
        now, timeout = time.monotonic(), self.settings.cmd_vel_timeout
        if now - self._moving_at > timeout:
            log.warning("No command has come for %g s; stopping the robot", timeout)
            self._moving_at, self._stopped_at = math.inf, now
        if now - self._stopped_at < ZEROS_FOR:
            self._wheels.publish(Velocity())
