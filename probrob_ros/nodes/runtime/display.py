"""Topics that are meant for display."""

import time
from collections.abc import Callable
from typing import Any

from probrob_ros.nodes.runtime.base import RELIABLE, ManagedNode

_EARLY = 0.9  # of the period, so that jitter does not halve the rate


class Display:
    """A publisher whose messages are built only while someone subscribes, at most `display_rate` times a second."""

    def __init__(self, node: ManagedNode[Any], kind: Any, topic: str, qos: Any = RELIABLE) -> None:
        self.publisher = node.advertise(kind, topic, qos)
        self._node, self._due = node, 0.0

    def show(self, build: Callable[[], object]) -> None:
        if self._node.active and (now := time.monotonic()) >= self._due and self.publisher.get_subscription_count():
            self._due = now + _EARLY / self._node.settings.display_rate
            self.publisher.publish(build())
