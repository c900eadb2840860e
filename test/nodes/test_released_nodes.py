"""The nodes keep the topics and services of each release, and resume from the pose that it saved."""

import json
import shutil
from pathlib import Path

import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from harness import pose_of
from helpers import OFFICE
from probrob_ros.catalog.table import NODES
from released import surface

RELEASES = sorted(path.parent for path in Path(surface.__file__).parent.glob("*/surface.json"))


VIEW = yaml.safe_load((Path(__file__).parents[2] / "config" / "probrob.rviz").read_text())
KINDS = {"Map": "OccupancyGrid", "PoseWithCovariance": "PoseWithCovarianceStamped"}


def test_every_released_endpoint_is_there_and_every_rviz_display_has_a_publisher(ros, simulated):
    files = {"yaml_filename": "map.yaml", "landmarks_file": "landmarks.csv", "bag": "recording"}
    values = {name: str(simulated / file) for name, file in files.items()} | {
        "start_delay": 1000.0,
        "odom_source": "topic",
    }
    for node in NODES:
        process = ros.start(node, **values)
        ros.until(
            lambda process=process: "Active" in process.log
        )  # all at once, they outlast a busy machine's patience
    ros.start("occupancy_mapper", "-r", "__node:=second_mapper", map_topic="ekf_slam/map")
    check_the_rviz_view(ros)
    pytest.importorskip("nav2_msgs")
    offered = [json.loads((release / "surface.json").read_text())["endpoints"] for release in RELEASES]
    for node, old in (entry for nodes in offered for entry in nodes.items()):
        ros.until(lambda node=node: node in ros.node.get_node_names())
        for verb, names in old.items():
            ros.until(
                lambda node=node, verb=verb, names=names: set(names) <= set(surface.endpoints(ros.node, node)[verb])
            )
            assert set(names) <= set(surface.endpoints(ros.node, node)[verb])


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_amcl_resumes_from_a_version_1_pose(ros, puppet, release, tmp_path):
    ros.start("amcl", saved_pose_filepath=shutil.copy(release / "pose.json", tmp_path), wait_for_initial_pose=True)
    poses = ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    assert pose_of(puppet().until(lambda: poses)[0]).is_near(OFFICE.start, 0.05, 0.02)


def check_the_rviz_view(ros):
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
