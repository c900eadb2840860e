import pytest

from helpers import OFFICE
from probrob_ros.api import InputError, save_map
from probrob_ros.catalog.launches import localization, navigate, slam
from probrob_ros.catalog.launches.view import layout_of
from probrob_ros.formats.maps.floors import FloorFiles
from probrob_ros.formats.maps.masks import KEEP_OUT, NO_ZONES, save_masks
from probrob_ros.formats.parameter_file import read_sections


def suite_of(launch, **given):
    return launch.choose({name: default for name, (default, _) in launch.ARGUMENTS.items()} | given)


@pytest.fixture
def floors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        save_map(OFFICE.grid, tmp_path / f"{name}.yaml")
    save_masks({KEEP_OUT: NO_ZONES}, tmp_path / "b.yaml")
    return "a.yaml, b.yaml"


def test_with_floors_amcl_serves_the_maps_and_rviz_shows_their_zones(floors, tmp_path):
    suite = suite_of(navigate, floors=floors)
    assert list(suite.nodes) == ["amcl", "navigator", "watchdog"]
    assert suite.nodes["amcl"]["floors"] == f"{tmp_path}/a.yaml,{tmp_path}/b.yaml"
    assert "map_keepout" in layout_of(suite)
    assert suite_of(slam, several_floors="true").nodes["graph_slam"]["several_floors"] is True


def test_a_parameter_file_may_list_the_floors_and_the_topics(floors, tmp_path):
    (tmp_path / "p.yaml").write_text("amcl:\n ros__parameters:\n  floors: [a.yaml, b.yaml]\n  scan_topic: [bow, aft]\n")
    assert FloorFiles().taking(read_sections("p.yaml")["/amcl"]).files == ["a.yaml", "b.yaml"]
    assert "Value: aft" in layout_of(suite_of(localization, floors=floors, params_file="p.yaml"))


def test_a_robot_that_navigates_is_told_of_its_fixes_and_may_ignore_signals(floors):
    assert {"fix_topic", "datum"} <= navigate.ARGUMENTS.keys()
    amcl = suite_of(navigate, floors=floors, fix_topic="gps/fix", datum="47 8", signals_topic="none").nodes["amcl"]
    assert (amcl["fix_topic"], amcl["datum"], amcl["signals_topic"]) == ("gps/fix", [47, 8], "")


@pytest.mark.parametrize(
    ("launch", "given", "cause"),
    [
        (localization, {"map": "a.yaml"}, "either one map"),
        (localization, {"floors": "a.yaml"}, "either one map"),
        (localization, {"floors": "a.yaml,c.yaml"}, "c.yaml"),
        (localization, {"method": "grid"}, "takes one map"),
        (navigate, {"keepout_mask": "b_keepout.yaml"}, "names no floor"),
        (slam, {"several_floors": "true", "method": "ekf"}, "maps one floor"),
    ],
)
def test_what_cannot_serve_several_floors_stops_the_launch(floors, launch, given, cause):
    with pytest.raises(InputError, match=cause):
        suite_of(launch, **{"floors": floors} | given)
