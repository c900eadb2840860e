"""Running nodes as child processes, apart from any real robot."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import yaml

from probrob_ros.formats.share import preset_file

_PATIENCE = 60.0  # seconds for a child to save its map and end by itself


def keep_to_this_machine(log_folder: Path) -> None:
    """For this process and its children: no discovery beyond localhost, and a DDS domain of their own."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(215 + os.getpid() % 17))
    os.environ["ROS_LOG_DIR"] = str(log_folder)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


@contextmanager
def child_process(command: Sequence[str], log: Path) -> Iterator["subprocess.Popen[bytes]"]:
    """A process that is interrupted when the block ends."""
    with log.open("wb") as file:
        unbuffered = os.environ | {"RCUTILS_LOGGING_USE_STDOUT": "0"}  # the log is read while it is written
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT, env=unbuffered)
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(_PATIENCE)
            except subprocess.TimeoutExpired:
                process.kill()


def node_process(
    name: str, values: Mapping[str, object], folder: Path, preset: str = "turtlebot3"
) -> AbstractContextManager["subprocess.Popen[bytes]"]:
    """One of our nodes, active, with a robot's preset. It logs to NAME.log in the folder."""
    file = folder / f"{name}.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": {"autostart_node": True, **values}}}))
    files = ["--params-file", str(preset_file(preset)), "--params-file", str(file)]
    return child_process(
        [sys.executable, "-m", "probrob_ros.nodes.main", name, "--ros-args", *files], folder / f"{name}.log"
    )
