import json
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.srv import GetMap
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan, PointCloud2

from harness import pose_of
from helpers import OFFICE, ns, odom_message, scan_message
from probrob_ros.api import save_map
from probrob_ros.cli import live_demo
from probrob_ros.formats.bags.recording import ODOMETRY, SCAN, Record
from probrob_ros.formats.bags.writer import write_bag
from probrob_ros.ingest.fields import grid_of, stamp_of
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.sim.worlds import load_world


def test_map_server_latches_its_map(ros, simulated):
    ros.start("map_server", yaml_filename=str(simulated / "map.yaml"), frame_id="/map")
    assert grid_of(ros.call(GetMap, "map_server/map").map).identity == OFFICE.grid.identity
    maps = ros.listen(OccupancyGrid, "map", LATCHED)
    assert (ros.until(lambda: maps)[0].header.frame_id, grid_of(maps[0]).identity) == ("map", OFFICE.grid.identity)


def test_map_server_loads_another_map_or_says_why_not(ros, tmp_path):
    service = pytest.importorskip("nav2_msgs.srv").LoadMap
    corridor = load_world("corridor").grid
    save_map(corridor, tmp_path / "corridor.yaml")
    (tmp_path / "no_image.yaml").write_text("{image: none.png, resolution: 1, origin: [0, 0, 0]}")
    (tmp_path / "no_origin.yaml").write_text("{image: none.png}")
    ros.start("map_server")
    maps = ros.listen(OccupancyGrid, "map", LATCHED)
    for result, name in enumerate(["corridor", "nowhere", "no_image", "no_origin"]):
        assert (
            ros.call(service, "map_server/load_map", service.Request(map_url=f"{tmp_path / name}.yaml")).result
            == result
        )
    assert [grid_of(message).identity for message in ros.until(lambda: maps)] == [corridor.identity]


@pytest.mark.parametrize("stamped", [False, True])
def test_the_simulator_obeys_cmd_vel(ros, stamped):
    ros.start("simulator", tour_speed=0.0)
    truth, scans, tags = (
        ros.listen(Odometry, "ground_truth"),
        ros.listen(LaserScan, "scan"),
        ros.listen(PointCloud2, "landmarks"),
    )
    ros.until(lambda: truth and scans and tags)
    assert pose_of(truth[-1]) == OFFICE.start
    assert (len(scans[0].ranges), tags[0].width > 0) == (360, True)
    assert abs(scans[-1].header.stamp.sec - ros.node.get_clock().now().nanoseconds / 1e9) < 10
    twist = Twist()
    twist.linear.x = 1.0
    command = TwistStamped(twist=twist) if stamped else twist
    send = ros.publisher(type(command), "cmd_vel")
    ros.until(lambda: pose_of(truth[-1]).x > OFFICE.start.x + 0.5, lambda: send(command))
    assert pose_of(truth[-1]).y == OFFICE.start.y


def test_the_demo_runs_the_nodes_and_reports(ros_context, tmp_path):
    command = [sys.executable, "-m", "probrob_ros", "demo", "--duration", "20", "--out", str(tmp_path)]
    assert "over DDS" in subprocess.run(command, capture_output=True, text=True, check=True, timeout=600).stdout
    assert json.loads((tmp_path / "summary.json").read_text())["error"]["median_m"] < 0.02
    assert (tmp_path / "report.html").exists()


@pytest.mark.slow
def test_the_demo_waits_for_nodes_that_are_slow_to_start(ros_context, tmp_path, monkeypatch, capsys):
    gate, late = tmp_path / "gate", [0.0]
    (tmp_path / "dawdler.py").write_text(f"import os, time\nwhile not os.path.exists({str(gate)!r}): time.sleep(0.05)")
    monkeypatch.setenv("PROBROB_PLUGINS", "dawdler")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    def sleep(seconds):
        """The first five take a minute each, and only then can a node start."""
        late[0] = min(late[0] + 60, 300)
        if late[0] == 300:
            gate.touch()
        time.sleep(seconds)

    monkeypatch.setattr(live_demo, "time", SimpleNamespace(sleep=sleep, monotonic=lambda: time.monotonic() + late[0]))
    for name in ("ROS_DOMAIN_ID", "ROS_LOG_DIR"):  # which the demo changes
        monkeypatch.setenv(name, os.environ[name])
    truth = live_demo.run_nodes({"simulator": {"rate": 5.0}}, {}, 1.0, tmp_path, lambda _: None)
    assert truth[-1, 0] - truth[0, 0] >= 1.0
    assert "Still waiting for" in capsys.readouterr().out


def test_the_player_waits_for_its_audience_and_so_loses_no_scan(ros, simulated):
    player = ros.start("bag_player", bag=str(simulated / "recording"), wait_for_subscribers=1)
    ros.until(lambda: "Playing" in player.log)
    ros.wait(2)
    scans = ros.listen(LaserScan, "scan")
    assert stamp_of(ros.until(lambda: scans)[0]) == ns(1000.05)


def test_the_players_clock_goes_back_where_the_recorders_did(ros, tmp_path):
    times = [start + step / 10 for start in (200, 100) for step in range(30)]
    makers = {"/odom": odom_message, "/scan": scan_message}
    records = [Record(topic, ns(at), make(at)) for at in times for topic, make in makers.items()]
    write_bag(tmp_path / "bag", {"/odom": ODOMETRY, "/scan": SCAN}, records)
    ticks = ros.listen(Clock, "/clock")
    ros.listen(LaserScan, "scan")
    ros.start("bag_player", bag=str(tmp_path / "bag"), wait_for_subscribers=1)
    ros.until(lambda: ticks and ticks[-1].clock.sec < 200)
    assert ticks[0].clock.sec >= 200
