"""The RViz view against our publishers; and, where a full ROS 2 has this package, the launch files and tf2_ros."""

import shutil
from pathlib import Path

import pytest
import yaml
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rclpy.time import Time

from harness import PATIENCE, Process
from probrob_ros.catalog.lookup import NODES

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


@pytest.fixture
def launch(ros, simulated, tmp_path):
    """Start `ros2 launch`; {0} in its arguments stands for the folder of a simulated drive."""
    if not shutil.which("ros2"):
        pytest.skip("`ros2 launch` comes only with a ROS installation")

    def start(arguments):
        command = ["ros2", "launch", "--noninteractive", "probrob_ros", *arguments.format(simulated).split()]
        ros.processes.append(Process(command, tmp_path / "launch.log"))
        return ros.processes[-1]

    return start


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
def test_each_launch_file_gives_tf2_a_map_to_base_transform(ros, launch, arguments):
    tf2 = pytest.importorskip("tf2_ros")
    buffer = tf2.Buffer()
    listener = tf2.TransformListener(buffer, ros.node)
    process = launch(arguments)
    if arguments.startswith("nav2"):
        ros.start("simulator", use_sim_time=True)
    ros.until(lambda: buffer.can_transform("map", "base_scan", Time()) or process.popen.poll() is not None)
    assert process.popen.returncode is None, process.log
    position = buffer.lookup_transform("map", "base_footprint", Time()).transform.translation
    listener.unregister()
    assert abs(position.x - (0 if arguments.startswith("slam") else 5.2)) < 1.5
    assert process.stop() == 0
    assert process.log.count("process has finished cleanly") == process.log.count("process started")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("slam.launch.py continue_from:={0}", "add method:=graph"),
        ("localization.launch.py map:={0}/map.yaml landmarks:={0}/landmarks.csv method:=grid", "uses no landmarks"),
        ("localization.launch.py", "add map:=PATH"),
    ],
)
def test_a_launch_that_cannot_work_names_the_cause_and_starts_nothing(launch, arguments, cause):
    process = launch(arguments)
    assert process.popen.wait(PATIENCE) != 0
    assert cause in process.log
    assert "process started" not in process.log
