"""What each launch file starts, which is decided without ROS."""

import pytest

from probrob_ros.api import InputError
from probrob_ros.catalog.launches import localization, nav2_localization, slam
from probrob_ros.catalog.lookup import defaults_of

FILE = __file__


def chosen(launch, **given):
    return launch.choose({name: default for name, (default, _) in launch.ARGUMENTS.items()} | given).nodes


@pytest.mark.parametrize(
    ("launch", "given", "nodes"),
    [
        (localization, {"map": FILE}, "map_server amcl"),
        (
            localization,
            {"map": FILE, "method": "grid", "models": "true"},
            "map_server grid_localization motion_model beam_model",
        ),
        (
            localization,
            {"landmarks": FILE, "method": "ekf", "bag": FILE},
            "ekf_localization landmark_detector bag_player",
        ),
        (slam, {}, "graph_slam"),
        (slam, {"camera": "tags"}, "ekf_slam occupancy_mapper camera_landmarks"),
        (slam, {"camera": "tags", "scan_topic": "scan"}, "graph_slam camera_landmarks"),
        (slam, {"method": "ekf"}, "ekf_slam occupancy_mapper landmark_detector"),
        (slam, {"method": "fast", "detector": "false"}, "fast_slam occupancy_mapper"),
        (slam, {"method": "graph", "continue_from": FILE}, "graph_slam"),
    ],
)
def test_a_method_gets_the_nodes_that_it_needs_with_values_that_they_take(launch, given, nodes):
    started = chosen(launch, **given)
    assert list(started) == nodes.split()
    assert all(defaults_of(node).taking(values).autostart_node for node, values in started.items())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"method": "ukf"}, "one of mcl, grid, ekf"),
        ({"initial_pose": "1 2"}, "three numbers"),
        ({"bag": FILE, "rate": "fast"}, "a number"),
    ],
)
def test_a_bad_argument_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        chosen(localization, map=FILE, **given)


def test_tags_on_tf_take_the_place_of_the_detector_and_need_their_map_but_no_images():
    started = chosen(localization, landmarks=FILE, method="ekf", camera="tf")
    assert (list(started), started["camera_landmarks"]["camera_mode"]) == (
        ["ekf_localization", "camera_landmarks"],
        "tf",
    )
    with pytest.raises(InputError, match="needs the map of the tags"):
        chosen(localization, map=FILE, camera="tf")
    with pytest.raises(InputError, match="image_topic:= goes with"):
        chosen(slam, camera="tf", image_topic="image")


def test_a_nav2_file_has_its_substitutions_read_as_values_and_reaches_the_manager(tmp_path):
    (tmp_path / "p.yaml").write_text("""
amcl:
  ros__parameters:
    initial_pose:
      x: $(var x0)
    laser_pose: [$(var x0), 0, 0]
    base_frame_id: $(var x0)
lifecycle_manager_localization:
  ros__parameters: {bond_timeout: $(var x0), node_names: [other]}
""")
    arguments = {name: default for name, (default, _) in nav2_localization.ARGUMENTS.items()}
    arguments["params_file"] = str(tmp_path / "p.yaml")
    nodes = nav2_localization.choose(arguments, "r1", lambda text: text.replace("$(var x0)", "1.5"), managed=True)
    assert [nodes["amcl"][name] for name in ("initial_pose.x", "laser_pose", "base_frame_id")] == [
        1.5,
        [1.5, 0, 0],
        "1.5",
    ]
    manager = nodes[nav2_localization.MANAGER]
    assert (manager["bond_timeout"], manager["node_names"]) == (1.5, ["map_server", "amcl"])


def test_the_mapper_continues_the_grid_that_is_named_or_that_lies_beside_the_landmarks(tmp_path):
    assert "continue_from" not in chosen(slam, continue_from=str(tmp_path))["occupancy_mapper"]
    (tmp_path / "map.yaml").touch()
    for given, grid in (("", str(tmp_path / "map.yaml")), (FILE, FILE)):
        assert (
            chosen(slam, continue_from=str(tmp_path), continue_grid_from=given)["occupancy_mapper"]["continue_from"]
            == grid
        )


@pytest.mark.parametrize(("respawn", "timeout"), [("True", 20.0), ("False", None)])
def test_the_manager_outwaits_a_node_that_is_started_again(respawn, timeout):
    arguments = {name: default for name, (default, _) in nav2_localization.ARGUMENTS.items()} | {"use_respawn": respawn}
    nodes = nav2_localization.choose(arguments, "", str, managed=True)
    assert nodes[nav2_localization.MANAGER].get("bond_timeout") == timeout


def test_the_ekf_needs_no_landmarks_where_there_are_fixes_and_takes_their_topic_and_a_datum():
    started = chosen(localization, method="ekf", fix_topic="gps/fix", datum="-33.9 151.2 20")
    assert list(started) == ["ekf_localization"]
    assert [started["ekf_localization"][name] for name in ("fix_topic", "datum")] == ["gps/fix", [-33.9, 151.2, 20]]
    assert chosen(slam, fix_topic="none")["graph_slam"]["fix_topic"] == ""
    with pytest.raises(InputError, match="latitude and longitude"):
        chosen(slam, datum="151.2 -33.9")
