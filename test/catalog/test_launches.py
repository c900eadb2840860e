"""What each launch file starts, which is decided without ROS."""

import pytest

from probrob_ros.api import InputError
from probrob_ros.catalog.launches import localization, slam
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
        (slam, {}, "ekf_slam occupancy_mapper landmark_detector"),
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
