import pytest

from probrob_ros.api import InputError
from probrob_ros.catalog.launches import explore, localization, navigate, slam
from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.share import preset_file

FILE = __file__


def chosen(launch=navigate, **given):
    return launch.choose({name: default for name, (default, _) in launch.ARGUMENTS.items()} | given).nodes


@pytest.mark.parametrize(
    ("given", "nodes", "topic"),
    [
        ({"map": FILE}, "map_server amcl navigator watchdog", "amcl_pose"),
        ({"method": "graph"}, "graph_slam navigator watchdog", "graph_slam/pose"),
    ],
)
def test_the_navigator_follows_the_estimator_that_is_started(given, nodes, topic):
    started = chosen(**given, policy=FILE, active_localization="true", scan_topic="front")
    assert list(started) == nodes.split()
    values = defaults_of("navigator").taking(started["navigator"]).values()
    names = "pose_topic", "policy", "active_localization", "scan_topic"
    assert [values[name] for name in names] == [topic, FILE, True, "front"]


def test_exploring_starts_graph_slam_and_a_navigator_that_can_explore():
    started = chosen(explore, keepout_mask=FILE, save_directory="maps")
    assert list(started) == ["graph_slam", "navigator", "watchdog"]
    settings = defaults_of("navigator").taking(started["navigator"])
    assert (settings.can_explore, settings.masks.keepout_mask, started["graph_slam"]["save_directory"]) == (
        True,
        FILE,
        "maps",
    )
    with pytest.raises(InputError, match="must never drive"):
        chosen(explore, bag=FILE)


@pytest.mark.parametrize("node", ["navigator", "watchdog"])
@pytest.mark.parametrize(
    ("robot", "flag", "stamped_on"),
    [
        ("generic", "", ""),
        ("generic", "true", "humble iron jazzy kilted rolling"),
        ("turtlebot3", "", "jazzy kilted rolling"),
        ("turtlebot4", "", "jazzy kilted rolling"),
        ("turtlebot4", "false", ""),
    ],
)
def test_preset_and_distribution_choose_the_type_of_cmd_vel_unless_the_user_does(node, robot, flag, stamped_on):
    values = values_in(read_sections(preset_file(robot)), node) | chosen(map=FILE, enable_stamped_cmd_vel=flag)[node]
    command, given = defaults_of(node).taking(values).command, "enable_stamped_cmd_vel" in values
    distributions = "humble", "iron", "jazzy", "kilted", "rolling"
    assert [name for name in distributions if command.is_stamped(name, given=given)] == stamped_on.split()


def test_nothing_that_publishes_cmd_vel_is_started_with_a_recording():
    with pytest.raises(InputError, match="never drive a robot"):
        chosen(map=FILE, bag=FILE)
    for started in (chosen(localization, map=FILE, bag=FILE), chosen(slam, method="graph", bag=FILE)):
        assert "navigator" not in started


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "add map:="),
        ({"method": "ekf"}, "one of mcl, graph"),
        ({"method": "graph", "map": FILE}, "no use for map:="),
        ({"map": FILE, "policy": "absent.onnx"}, "does not exist"),
    ],
)
def test_a_bad_argument_is_named(given, cause):
    with pytest.raises(InputError, match=cause):
        chosen(**given)
