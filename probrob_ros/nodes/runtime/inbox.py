"""Subscriptions that are emptied together, so that a node that has fallen behind still sees its topics in step."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

from probrob_ros.ingest.fields import Message
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.rclpy_private import take

_LONGEST_BLOCK = 100  # messages
_OFTEN = 3  # overflows of a queue; one or two come of loading a map


class Inbox:
    """Whenever a message comes, delivers all that wait, topic by topic in the order of subscribing, then calls `done`.

    Taken one at a time, queues of unequal depth and rate lag by unequal times. Scans would then seem to be stamped by
    another clock than odometry, and be matched with the odometry of another moment.
    """

    def __init__(self, node: ManagedNode[Any], done: Callable[[], None]) -> None:
        self._node, self._done = node, done
        self._callbacks: dict[Any, Callable[[Message], None]] = {}  # by subscription
        self._held = defaultdict[Any, list[Message]](list)
        self._overflows: Counter[str] = Counter()

    def subscribe(
        self,
        kind: Any,
        topic: str,
        callback: Callable[[Message], None],
        qos: Any,
        *,
        raw: bool = False,
        can_wait: Callable[[], bool] = lambda: False,
    ) -> Any:
        """While they `can_wait`, its messages are held until the next delivery, since a block costs less than each."""

        def receive(message: Message) -> None:
            (held := self._held[subscription]).append(message)
            if len(held) >= _LONGEST_BLOCK or not can_wait():
                self.catch_up()

        subscription = self._node.subscribe(kind, topic, receive, qos, raw=raw)
        self._callbacks[subscription] = self._node.guarded(topic, callback)
        return subscription

    def unsubscribe(self, subscription: Any) -> None:
        del self._callbacks[subscription]
        self._node.unsubscribe(subscription)

    def catch_up(self) -> None:
        """Deliver whatever waits."""
        taken, self._held = self._held, defaultdict(list)
        for subscription in reversed(self._callbacks):  # so that what is delivered first is also the most up to date
            depth = subscription.qos_profile.depth
            taken[subscription].extend(take(subscription, depth))
            if len(taken[subscription]) >= depth:
                self._overflowed(subscription.topic_name)
        for subscription, callback in self._callbacks.items():
            for message in taken[subscription]:
                callback(message)
        self._done()

    def _overflowed(self, topic: str) -> None:
        self._overflows[topic] += 1
        if self._overflows[topic] >= _OFTEN:
            self._node.tally.warn_once(
                "lag",
                f"This node falls behind, and loses messages on {topic}; give it more of the processor. "
                "Replay at a lower rate, or through bag_player with use_sim_time, which waits for it",
            )
