"""As plain clients of a Fast DDS Discovery Server, nodes see only what matches their own topics."""

import shutil
import socket

import pytest
from rclpy.utilities import get_rmw_implementation_identifier

from harness import Process
from probrob_ros.api import load_landmarks


@pytest.mark.slow
def test_a_client_of_a_discovery_server_hears_landmarks(ros, tmp_path, monkeypatch):
    if not (program := shutil.which("fast-discovery-server")) or "fastrtps" not in get_rmw_implementation_identifier():
        pytest.skip("it takes Fast DDS and its server")
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    server = Process([program, "-i", "0", "-l", "127.0.0.1", "-p", str(port)], tmp_path / "server.log")
    try:
        monkeypatch.setenv("ROS_DISCOVERY_SERVER", f"127.0.0.1:{port}")
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT")  # which is now to ask the server alone
        slam = ros.start("ekf_slam", use_sim_time=True, save_directory=str(tmp_path), checkpoint_period=0.5)
        ros.start("simulator", use_sim_time=True, rate=3.0)
        ros.until(lambda: "tracking" in slam.log)
        ros.until(lambda: any(len(text.splitlines()) > 1 for text in _texts(tmp_path, "checkpoint_*/landmarks.csv")))
        assert slam.stop() == 0
        assert len(load_landmarks(next(tmp_path.glob("ekf_slam_*/landmarks.csv"))))
    finally:
        server.stop()


def _texts(folder, pattern):
    """A checkpoint may be replaced while it is read."""
    try:
        return [file.read_text() for file in folder.glob(pattern)]
    except FileNotFoundError:
        return []
