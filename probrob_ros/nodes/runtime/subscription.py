"""A subscription to a topic that may have any of several types."""

from collections.abc import Callable, Sequence
from typing import Any

from probrob_ros.core.errors import InputError
from probrob_ros.ingest.fields import Message
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.inbox import Inbox
from probrob_ros.nodes.runtime.messages import message_type

_LOOK_EVERY = 0.25  # seconds


class AnyTypeSubscription:
    """Subscribes outright to the first of the types, and changes to another if only that is published.

    It cannot wait to see a publisher: a Discovery Server shows a client only those that match its subscriptions. Nor
    can it subscribe to all types at once, which Fast DDS refuses.
    """

    def __init__(
        self,
        node: ManagedNode[Any],
        types: Sequence[str],
        topic: str,
        callback: Callable[[Message], None],
        qos: Any,
        inbox: Inbox | None = None,
    ) -> None:
        self._node, self._holder, self._topic, self._callback, self._qos = node, inbox or node, topic, callback, qos
        self._types, self._type, self._heard = list(dict.fromkeys(types)), types[0], False
        if not message_type(self._type):
            raise InputError(f"{self._type} is not installed; install or source its package")
        self._subscribe()
        if len(self._types) > 1:
            node.every(_LOOK_EVERY, self._look)

    def _subscribe(self) -> None:
        self._subscription = self._holder.subscribe(message_type(self._type), self._topic, self._take, self._qos)

    def _take(self, message: Message) -> None:
        self._heard = True
        self._callback(message)

    def _look(self) -> None:
        """A change takes two looks, since the executor lets go of the old subscription only in between."""
        heard, self._heard = self._heard, False
        if self._subscription is None:
            self._subscribe()
        elif not heard and (name := self._other_type()):
            self._holder.unsubscribe(self._subscription)
            self._subscription, self._type = None, name

    def _other_type(self) -> str:
        node, topic = self._node, self._topic
        offered = {str(info.topic_type) for info in node.get_publishers_info_by_topic(node.resolve_topic_name(topic))}
        for name in () if self._type in offered else sorted(offered):
            if name not in self._types:
                node.tally.warn_once(name, f"Ignoring {name}; {topic} must be one of {', '.join(self._types)}")
            elif not message_type(name):
                node.tally.warn_once(name, f"Ignoring {name} on {topic}; install or source its package")
            else:
                return name
        return ""
