"""The live `amcl` on a 1000×1000 map, beside empty rclpy nodes with the same subscriptions, on the same traffic."""

import importlib.util
import os
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from measuring import hall, peak_resident

from probrob_ros.api import save_map
from probrob_ros.localization.start import start_at

SETTLE, WINDOW = 10.0, 40.0  # seconds
START = [5.0, 5.0, 0.0]


def empty_node(executor: str) -> None:
    """Subscribe as `amcl` does once it takes odometry from TF, and do nothing."""
    import rclpy
    from geometry_msgs.msg import PoseWithCovarianceStamped
    from nav_msgs.msg import OccupancyGrid
    from sensor_msgs.msg import LaserScan
    from tf2_msgs.msg import TFMessage

    from probrob_ros.nodes.runtime.base import LATCHED, RELIABLE, best_effort
    from probrob_ros.nodes.runtime.spinner import Spinner

    rclpy.init()
    node = rclpy.create_node(f"empty_{executor}")
    topics = [
        (LaserScan, "scan", best_effort(10)),
        (TFMessage, "/tf", best_effort(100)),
        (TFMessage, "/tf_static", LATCHED),
        (OccupancyGrid, "map", LATCHED),
        (PoseWithCovarianceStamped, "initialpose", RELIABLE),
    ]
    for kind, topic, qos in topics:
        node.create_subscription(kind, topic, lambda _: None, qos)
    if executor == "default":
        rclpy.spin(node)
    spinner = Spinner(node)
    while rclpy.ok():
        spinner.spin_once()


def cpu_of(process: int) -> float:
    """Seconds that all threads of a process have run."""
    return sum(int(file.read_text().split()[0]) for file in Path(f"/proc/{process}/task").glob("*/schedstat")) / 1e9


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    if not all(importlib.util.find_spec(name) for name in ("rclpy", "tf2_msgs")):
        yield "Live node", "skipped: there is no ROS 2"
        return
    from probrob_ros.cli.children import child_process, keep_to_this_machine, node_process

    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        folder = Path(scratch)
        keep_to_this_machine(folder)
        os.environ["ROS_HOME"] = scratch
        save_map(hall(47.95), folder / "map.yaml")
        stack.enter_context(node_process("map_server", {"yaml_filename": str(folder / "map.yaml")}, folder))
        watched = {"amcl": stack.enter_context(node_process("amcl", start_at(START), folder)).pid}
        for executor in ("default", "events"):
            watched[executor] = stack.enter_context(
                child_process([sys.executable, __file__, executor], folder / executor)
            ).pid
        stack.enter_context(
            node_process(
                "simulator", {"world": str(folder / "map.yaml"), "start_pose": START, "wait_for_subscribers": 3}, folder
            )
        )
        time.sleep(SETTLE)
        before = {name: cpu_of(process) for name, process in watched.items()}
        time.sleep(WINDOW)
        used = {name: cpu_of(process) - before[name] for name, process in watched.items()}
        memory = {name: peak_resident(process) for name, process in watched.items()}
        statuses = re.findall(r": (tracking|ambiguous|lost|stale):", (folder / "amcl.log").read_text())
        if statuses != ["tracking"]:
            raise RuntimeError("amcl did not track throughout, so its cost means nothing")
    yield "CPU against an empty node", f"{used['amcl'] / used['default']:.2f}× ({used['amcl'] / WINDOW:.1%} of a core)"
    yield "CPU against an empty node on our executor", f"{used['amcl'] / used['events']:.2f}×"
    yield "Peak memory", f"{memory['amcl'] / memory['default']:.1f}× ({memory['amcl']:.0f} MB)"


if __name__ == "__main__":
    empty_node(sys.argv[1])
