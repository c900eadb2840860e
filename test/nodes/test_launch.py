"""The RViz view against our publishers; and, where a full ROS 2 has this package, the launch files and tf2_ros."""

import shutil
from pathlib import Path

import pytest
import yaml
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.time import Time

from harness import Process
from probrob_ros.nodes.settings.catalog import NODES

VIEW = yaml.safe_load((Path(__file__).parents[2] / "config" / "probrob.rviz").read_text())
KINDS = {"Map": "OccupancyGrid", "PoseWithCovariance": "PoseWithCovarianceStamped"}


def test_every_rviz_display_has_a_publisher_of_its_type_and_qos(ros, simulated):
    files = {"yaml_filename": str(simulated / "map.yaml"), "landmarks_file": str(simulated / "landmarks.csv")}
    for node in set(NODES) - {"bag_player"}:
        ros.start(node, **files, **({"map_topic": "ekf_slam/map"} if node == "occupancy_mapper" else {}))
    for display in (display for display in VIEW["Visualization Manager"]["Displays"] if "Topic" in display):
        wanted, kind = display["Topic"], display["Class"].rpartition("/")[2]
        for offer in ros.until(lambda wanted=wanted: ros.node.get_publishers_info_by_topic("/" + wanted["Value"])):
            assert offer.topic_type.endswith("/" + KINDS.get(kind, kind))
            assert (
                wanted["Reliability Policy"] == "Best Effort"
                or offer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            )
            latched = offer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            assert (wanted["Durability Policy"] == "Transient Local") == latched


@pytest.mark.parametrize(
    "arguments",
    [
        "demo.launch.py rviz:=false",
        "localization.launch.py map:={0}/map.yaml bag:={0}/recording models:=true",
        "localization.launch.py map:={0}/map.yaml bag:={0}/recording method:=grid",
        "localization.launch.py landmarks:={0}/landmarks.csv bag:={0}/recording method:=ekf",
        "slam.launch.py bag:={0}/recording",
        "slam.launch.py bag:={0}/recording method:=fast",
        "slam.launch.py bag:={0}/recording method:=graph",
        "nav2_localization.launch.py map:={0}/map.yaml use_sim_time:=True",
    ],
)
def test_each_launch_file_gives_tf2_a_map_to_base_transform(ros, simulated, tmp_path, arguments):
    if not shutil.which("ros2"):
        pytest.skip("`ros2 launch` comes only with a ROS installation")
    tf2 = pytest.importorskip("tf2_ros")
    buffer = tf2.Buffer()
    listener = tf2.TransformListener(buffer, ros.node)
    launch = Process(
        ["ros2", "launch", "--noninteractive", "probrob_ros", *arguments.format(simulated).split()],
        tmp_path / "launch.log",
    )
    ros.processes.append(launch)
    if arguments.startswith("nav2"):
        ros.start("simulator", use_sim_time=True)
    ros.until(lambda: buffer.can_transform("map", "base_scan", Time()) or launch.popen.poll() is not None)
    assert launch.popen.returncode is None, launch.log
    position = buffer.lookup_transform("map", "base_footprint", Time()).transform.translation
    listener.unregister()
    assert abs(position.x - (0 if arguments.startswith("slam") else 5.2)) < 1.5
    assert launch.stop() == 0
    assert launch.log.count("process has finished cleanly") == launch.log.count("process started")
