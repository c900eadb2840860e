"""Our end of a bond with Nav2's lifecycle manager."""

import threading
import uuid
from typing import Any

from probrob_ros.nodes.runtime.messages import header, message_type

_TIMEOUT = 4.0  # seconds of silence after which the other end may give up, as Nav2's nodes state


class Bond:
    """Heartbeats from a thread of their own, so that no long callback can break the bond. One for each activation.

    The other end needs only to hear us. Not listening in turn spares us every other Nav2 node's heartbeats.
    """

    def __init__(self, node: Any, publisher: Any, period: float) -> None:
        self._node, self._publisher, self._period = node, publisher, period
        self._instance, self._ended = str(uuid.uuid4()), threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def end(self) -> None:
        self._ended.set()
        self._thread.join()
        self._send(active=False)

    def _beat(self) -> None:
        self._send(active=True)
        while not self._ended.wait(self._period):
            self._send(active=True)

    def _send(self, *, active: bool) -> None:
        if self._publisher.get_subscription_count():
            identity = {
                "header": header(self._node.now, ""),
                "id": self._node.get_name(),
                "instance_id": self._instance,
            }
            status = message_type("bond/msg/Status")
            self._publisher.publish(
                status(**identity, active=active, heartbeat_timeout=_TIMEOUT, heartbeat_period=self._period)
            )
