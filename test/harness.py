"""Our nodes as real processes, and a probe that talks to them over DDS."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from probrob_ros.ingest.fields import placement_of
from probrob_ros.nodes.runtime.base import LATCHED, best_effort
from probrob_ros.nodes.runtime.cdr import packed_pose
from probrob_ros.nodes.runtime.messages import convert

PATIENCE = 120.0  # seconds; only a failing test waits this long


def pose_message(*arguments):
    return deserialize_message(packed_pose(*arguments), PoseWithCovarianceStamped)


class Process:
    def __init__(self, command, log):
        self._log = log
        with log.open("wb") as file:
            self.popen = subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT)

    @property
    def log(self):
        return self._log.read_text()

    def __str__(self):
        """Its log, and how it ended if it has: a crash in the middleware logs nothing."""
        status = self.popen.poll()
        return self.log + ("" if status is None else f"{self._log.stem} ended with status {status}\n")

    @contextmanager
    def stopped(self):
        """It gets no time on the processor meanwhile."""
        self.popen.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.popen.send_signal(signal.SIGCONT)

    def stop(self, number=signal.SIGINT):
        self.popen.send_signal(number)
        try:
            return self.popen.wait(PATIENCE)
        finally:
            self.popen.kill()


class Ros:
    def __init__(self, folder):
        self.folder, self.processes, self._clients = folder, [], {}
        self.node = rclpy.create_node("probe")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    @property
    def logs(self):
        return "\n".join(map(str, self.processes))

    def start(self, node, *arguments, **values):
        """Start a node, by default active."""
        file = self.folder / f"{node}{len(self.processes)}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"autostart_node": True} | values}}))
        words = ["-m", "probrob_ros.nodes.main", node, "--ros-args", "--params-file", file, *arguments]
        self.processes.append(Process([sys.executable, *map(str, words)], file.with_suffix(".log")))
        return self.processes[-1]

    def listen(self, kind, topic, qos=None):
        """The list that the topic's messages will be appended to."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos or best_effort(5000))
        return messages

    def statuses(self, node):
        return self.listen(DiagnosticStatus, f"{node}/status", LATCHED)

    def publisher(self, kind, topic, qos=None, subscribers=1):
        """A function that publishes ROS or plain messages, once so many subscribers have connected."""
        publisher = self.node.create_publisher(kind, topic, qos or QoSProfile(depth=100))
        self.until(lambda: publisher.get_subscription_count() >= subscribers)
        return lambda message: publisher.publish(message if isinstance(message, kind) else convert(message, kind()))

    def until(self, condition, meanwhile=None):
        """Spin until the condition holds, and return its value. `meanwhile` is called ten times a second."""
        deadline, due = time.monotonic() + PATIENCE, 0
        while not (value := condition()):
            assert time.monotonic() < deadline, f"timed out\n{self.logs}"
            if meanwhile and time.monotonic() > due:
                due = time.monotonic() + 0.1
                meanwhile()
            self._executor.spin_once(timeout_sec=0.02)
        return value

    def wait(self, seconds, meanwhile=None):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, meanwhile)

    def ask(self, kind, name, request=None):
        """The future answer of a service."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
            self.until(self._clients[name].service_is_ready)
            self.wait(0.3)  # the server may not have found the client yet, and would drop its answer
        return self._clients[name].call_async(request or kind.Request())

    def call(self, kind, name, request=None):
        future = self.ask(kind, name, request)
        self.until(future.done)
        return future.result()

    def change(self, node, label=None, number=0):
        request = ChangeState.Request()
        request.transition.label, request.transition.id = label or "", number
        return self.call(ChangeState, f"{node}/change_state", request).success

    def state(self, node):
        return self.call(GetState, f"{node}/get_state").current_state.label

    def set(self, node, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]

    def corrections(self, topic="/tf", parent="map"):
        """The list that each transform from the map frame will be appended to."""
        found = []

        def take(message):
            found.extend(entry for entry in message.transforms if entry.header.frame_id == parent)

        self.node.create_subscription(TFMessage, topic, take, QoSProfile(depth=1000))
        return found

    def close(self):
        """Every node must end cleanly, and must not have met an error of our own."""
        for process in self.processes:
            process.popen.send_signal(signal.SIGINT)
        running = [process for process in self.processes if process.popen.returncode is None]
        statuses = [process.stop() for process in running]
        self._executor.shutdown()
        self.node.destroy_node()
        logs = self.logs
        assert not any(statuses), logs
        assert "Traceback" not in logs
        assert "please report" not in logs


def pose_of(message):
    """The planar pose in a PoseWithCovarianceStamped, an Odometry or a TransformStamped."""
    if hasattr(message, "transform"):
        return placement_of(message.transform.translation, message.transform.rotation).planar
    return placement_of(message.pose.pose.position, message.pose.pose.orientation).planar


def values_of(status):
    return {entry.key: entry.value for entry in status.values}
