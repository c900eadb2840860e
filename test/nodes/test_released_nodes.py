"""The nodes keep the topics and services of each release, and resume from the pose that it saved."""

import json
import shutil
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from rosbags.highlevel import AnyReader

from harness import pose_of
from helpers import OFFICE
from probrob_ros.catalog.table import NODES
from released import surface
from views import displays_in, type_of

RELEASES = sorted(path.parent for path in Path(surface.__file__).parent.glob("*/surface.json"))


VIEW = (Path(__file__).parents[2] / "config" / "probrob.rviz").read_text()


@pytest.mark.usefixtures("iw")
@pytest.mark.slow
def test_every_released_endpoint_is_there_and_layout_nodes_and_export_agree(
    ros, probrob, simulated, radio_map_file, tmp_path
):
    files = {"yaml_filename": "map.yaml", "landmarks_file": "landmarks.csv", "bag": "recording"}
    values = {name: str(simulated / file) for name, file in files.items()} | {
        "start_delay": 1000.0,
        "odom_source": "topic",
        "update_map": True,
        "radio_map_file": str(radio_map_file),
        "wifi_interface": "pretend0",
    }
    for node in NODES:
        process = ros.start(node, **values)
        ros.until(
            lambda process=process: "Active" in process.log
        )  # all at once, they outlast a busy machine's patience
    words = ["--method", "odometry", "--no-report", "--out", tmp_path / "out", "--export", tmp_path / "run.mcap"]
    assert probrob("localize", simulated / "recording", *words)[0] == 0
    check_the_rviz_view(ros, tmp_path / "run.mcap")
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


def check_the_rviz_view(ros, exported):
    """Layout, nodes and export agree on each topic's type and on whether it is latched, and nothing goes unshown."""
    displays = {"/" + display["Topic"]["Value"]: display for display in displays_in(VIEW)}
    for topic, display in displays.items():
        wanted = display["Topic"]
        for offer in ros.until(lambda topic=topic: ros.node.get_publishers_info_by_topic(topic)):
            assert offer.topic_type.endswith("/" + type_of(display))
            assert (
                wanted["Reliability Policy"] == "Best Effort"
                or offer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
            )
            latched = offer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
            assert (wanted["Durability Policy"] == "Transient Local") == latched
    drawn = tuple("/" + type_of(display) for display in displays.values())
    for topic, kinds in ros.node.get_topic_names_and_types():
        shown = topic in displays or topic == "/plan"  # the navigator's route again, under Nav2's name
        assert shown or not (kinds[0].endswith(drawn) and ros.node.count_publishers(topic))
    with AnyReader([exported]) as reader:
        for connection in (each for each in reader.connections if each.topic != "/tf"):
            display = displays[connection.topic]
            assert connection.msgtype.endswith("/" + type_of(display))
            assert (display["Topic"]["Durability Policy"] == "Transient Local") == bool(
                connection.ext.offered_qos_profiles
            )
