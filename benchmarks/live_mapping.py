"""The live `graph_slam` on the clinic log, played fast: how long map→odom pauses, also while the map is being saved."""

import importlib.util
import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from measuring import peak_resident

RATE = 20.0
SAVES = (2400.0, 4300.0)  # seconds into the log: halfway, and with the whole map
PATIENCE = 60.0  # seconds without a transform


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    log = data and data / "cases" / "clinic" / "recording.clf.gz"
    if not (log and log.exists() and importlib.util.find_spec("tf2_msgs")):
        yield "Live mapping", "skipped: it needs ROS 2, and the data folder with cases/clinic"
        return
    import rclpy
    from std_srvs.srv import Trigger
    from tf2_msgs.msg import TFMessage

    from probrob_ros.cli.children import keep_to_this_machine, node_process
    from probrob_ros.ingest.fields import stamp_of

    heard, saves = [], []  # for each map→odom: the wall clock, the stamp in seconds, and whether a save is under way

    def hear(message: TFMessage) -> None:
        if (first := message.transforms[0]).header.frame_id == "map":
            heard.append((time.monotonic(), stamp_of(first) / 1e9, not all(save.done() for save in saves)))

    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        keep_to_this_machine(folder := Path(scratch))
        os.environ["ROS_HOME"] = scratch
        rclpy.init()
        stack.callback(rclpy.shutdown)
        node = rclpy.create_node("stopwatch")
        node.create_subscription(TFMessage, "/tf", hear, 1000)
        saver = node.create_client(Trigger, "/graph_slam/save")
        plain = {"use_sim_time": True, "save_directory": scratch}
        mapper = stack.enter_context(node_process("graph_slam", plain, folder, preset="generic"))
        playing = {"bag": str(log), "rate": RATE, "wait_for_subscribers": 1}
        stack.enter_context(node_process("bag_player", playing, folder, preset="generic"))
        began = time.monotonic()
        while "has ended" not in (folder / "bag_player.log").read_text() or not all(save.done() for save in saves):
            rclpy.spin_once(node, timeout_sec=0.1)
            if heard and len(saves) < len(SAVES) and heard[-1][1] - heard[0][1] > SAVES[len(saves)]:
                saves.append(saver.call_async(Trigger.Request()))
            if time.monotonic() > (heard[-1][0] if heard else began) + PATIENCE:
                raise RuntimeError(f"graph_slam fell silent:\n{(folder / 'graph_slam.log').read_text()}")
        memory = peak_resident(mapper.pid)
    if [save.result().success for save in saves] != [True] * len(SAVES):
        raise RuntimeError("the map was not saved")
    wall, stamps, saving = np.transpose(heard)
    pauses = np.diff(wall) - np.diff(stamps) / RATE  # beyond the log's own gaps
    for what, chosen in (("while mapping", pauses[saving[1:] == 0]), ("while saving", pauses[saving[1:] == 1])):
        yield f"Longest pause {what} (mark: 0.2 s)", f"{chosen.max():.2f} s, of {len(chosen):,} transforms"
    yield "Peak memory", f"{memory:.0f} MB"
