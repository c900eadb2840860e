"""Running a node's callbacks cheaply, without losing a message."""

import time
from typing import Any

from rclpy.executors import SingleThreadedExecutor

from probrob_ros.nodes.runtime.rclpy_private import sweep

try:
    from rclpy.experimental import EventsExecutor
except ImportError:  # Humble
    EventsExecutor = None

_SIGNAL_LATENCY = 0.25  # seconds; Python handles a signal only once the executor's wait returns
_SWEEP_PERIOD = 1.0  # seconds


class Spinner:
    """One node on the events executor where rclpy has it, since that does not rebuild a wait set for every message.

    That executor takes only what the middleware announces. rmw_fastrtps counts a new subscription's or service's
    unread messages first and begins to listen second, so it announces none that lands in between. A latched map,
    a static transform or a lifecycle request would wait for ever; a periodic sweep collects them.
    """

    def __init__(self, node: Any) -> None:
        self._node = node
        self._executor = (EventsExecutor or SingleThreadedExecutor)()
        self._executor.add_node(node)
        self._next_sweep = time.monotonic() + _SWEEP_PERIOD

    def spin_once(self) -> None:
        """Run what is due, or wait a moment for it."""
        self._executor.spin_once(timeout_sec=_SIGNAL_LATENCY)
        if EventsExecutor and time.monotonic() > self._next_sweep:
            sweep(self._node)
            self._next_sweep = time.monotonic() + _SWEEP_PERIOD

    def close(self) -> None:
        self._executor.shutdown()
