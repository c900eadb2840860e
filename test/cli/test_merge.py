import json

import numpy as np
import pytest

from helpers import office_field
from probrob_ros.api import DistanceField, Pose, load_map, load_radio_map, read_tum
from probrob_ros.cli.main import main


def run(*words):
    assert main([str(word) for word in words]) == 0


def mapped(folder, seed, *settings, seconds=60):
    """A simulated drive, mapped in a frame that starts where the robot does."""
    pytest.importorskip("rosbags")
    settings += ("extra_sensors=radio",)
    run("simulate", "--duration", seconds, "--seed", seed, "--out", folder / "sim", *(f"--set={s}" for s in settings))
    options = "--set", "landmarks_topic=''", "--no-report", "--out", folder
    run("slam", folder / "sim" / "recording", "--method", "graph", *options)
    return folder


def walls(grid):
    return grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)


def start_of(folder, path):
    return Pose(*read_tum(folder / path)[0, 1:])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    return mapped(tmp_path_factory.mktemp("first"), 1)


@pytest.fixture(scope="module")
def second(tmp_path_factory):
    return mapped(tmp_path_factory.mktemp("second"), 2, "start_pose=[10.6, 5, 2.5]")


@pytest.mark.slow
def test_the_radio_maps_are_joined_too_and_move_with_an_edit(probrob, first, second, tmp_path):
    assert probrob("merge", first, second, "--no-report", "--out", tmp_path / "merged")[0] == 0
    places, path = load_radio_map(tmp_path / "merged").places, read_tum(tmp_path / "merged" / "trajectory.tum")
    distances = np.abs((places @ [1, 1j])[:, None] - path[:, 1:3] @ [1, 1j])
    assert distances.min(axis=1).max() < 0.3
    assert distances.min(axis=0).max() < 1
    assert probrob("edit", tmp_path / "merged", "--origin", 2, 3, "--no-report", "--out", tmp_path / "edited")[0] == 0
    assert load_radio_map(tmp_path / "edited").places == pytest.approx(places - (2, 3))


@pytest.mark.slow
def test_two_drives_become_one_map_with_single_walls(probrob, first, second, tmp_path):
    pytest.importorskip("matplotlib")
    status, printed, _ = probrob("merge", first, second, "--out", tmp_path)
    assert (status, "2 maps are joined" in printed, "sound" in printed) == (0, True, True)
    to_world = start_of(first, "sim/reference.tum").compose(start_of(first, "trajectory.tum").inverse())
    found = to_world.compose(start_of(tmp_path, "trajectory_2.tum"))
    assert found.is_near(start_of(second, "sim/reference.tum"), 0.05, 0.01)
    assert np.mean(office_field().clearance(to_world.transform(walls(load_map(tmp_path / "map.yaml")))) < 0.11) > 0.99
    lengths = [len(read_tum(folder / "trajectory.tum")) for folder in (first, second, tmp_path)]
    assert lengths[0] + lengths[1] == lengths[2]
    assert "<img" in (tmp_path / "report.html").read_text()


def test_a_map_of_another_building_is_refused_with_the_reason(probrob, first, tmp_path):
    other = mapped(tmp_path / "other", 3, "world=aisles", seconds=30)
    status, _, complaint = probrob("merge", first, other, "--no-report", "--out", tmp_path / "out")
    assert (status, f"{other} cannot be placed in {first}: " in complaint) == (2, True)
    assert not (tmp_path / "out" / "map.yaml").exists()


@pytest.mark.slow
def test_where_places_look_alike_a_hint_decides(probrob, tmp_path):
    one, other = (mapped(tmp_path / str(seed), seed, "world=aisles", seconds=s) for seed, s in ((1, 150), (2, 20)))
    words = "merge", one, other, "--no-report", "--out", tmp_path / "out"
    status, _, complaint = probrob(*words)
    assert (status, "places look alike" in complaint) == (2, True)
    start = start_of(one, "trajectory.tum")
    assert probrob(*words, "--hint", other, start.x + 0.3, start.y - 0.3, start.yaw + 0.1)[0] == 0
    assert start_of(tmp_path / "out", "trajectory_2.tum").is_near(start, 1.0, 0.02)  # in the right aisle
    alone, merged = load_map(one / "map.yaml"), load_map(tmp_path / "out" / "map.yaml")
    assert np.mean(DistanceField(alone).clearance(walls(merged)) < 0.06) > 0.99  # no wall is doubled
    assert merged.occupied.sum() == pytest.approx(alone.occupied.sum(), rel=0.03)  # or thicker, or erased


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (lambda a, b: [a], "two maps or more"),
        (lambda a, b: [a, a], "is given twice"),
        (lambda a, b: [a, b / "sim"], "has no graph_state.npz"),
        (lambda a, b: [a, b, "--hint", a, 0, 0, 0], "must name one of the maps after the first"),
        (lambda a, b: [a, b, "--hint", b, 0, "north", 0], "the pose in --hint"),
    ],
)
def test_bad_input_names_its_cause(probrob, first, second, tmp_path, words, cause):
    status, _, complaint = probrob("merge", *words(first, second), "--no-report", "--out", tmp_path)
    assert (status, cause in complaint) == (2, True)


@pytest.mark.slow
def test_two_drives_of_a_real_pioneer_merge(data, tmp_path):
    for name in ("pioneer_a", "pioneer_b.bag"):
        run("slam", data / "bags" / name, "--method", "graph", "--no-report", "--out", tmp_path / name)
    run("merge", tmp_path / "pioneer_a", tmp_path / "pioneer_b.bag", "--no-report", "--out", tmp_path / "both")
    summary = json.loads((tmp_path / "both" / "summary.json").read_text())
    (joined,) = summary["maps"]
    assert summary["verdict"]["word"] == "sound"
    assert joined["conflicting_walls_m"] < 0.02 * joined["shared_walls_m"]
    both = DistanceField(load_map(tmp_path / "both" / "map.yaml"))
    assert np.mean(both.clearance(walls(load_map(tmp_path / "pioneer_a" / "map.yaml"))) < 0.12) > 0.9
