"""Runs the demo's nodes as processes of their own, and listens to them as any other node would."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import try_shutdown
from std_srvs.srv import Trigger

from probrob_ros.cli.children import keep_to_this_machine, node_process
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.pose_log import FIGURES
from probrob_ros.ingest.fields import Message, belief_of, placement_of, stamp_of
from probrob_ros.nodes.runtime.base import best_effort
from probrob_ros.report.run import Run

_PATIENCE = 30.0  # seconds without a word from the simulator


class _Listener:
    """Logs one estimator's poses, each with the status that it last gave."""

    def __init__(self, node: Any, name: str, run: Run) -> None:
        self._run, self._status, self._values = run, Status.TRACKING, dict[str, str]()
        self.listening = True
        topic = "amcl_pose" if name == "amcl" else f"{name}/pose"
        node.create_subscription(DiagnosticStatus, f"{name}/status", self._take_status, best_effort(100))
        node.create_subscription(PoseWithCovarianceStamped, topic, self._take_pose, best_effort(100))

    def _take_status(self, message: Message) -> None:
        self._status, self._values = Status(message.message), {entry.key: entry.value for entry in message.values}
        for verb, counter in (("used ", self._run.tally.used), ("dropped ", self._run.tally.dropped)):
            for key, value in self._values.items():
                if key.startswith(verb):
                    counter[key.removeprefix(verb)] = int(value)

    def _take_pose(self, message: Message) -> None:
        if not self.listening:
            return
        figures = {name: float(self._values[name]) for name in FIGURES if name in self._values}
        reason = self._values.get("reason", "")
        self._run.poses.append(Estimate(stamp_of(message), *belief_of(message), self._status, reason, figures=figures))


def run_nodes(
    nodes: Mapping[str, Mapping[str, object]],
    runs: Mapping[str, Run],
    seconds: float,
    slam_seconds: float,
    folder: Path,
    show: Callable[[float], None],
) -> Array:
    """Fill in the runs of the named estimators over so many simulated seconds, and return the true track (N, 4).

    After `slam_seconds` the mapping nodes are asked to save, and their run ends.
    """
    truth: list[tuple[float, ...]] = []

    def take_truth(message: Message) -> None:
        pose = message.pose.pose
        truth.append((stamp_of(message) / NANOSECONDS, *placement_of(pose.position, pose.orientation).planar))

    keep_to_this_machine(folder)
    with ExitStack() as stack:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        stack.callback(try_shutdown)
        node = rclpy.create_node("demo")
        stack.callback(node.destroy_node)
        node.create_subscription(Odometry, "ground_truth", take_truth, best_effort(100))
        listeners = {name: _Listener(node, name, run) for name, run in runs.items()}
        processes = {
            name: stack.enter_context(node_process(name, {"use_sim_time": True, **values}, folder))
            for name, values in nodes.items()
        }
        savers = [node.create_client(Trigger, f"{name}/save") for name in ("ekf_slam", "occupancy_mapper")]
        saves: list[Any] = []
        heard, deadline = 0, time.monotonic() + _PATIENCE
        while not truth or truth[-1][0] - truth[0][0] < seconds:
            rclpy.spin_once(node, timeout_sec=0.2)
            if len(truth) > heard:
                heard, deadline = len(truth), time.monotonic() + _PATIENCE
                show((truth[-1][0] - truth[0][0]) / seconds)
                if not saves and truth[-1][0] - truth[0][0] >= slam_seconds:
                    saves = [saver.call_async(Trigger.Request()) for saver in savers]
                    listeners["ekf_slam"].listening = False
            for name, process in processes.items():
                if process.poll() is not None:
                    last_words = (folder / f"{name}.log").read_text().strip().rpartition("\n")[2]
                    raise InputError(f"the {name} node ended early: {last_words}")
            if time.monotonic() > deadline:
                raise InputError("no messages arrive over DDS on this machine; try `probrob demo --offline`")
    return np.array(truth)
