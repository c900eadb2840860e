"""The subscription to one topic of a sensor input."""

from collections.abc import Callable
from typing import Any

from probrob_ros.core.errors import InputError
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.sensors.interface import SensorInput
from probrob_ros.nodes.runtime.base import ManagedNode, best_effort
from probrob_ros.nodes.runtime.messages import message_type

_LOOK_EVERY = 0.25  # seconds


class SensorSubscription:
    """If the input has several message types, it subscribes as soon as a publisher shows the topic's."""

    def __init__(
        self, node: ManagedNode[Any], sensor: SensorInput, topic: str, callback: Callable[[Message], None]
    ) -> None:
        self._node, self._sensor, self._topic, self._callback = node, sensor, topic, callback
        self._subscription: Any = None
        if len(sensor.message_types) > 1:
            node.every(_LOOK_EVERY, self._look)
        elif not self._subscribe(sensor.message_types[0]):
            raise InputError(f"{sensor.message_types[0]} is not installed; install or source its package")

    def _subscribe(self, name: str) -> bool:
        if kind := message_type(name):
            depth = 10 if self._sensor.times_out else 100  # a backlog of the one is better dropped; of the other, not
            self._subscription = self._node.subscribe(kind, self._topic, self._callback, best_effort(depth))
        return bool(kind)

    def _look(self) -> None:
        node, topic, known = self._node, self._topic, self._sensor.message_types
        publishers = [] if self._subscription else node.get_publishers_info_by_topic(node.resolve_topic_name(topic))
        for name in {info.topic_type for info in publishers}:
            if name not in known:
                node.tally.warn_once(
                    name, f"Ignoring {name} on {topic}; {self._sensor.name} must be one of {', '.join(known)}"
                )
            elif not self._subscription and not self._subscribe(name):
                node.tally.warn_once(name, f"Ignoring {name} on {topic}; install or source its package")
