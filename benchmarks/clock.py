"""What `/clock` at 1 kHz, as Gazebo sends it, costs an idle `amcl`, beside one that has a callback for each message."""

import importlib.util
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from live_node import cpu_of

SETTLE, WINDOW, RATE = 10.0, 20.0, 1000  # seconds, seconds, hertz


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if not all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs")):
        yield "Clock", "skipped: there is no ROS 2"
        return
    import rclpy
    from rosgraph_msgs.msg import Clock

    from probrob_ros.cli.children import child_process, keep_to_this_machine
    from probrob_ros.nodes.runtime.messages import time_message

    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        keep_to_this_machine(folder := Path(scratch))
        os.environ["ROS_HOME"] = scratch
        rclpy.init()
        stack.callback(rclpy.shutdown)
        clock = rclpy.create_node("clock").create_publisher(Clock, "/clock", 1)

        def start(name: str, *program: str, simulated: bool) -> int:
            values = "-r", f"__ns:=/{name}", "-p", f"use_sim_time:={simulated}", "-p", "autostart_node:=true"
            command = [sys.executable, *program, "amcl", "--ros-args", *values]
            return stack.enter_context(child_process(command, folder / name)).pid

        def tick_for(seconds: float) -> None:
            began = time.monotonic()
            for count in range(round(seconds * RATE)):
                clock.publish(Clock(clock=time_message(time.monotonic_ns())))
                time.sleep(max(began + count / RATE - time.monotonic(), 0))

        node = "-m", "probrob_ros.nodes.main"
        watched = [start("deaf", *node, simulated=False), start("ours", *node, simulated=True)]
        watched.append(start("rclpy", __file__, simulated=True))
        tick_for(SETTLE)
        before = list(map(cpu_of, watched))
        tick_for(WINDOW)
        deaf, ours, usual = (cpu_of(process) - then for process, then in zip(watched, before, strict=True))
    yield "Cost against a callback", f"{(ours - deaf) / (usual - deaf):.2f}× ({(ours - deaf) / WINDOW:.1%} of a core)"


if __name__ == "__main__":  # the node, with the clock left to rclpy
    import runpy

    from probrob_ros.nodes.runtime import base

    base.poll_the_clock = lambda _: lambda: None
    runpy.run_module("probrob_ros.nodes.main", run_name="__main__")
