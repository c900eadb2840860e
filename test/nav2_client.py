"""A client of Nav2's actions."""

import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient

from probrob_ros.api import Pose
from probrob_ros.nodes.runtime.messages import header, place

actions = pytest.importorskip("nav2_msgs.action")
_STATUSES = {
    GoalStatus.STATUS_SUCCEEDED: "succeeded",
    GoalStatus.STATUS_ABORTED: "aborted",
    GoalStatus.STATUS_CANCELED: "cancelled",
}


def stamped(*pose, frame="map"):
    message = PoseStamped(header=header(0, frame))
    place(message.pose.position, message.pose.orientation, Pose(*pose))
    return message


class Goal:
    """One that has been sent. Its `status` is `running`, `rejected`, `succeeded`, `aborted` or `cancelled`."""

    def __init__(self, ros, client, request):
        self._ros, self.feedback = ros, []
        sent = client.send_goal_async(request, lambda message: self.feedback.append(message.feedback))
        ros.until(sent.done)
        self._handle = sent.result()
        self._answer = self._handle.get_result_async() if self._handle.accepted else None

    @property
    def status(self):
        if not self._answer:
            return "rejected"
        return _STATUSES[self._answer.result().status] if self._answer.done() else "running"

    @property
    def result(self):
        return self._answer.result().result

    def ended(self):
        return self.status != "running"

    def cancel(self):
        self._ros.until(self._handle.cancel_goal_async().done)


class Client:
    def __init__(self, ros):
        self._ros, self._clients = ros, {}

    def send(self, name, **fields):
        kind = getattr(actions, {"backup": "BackUp"}.get(name, name.title().replace("_", "")))
        if name not in self._clients:
            self._clients[name] = ActionClient(self._ros.node, kind, name)
            self._ros.until(self._clients[name].server_is_ready)
            self._ros.wait(0.5)  # the server may not have found the client yet, and would drop its answer
        return Goal(self._ros, self._clients[name], kind.Goal(**fields))

    def ask(self, name, **fields):
        """Send a goal that ends without a drive, and wait for that."""
        goal = self.send(name, **fields)
        self._ros.until(goal.ended)
        return goal
