"""The part of the navigator that explores on command, and has SLAM save the map at the end."""

import importlib
import logging
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from std_srvs.srv import Trigger

from probrob_ros.catalog.programs.navigator import NavigatorSettings
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part
from probrob_ros.planning.exploration.explorer import Explorer
from probrob_ros.planning.exploration.unseen import in_words
from probrob_ros.planning.navigator import Navigator
from probrob_ros.planning.tasks import Outcome, Task, Tasks

log = logging.getLogger(__name__)


class Exploring(Part):
    """Offers `explore/start` and `explore/pause`, and tells on `explore/status` how exploring stands."""

    def __init__(self, node: ManagedNode[NavigatorSettings], navigator: Navigator, tasks: Tasks) -> None:
        super().__init__(node)
        importlib.import_module("scipy.sparse.csgraph")  # now, or it would stall the commands
        self._navigator, self._tasks, self._now = navigator, tasks, 0
        self._explorer: Explorer | None = None
        self._task: Task | None = None
        self._saving: Any = None  # the answer that is awaited
        self._state, self._reason, self._saved_to = "idle", "call explore/start", ""
        self._save = node.create_client(Trigger, node.settings.pose.pose_topic.removesuffix("pose") + "save")
        node.on_clean_up(node.destroy_client, self._save)
        self._status_out = node.advertise(DiagnosticStatus, "explore/status", LATCHED)
        node.serve(Trigger, "explore/start", self._begin)
        node.serve(Trigger, "explore/pause", self._pause)

    def apply(self, settings: NavigatorSettings) -> None:
        if self._explorer:
            self._explorer.parameters = settings.explorer

    def stop(self) -> None:
        if self._is_running:
            self._set("paused", "the node was deactivated")
            self._publish()

    def forget(self, cause: str) -> None:
        """SLAM begins a new map, in which home is elsewhere."""
        if self._state != "saving":
            self._explorer = self._task = None
            self._set("idle", f"{cause}; call explore/start")

    def tick(self) -> None:
        """Follow the task to its end, and the saving after it."""
        before, self._now = self._now, self.node.now
        if self._now < before:
            self.forget("time jumped back")
        explorer, task = self._explorer, self._task
        if explorer and task and self._state == "exploring":
            if task.outcome is Outcome.RUNNING:
                self._set("exploring", explorer.doing)
            elif task.outcome is Outcome.CANCELLED:
                self._set("paused", str(task.failure))
            else:
                self._saving = self._save.call_async(Trigger.Request())
                self._set("saving", f"{explorer.doing}. {in_words(explorer.unseen or ())}")
        elif task and self._state == "saving" and (self._saving.done() or not self._save.service_is_ready()):
            gone = Trigger.Response(message=f"{self._save.srv_name} does not answer")
            self._finish(task, self._saving.result() if self._saving.done() else gone)
        self._publish()

    def _begin(self, _: object, response: Any) -> None:
        """After a pause or a failure it goes on, with the same home."""
        self.tick()  # a task that has just ended is saved first
        if not self.node.active:
            response.message = "the node is not active; activate it first"
        elif self._state == "saving":
            response.message = "the map is being saved; try again when that is done"
        elif not self._save.service_is_ready():
            response.message = f"exploring needs graph_slam, and {self._save.srv_name} is not there"
        else:
            if not self._explorer or (self._task and self._task.outcome is Outcome.SUCCEEDED):
                self._explorer = Explorer(self._navigator, self.node.settings.explorer, run_on_thread)
            if not self._is_running:
                self._task, self._saved_to = self._tasks.start(Task(self._explorer.script())), ""
                self._set("exploring", "about to move")
                self._publish()
            response.success, response.message = True, "exploring"

    def _pause(self, _: object, response: Any) -> None:
        response.success, response.message = self._is_running, "paused" if self._is_running else "it is not exploring"
        if self._is_running:
            self._tasks.cancel("explore/pause was called")
            self.tick()

    @property
    def _is_running(self) -> bool:
        return bool(self._task and self._task.outcome is Outcome.RUNNING)

    def _finish(self, task: Task, answer: Any) -> None:
        if answer.success:
            self._saved_to = answer.message.splitlines()[0]
            self._set("failed" if task.failure else "finished", self._reason)
        else:
            self._set("failed", f"the map was not saved: {answer.message}; {self._reason}")

    def _set(self, state: str, reason: str) -> None:
        if (state, reason) != (self._state, self._reason):
            log.log(logging.WARNING if state == "failed" else logging.INFO, "Explorer: %s: %s", state, reason)
        self._state, self._reason = state, reason

    def _publish(self) -> None:
        level = DiagnosticStatus.ERROR if self._state == "failed" else DiagnosticStatus.OK
        values = [KeyValue(key="reason", value=self._reason), KeyValue(key="saved to", value=self._saved_to)]
        self._status_out.publish(DiagnosticStatus(level=level, name="explore", message=self._state, values=values))
