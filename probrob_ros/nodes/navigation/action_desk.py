"""Action servers on a thread of their own. RViz's panel drops a goal that is not accepted within 100 ms."""

import logging
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.task import Future

from probrob_ros.core.errors import one_line
from probrob_ros.ingest.fields import Message
from probrob_ros.nodes.runtime.base import ManagedNode, Part

log = logging.getLogger(__name__)

_TURN = 0.0005  # seconds that a thread may keep the interpreter; the desk waits so long after each call to ROS
_TIME_TO_ANSWER = 0.2  # seconds that the last results get, before the servers go


class Ticket:
    """A goal that has been accepted. The node's own thread works on it, and must `finish` it.

    Attributes:
        action: The name of its action.
        goal: rclpy's handle, with the `request`, `is_cancel_requested` and `publish_feedback`.
    """

    def __init__(self, action: str, handle: Any, executor: Any) -> None:
        self.action, self.goal, self._executor = action, handle, executor
        self.answer = Future(executor=executor)

    def finish(self, result: Message, *, succeeded: bool) -> None:
        """A goal whose cancelling was accepted ends as cancelled, whatever became of it."""
        self.answer.set_result((result, succeeded))
        self._executor.wake()


class ActionDesk(Part):
    """Accepts goals and their cancelling at once, and keeps the goals for `tickets`.

    An executor takes a node whole, so the servers belong to a second node, named after the first.
    """

    def __init__(self, node: ManagedNode[Any], actions: dict[str, Any], admits: Callable[[str], bool]) -> None:
        """`actions` are types by name. `admits` is asked, on the desk's thread, whether one may take a goal now."""
        super().__init__(node)
        self._desk = Node(
            f"{node.get_name()}_actions",
            namespace=node.get_namespace(),
            use_global_arguments=False,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor, self._open, self._new = SingleThreadedExecutor(), True, deque[Ticket]()
        self._executor.add_node(self._desk)
        self._servers = [
            ActionServer(
                self._desk,
                kind,
                node.resolve_topic_name(name),
                partial(self._execute, name),
                goal_callback=partial(_decide, partial(admits, name)),
                cancel_callback=lambda _: CancelResponse.ACCEPT,
            )
            for name, kind in actions.items()
        ]
        sys.setswitchinterval(_TURN)
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()
        node.on_clean_up(self._close)

    def tickets(self) -> Iterator[Ticket]:
        """The goals that have come since the last call, oldest first."""
        while self._new:
            yield self._new.popleft()

    async def _execute(self, action: str, handle: Any) -> Message:
        self._new.append(ticket := Ticket(action, handle, self._executor))
        result, succeeded = await ticket.answer
        (handle.canceled if handle.is_cancel_requested else handle.succeed if succeeded else handle.abort)()
        return result

    def _spin(self) -> None:
        while self._open:
            try:
                self._executor.spin_once()
            except Exception as error:  # such as a client that has gone; the other goals must still be served
                log.warning("An action's server met an error: %s", one_line(error))

    def _close(self) -> None:
        self._executor.create_task(setattr, self, "_open", False)  # which also ends the executor's wait
        self._thread.join()
        for _ in range(10):
            self._executor.spin_once(_TIME_TO_ANSWER / 10)
        for server in self._servers:
            server.destroy()
        self._executor.shutdown()
        self._desk.destroy_node()


def _decide(admits: Callable[[], bool], _: Message) -> Any:
    return GoalResponse.ACCEPT if admits() else GoalResponse.REJECT
