"""Simulated time that waits for the slowest node.

Among its messages a player sends numbered marks. A node returns each mark once it has dealt with all before it, and the
player stays at most two marks ahead. A leading underscore hides the two topics from ROS's tools.
"""

import logging
import time
import uuid
from collections import Counter
from collections.abc import Callable
from typing import Any

from std_msgs.msg import String

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.nodes.runtime.base import ManagedNode, Part

log = logging.getLogger(__name__)

MARKS, RETURNS = "/clock/_marks", "/clock/_returns"
_STRETCH = NANOSECONDS // 5  # between marks at most; so far, twice, a node's input may trail the clock
_AHEAD = 2  # marks; with one, the player and the nodes would take turns
_REPEAT = 0.5  # seconds after which a mark is sent again, for a node that has only just connected
_PATIENCE = 30.0  # seconds, after which a node is taken to hang


class Follower(Part):
    """A node's end. `catch_up` deals with all the input that waits.

    Attributes:
        paced: Whether a player waits for this node, which then need skip nothing.
    """

    def __init__(self, node: ManagedNode[Any], catch_up: Callable[[], None]) -> None:
        super().__init__(node)
        self.paced, self._catch_up, self._name = False, catch_up, uuid.uuid4().hex
        if node.get_parameter("use_sim_time").value:
            self._returns_out = node.advertise(String, RETURNS)
            node.subscribe(String, MARKS, self._take_mark)

    def tick(self) -> None:
        self.paced = self.paced and bool(self.node.count_publishers(MARKS))

    def _take_mark(self, mark: Any) -> None:
        self.paced = True
        try:
            self._catch_up()
        finally:
            self._returns_out.publish(String(data=f"{mark.data} {self._name}"))


class Pacer:
    """A player's end. It tells of each message with `count`, and sends none unless it `may_go_on`."""

    def __init__(self, node: ManagedNode[Any]) -> None:
        self._node, self._name = node, uuid.uuid4().hex
        self._marks_out = node.advertise(String, MARKS)
        node.subscribe(String, RETURNS, self._take_return)
        self._number, self._stamp, self._sent = 0, 0, Counter[str]()  # of the last mark, and the messages since
        self._returned: dict[str, int] = {}  # each node's latest
        self._excused = 0  # how many nodes are no longer waited for
        self._marked_at = self._repeated_at = time.monotonic()

    def count(self, topic: str, stamp: int, depth: int) -> None:
        """A message has gone out, at this time, to queues of this depth."""
        self._sent[topic] += 1
        if abs(stamp - self._stamp) >= _STRETCH or self._sent[topic] * _AHEAD >= depth - _AHEAD:
            self._number, self._stamp, self._marked_at = self._number + 1, stamp, time.monotonic()
            self._sent.clear()
            self._send_mark()

    def may_go_on(self) -> bool:
        if self._sent or self._number < _AHEAD:
            return True
        now, near = time.monotonic(), sum(number > self._number - _AHEAD for number in self._returned.values())
        behind = self._node.count_publishers(RETURNS) - near
        if behind > self._excused and now < self._marked_at + _PATIENCE:
            if now > self._repeated_at + _REPEAT:
                self._send_mark()
            return False
        if behind > self._excused:
            log.warning("Going on without %d node(s) that have taken no input for %g s", behind, _PATIENCE)
        self._excused = max(behind, 0)
        return True

    def _send_mark(self) -> None:
        self._repeated_at = time.monotonic()
        self._marks_out.publish(String(data=f"{self._name} {self._number}"))

    def _take_return(self, message: Any) -> None:
        player, number, node = message.data.split()
        if player == self._name:
            self._returned[node] = int(number)
