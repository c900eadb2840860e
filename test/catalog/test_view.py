"""The RViz layouts, which are made without ROS. test_released_nodes.py holds them to the nodes and the export."""

import numpy as np
import pytest
import yaml

from helpers import OFFICE
from probrob_ros.api import Pose, save_map
from probrob_ros.catalog.launches import demo, localization, navigate, slam
from probrob_ros.catalog.launches.view import general_layout, layout_of
from probrob_ros.catalog.lookup import pose_topic_of
from probrob_ros.catalog.table import methods
from probrob_ros.formats.rviz import label
from probrob_ros.formats.share import share_folder
from probrob_ros.maps.grid import OccupancyGrid
from views import displays_in, topics_in


def layout(launch, **given):
    return layout_of(launch.choose({name: default for name, (default, _) in launch.ARGUMENTS.items()} | given))


def test_the_shipped_layout_is_current():
    assert (share_folder() / "config" / "probrob.rviz").read_text() == general_layout(), "run tools/write_layout.py"


@pytest.mark.parametrize(
    ("launch", "method", "node"),
    [(launch, *pair) for launch, job in [(localization, "localize"), (slam, "slam")] for pair in methods(job).items()],
)
def test_each_estimator_is_shown_and_no_other(launch, method, node, simulated, radio_map_file):
    given = {"map": str(simulated / "map.yaml"), "method": method}
    if node in ("ekf_localization", "landmark_mcl"):
        given["landmarks"] = str(simulated / "landmarks.csv")
    if node == "radio_mcl":
        given["radio_map"] = str(radio_map_file)
    topics = topics_in(layout(launch, **given))
    assert {"map", "scan", pose_topic_of(node), f"{node}/status_marker"} <= topics
    assert [topic for topic in topics if topic.endswith("status_marker")] == [f"{node}/status_marker"]


def test_what_an_argument_turns_on_is_shown(simulated):
    given = {"map": str(simulated / "map.yaml")}
    plain = topics_in(layout(localization, **given))
    assert topics_in(layout(localization, update_map="true", **given)) - plain == {"amcl/map"}
    assert {"navigator/route", "navigator/status_marker"} <= topics_in(layout(navigate, **given)) - plain
    assert {"motion_model/pose", "beam_model/expected_scan", "ekf_slam/pose"} <= topics_in(layout(demo)) - plain


def test_the_layout_follows_arguments_and_parameter_files(tmp_path):
    values = {"scan_topic": "points", "scan_type": "sensor_msgs/msg/PointCloud2", "global_frame_id": "site"}
    (file := tmp_path / "p.yaml").write_text(yaml.safe_dump({"/r1/graph_slam": {"ros__parameters": values}}))
    text = layout(slam, params_file=str(file), namespace="r1")
    assert "Fixed Frame: site" in text
    assert [each["Topic"]["Value"] for each in displays_in(text) if "PointCloud2" in each["Class"]] == ["points"]
    assert topics_in(layout(slam, scan_topic="front, rear")) ^ topics_in(layout(slam)) == {"front", "rear", "scan"}


def test_a_map_far_from_the_origin_fills_the_view(tmp_path):
    grid = OccupancyGrid(OFFICE.grid.cells, OFFICE.grid.resolution, Pose(300, -200, 0))
    save_map(grid, tmp_path / "map.yaml")
    view = yaml.safe_load(layout(localization, map=str(tmp_path / "map.yaml")))["Visualization Manager"]["Views"]
    x, y, scale = (view["Current"][name] for name in ("X", "Y", "Scale"))
    assert [x, y] == pytest.approx(np.add((300, -200), np.divide(grid.size, 2)), abs=0.5)
    assert 700 < scale * np.ptp(np.nonzero(grid.occupied)[1]) * grid.resolution < 1000  # pixels


def test_the_zones_that_a_map_has_are_shown(tmp_path):
    for name in ("map.yaml", "map_keepout.yaml"):
        save_map(OFFICE.grid, tmp_path / name)
    topics = topics_in(layout(navigate, map=str(tmp_path / "map.yaml")))
    assert {topic for topic in topics if topic.startswith("map")} == {"map", "map_keepout"}


def test_a_label_is_short_wrapped_and_ascii():
    assert label("stale", "odom → böse, 12°") == "stale\nodom -> bose, 12 deg"
    lines = label("searching", "no scan has come on '雷达'; " * 20).splitlines()
    assert (len(lines), max(map(len, lines)) <= 40, "".join(lines).isascii()) == (4, True, True)


def test_no_display_queues_messages_and_the_panel_is_open():
    text = general_layout()
    assert {display["Topic"]["Depth"] for display in displays_in(text)} == {1}
    assert yaml.safe_load(text)["Window Geometry"]["Hide Left Dock"] is False
