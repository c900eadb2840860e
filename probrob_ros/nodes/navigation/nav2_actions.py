"""The part that serves Nav2's actions, where `nav2_msgs` is installed."""

import logging
import time
from collections.abc import Callable
from typing import Any

from probrob_ros.nodes.navigation.action_desk import ActionDesk, Ticket
from probrob_ros.nodes.navigation.nav2_jobs import ACTIONS, Fields, Job, Robot, error_fields, filled
from probrob_ros.nodes.runtime.base import ManagedNode, Part
from probrob_ros.nodes.runtime.messages import message_type
from probrob_ros.planning.failure import Cause, NoRouteError
from probrob_ros.planning.tasks import Outcome, Tasks

log = logging.getLogger(__name__)

_RIVALS = {"navigate_to_pose": "navigate_through_poses", "navigate_through_poses": "navigate_to_pose"}  # as in Nav2
_FEEDBACK_PERIOD = 0.2  # seconds


class Nav2Actions(Part):
    """Hands each goal to the task layer, and tells its client how that goes."""

    def __init__(self, node: ManagedNode[Any], tasks: Tasks, robot: Callable[[], Robot]) -> None:
        super().__init__(node)
        self._tasks, self._robot, self._feedback_due = tasks, robot, 0.0
        types = {name: message_type(f"nav2_msgs/action/{action.type_name}") for name, action in ACTIONS.items()}
        self._types = {name: kind for name, kind in types.items() if kind}
        self._jobs: dict[Ticket, Job] = {}
        self._desk = ActionDesk(node, self._types, self._admits) if self._types else None
        if not self._desk:
            log.info("Goals are taken on goal_pose only; for Nav2's actions, install nav2_msgs")

    def take_goals(self) -> None:
        """Start the goals that have come, and stop those that were cancelled."""
        for ticket in self._desk.tickets() if self._desk else ():
            self._begin(ticket)
        for ticket, job in list(self._jobs.items()):
            if ticket.goal.is_cancel_requested and job.task is self._tasks.current:
                self._tasks.cancel("the goal was cancelled")
            elif not ACTIONS[ticket.action].moves:
                job.task.step(self.node.now)

    def answer(self) -> None:
        """Send feedback, and the results of the tasks that have ended."""
        if due := time.monotonic() >= self._feedback_due:
            self._feedback_due = time.monotonic() + _FEEDBACK_PERIOD
        for ticket, job in list(self._jobs.items()):
            if job.task.outcome is not Outcome.RUNNING:
                del self._jobs[ticket]
                self._finish(ticket, job.result(), job.task.failure)
            elif due and (fields := job.feedback()):
                ticket.goal.publish_feedback(filled(self._types[ticket.action].Feedback(), fields))

    def stop(self) -> None:
        """No goal is left without an answer."""
        for ticket in [*self._jobs, *(self._desk.tickets() if self._desk else ())]:
            fields = job.result() if (job := self._jobs.pop(ticket, None)) else {}
            self._finish(ticket, fields, NoRouteError("the node was deactivated", Cause.UNKNOWN))

    def _admits(self, action: str) -> bool:
        rivals = (ticket for ticket in list(self._jobs) if ticket.action == _RIVALS.get(action))
        return self.node.active and all(ticket.goal.is_cancel_requested for ticket in rivals)

    def _begin(self, ticket: Ticket) -> None:
        """Even a goal that is refused ends the one before, which its sender no longer wants."""
        action = ACTIONS[ticket.action]
        try:
            self._jobs[ticket] = job = action.job(self._robot(), ticket.goal.request)
        except NoRouteError as error:
            if action.moves:
                self._tasks.cancel(f"the goal was refused: {error}")
            self._finish(ticket, {}, error)
        else:
            if action.moves:
                self._tasks.start(job.task)

    def _finish(self, ticket: Ticket, fields: Fields, failure: NoRouteError | None) -> None:
        kind = self._types[ticket.action].Result
        log.log(logging.WARNING if failure else logging.INFO, "%s has ended: %s", ticket.action, failure or "succeeded")
        ticket.finish(filled(kind(), fields | error_fields(kind, failure)), succeeded=not failure)
