"""The commands on a simulated ride in a lift."""

import csv
import itertools
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from storeys import RIDE, START

from probrob_ros.api import InputError, Pose, PoseGaussian, load_floors, load_map, save_map
from probrob_ros.cli.simulate import record
from probrob_ros.formats.maps.floors import FloorFiles, floor_names
from probrob_ros.formats.maps.saved_pose import load_pose, save_pose
from probrob_ros.localization.start import start_at
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.worlds import SITE


@pytest.fixture(scope="module")
def tower(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tower")
    record(Simulator(SimulationParameters().with_values(RIDE), np.random.default_rng(1), EPOCH), 20, folder)
    return folder


def both(folder):
    return "--map", folder / "map.yaml", "--map", folder / "floor_2" / "map.yaml", "--initial-pose", *START


def floors_in(folder):
    with (folder / "poses.csv").open() as file:
        return [name for name, _ in itertools.groupby(row.get("map") for row in csv.DictReader(file))]


def test_localize_names_the_map_of_each_pose_only_if_there_are_several(probrob, tower, tmp_path):
    assert probrob("localize", tower / "recording", *both(tower), "--out", tmp_path)[0] == 0
    assert floors_in(tmp_path) == ["floor_1", "floor_2"]
    assert probrob("localize", tower / "recording", *both(tower)[2:], "--no-report", "--out", tmp_path)[0] == 0
    assert floors_in(tmp_path) == [None]


@pytest.mark.parametrize("upstairs", [None, SITE.moved_to(Pose(100.0, 0.0, 0.0))])
def test_the_path_on_the_earth_goes_by_the_datum_of_each_floor(probrob, tower, tmp_path, upstairs):
    shutil.copytree(tower, maps := tmp_path / "maps")
    for file, datum in (maps / "map.yaml", SITE), (maps / "floor_2" / "map.yaml", upstairs):
        save_map(replace(load_map(file), datum=datum), file)
    assert probrob("localize", tower / "recording", *both(maps), "--no-report", "--out", tmp_path)[0] == 0
    line = json.loads((tmp_path / "trajectory.geojson").read_text())["features"][0]["geometry"]["coordinates"]
    with (tmp_path / "poses.csv").open() as file:
        rows = [(float(row["x"]), row["map"] == "floor_2") for row in csv.DictReader(file)]
    expected = [x + 100 * above for x, above in rows if upstairs or not above]
    assert [SITE.to_map(*place[::-1])[0] for place in line] == pytest.approx(expected, abs=0.01)


def test_doctor_follows_the_ride_and_says_when_nothing_tells_the_floors_apart(probrob, tower, tmp_path):
    def findings(folder):
        said = json.loads(probrob("doctor", tower / "recording", *both(folder), "--json")[1])
        return [{each["code"]: each["message"] for each in said[kind]} for kind in ("problems", "notes")]

    problems, notes = findings(tower)
    assert (problems, notes["floors"]) == ({}, "The robot was tracked on floor floor_1, then floor_2")
    shutil.copytree(tower, tmp_path, dirs_exist_ok=True)
    shutil.copy(tower / "landmarks.csv", tmp_path / "floor_2")
    problems, notes = findings(tmp_path)
    assert "floor_1 and floor_2 look alike" in problems["floors_alike"]
    assert "ids 0, 1, 2" in notes["floors_share_ids"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--method", "grid"], "takes one map"),
        (["--landmarks", "tags.csv"], "beside its map"),
        (["--set", "update_map=true"], "update each by itself"),
        (["--map", "nowhere.yaml"], "nowhere.yaml"),
    ],
)
def test_what_cannot_serve_several_floors_is_refused(probrob, tower, tmp_path, words, cause):
    code, _, said = probrob("localize", tower / "recording", *both(tower), *words, "--out", tmp_path / "out")
    assert (code != 0, cause in said) == (True, True)


def test_edit_and_merge_say_that_they_leave_the_further_floors_out(probrob, tower, tmp_path, caplog):
    assert (
        probrob("slam", tower / "recording", "--set", "several_floors=true", "--no-report", "--out", tmp_path)[0] == 0
    )
    shutil.copytree(tmp_path, twin := tmp_path / "twin")
    for words in ("edit", tmp_path, "--crop"), ("merge", tmp_path, twin):
        caplog.clear()
        assert probrob(*words, "--no-report", "--out", tmp_path / words[0])[0] == 0
        assert "take each by itself: floor_2" in caplog.text


@pytest.mark.slow
def test_a_floor_that_was_split_at_a_closet_is_merged_again(probrob, tmp_path, caplog):
    """The scans of a closet are those of a ride between identical floors."""
    ride = "--set", "upper_floors=office", "--set", "lift_interval=60"
    assert probrob("simulate", "--duration", 130, *ride, "--seed", 1, "--out", tmp_path / "drive")[0] == 0
    assert probrob("slam", tmp_path / "drive" / "recording", "--no-report", "--out", halves := tmp_path / "two")[0] == 0
    caplog.clear()
    assert probrob("merge", halves, halves / "floor_2", "--no-report", "--out", tmp_path / "one")[0] == 0
    assert not caplog.text


def test_floors_are_named_after_their_files():
    files = FloorFiles(" [a/Ground floor.yaml, 'a/2.yaml', cellar/map.yaml, x/plan.yaml, y/plan.yaml,] ").files
    assert floor_names(files) == ["Ground_floor", "floor_2", "cellar", "x", "y"]
    with pytest.raises(InputError, match="would both be floor 'cellar'"):
        load_floors(["cellar/map.yaml", "cellar.yaml"])


def test_a_saved_pose_names_its_floor_and_an_older_one_is_known_by_its_map(tmp_path):
    file, belief = tmp_path / "pose.json", PoseGaussian.checked(START)
    save_pose(file, belief, "same", "upstairs")
    assert load_pose(file, {"ground": "same", "upstairs": "same"})[1] == "upstairs"
    assert load_pose(file, {"": "same"})[0].mean == pytest.approx(START)
    save_pose(file, belief, "same")
    assert load_pose(file, {"ground": "other", "upstairs": "same"})[1] == "upstairs"
    with pytest.raises(InputError, match="any of the floors ground, upstairs"):
        load_pose(file, {"ground": "same", "upstairs": "same"})


@pytest.mark.slow
def test_slam_leaves_floors_that_localize_takes_and_a_later_run_sets_aside(probrob, tower, tmp_path):
    start = [word for pair in start_at(START).items() for word in ("--set", "{}={}".format(*pair))]
    assert probrob("slam", tower / "recording", *start, "--set", "several_floors=true", "--out", tmp_path)[0] == 0
    assert floors_in(tmp_path) == ["floor_1", "floor_2"]
    assert "2 floors, with the further ones in floor_2" in (tmp_path / "report.html").read_text()
    assert "floor_2" in (tmp_path / "report.html").read_text().partition("Tracking from")[2]
    assert probrob("localize", tower / "recording", *both(tmp_path), "--no-report", "--out", tmp_path / "in")[0] == 0
    assert floors_in(tmp_path / "in") == ["floor_1", "floor_2"]
    assert probrob("slam", tower / "recording", "--set", "lift_size=0", "--no-report", "--out", tmp_path)[0] == 0
    assert [path.parent.name for path in tmp_path.glob("**/floor_2")] == ["earlier_1"]
