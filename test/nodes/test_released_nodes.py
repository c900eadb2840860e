"""The nodes keep the topics and services of each release, and resume from the pose that it saved."""

import json
import shutil
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped

from harness import pose_of
from helpers import OFFICE
from released import surface

RELEASES = sorted(path.parent for path in Path(surface.__file__).parent.glob("*/surface.json"))


def test_every_topic_and_service_is_still_there(ros, simulated):
    pytest.importorskip("nav2_msgs")
    files = {"yaml_filename": "map.yaml", "landmarks_file": "landmarks.csv", "bag": "recording"}
    values = {name: str(simulated / file) for name, file in files.items()}
    offered = [json.loads((release / "surface.json").read_text())["endpoints"] for release in RELEASES]
    for node in {node for nodes in offered for node in nodes}:
        ros.start(node, **values, start_delay=1000.0, odom_source="topic")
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
