import json

import numpy as np
import pytest

from helpers import OFFICE, metres, office_field
from probrob_ros.api import load_landmarks, load_map
from probrob_ros.formats.bags.writer import write_bag
from probrob_ros.formats.tum import read_tum, time_order
from probrob_ros.localization.start import start_at
from probrob_ros.sim.robot import EPOCH, TOPICS, SimulationParameters, Simulator

AT_START = [f"--set={name}={value}" for name, value in start_at(OFFICE.start).items()]


def error(folder):
    return json.loads((folder / "summary.json").read_text())["error"]["rmse_m"]


@pytest.mark.parametrize("method", ["ekf", "fast"])
@pytest.mark.slow
def test_maps_made_today_serve_to_localize_tomorrow(probrob, simulated, tmp_path, method):
    common = [simulated / "recording", "--reference", simulated / "reference.tum"]
    assert probrob("slam", *common, "--method", method, *AT_START, "--out", tmp_path)[0] == 0
    assert error(tmp_path) < 0.08
    assert len((tmp_path / "poses.csv").read_text().splitlines()) == 201
    for words in (["--map", tmp_path / "map.yaml"], ["--method", "ekf", "--landmarks", tmp_path / "landmarks.csv"]):
        assert probrob("localize", *common, *words, *AT_START, "--no-report", "--out", tmp_path / "next")[0] == 0
        assert error(tmp_path / "next") < 0.2


def test_known_poses_give_the_true_maps(probrob, simulated, tmp_path):
    assert probrob("map", simulated / "recording", "--poses", simulated / "reference.tum", "--out", tmp_path)[0] == 0
    grid, found = load_map(tmp_path / "map.yaml"), load_landmarks(tmp_path / "landmarks.csv")
    assert office_field().clearance(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)).max() < 0.15
    assert np.median(metres(found.positions - OFFICE.landmarks[found.ids])) < 0.02


@pytest.mark.slow
def test_slam_needs_nothing_but_a_lidar(probrob, tmp_path):
    probrob("simulate", "--duration", 100, "--out", tmp_path)
    words = [tmp_path / "recording", "--reference", tmp_path / "reference.tum", "--no-report", "--out", tmp_path]
    assert probrob("slam", *words, "--method", "ekf", "--set", "landmarks_topic=''")[0] == 0
    assert error(tmp_path) < 0.06
    assert 10 < len(load_landmarks(tmp_path / "landmarks.csv")) < 60


@pytest.mark.slow
def test_a_real_turtlebot4_is_mapped_from_its_lidar(probrob, data, tmp_path):
    case = data / "cases" / "turtlebot4"
    assert (
        probrob("slam", case / "recording", "--reference", case / "reference.tum", "--no-report", "--out", tmp_path)[0]
        == 0
    )
    assert error(tmp_path) < 0.08


def test_a_corrected_log_gives_a_floor_plan(probrob, data, tmp_path):
    assert probrob("map", data / "bags" / "freiburg101_corrected.log.gz", "--no-report", "--out", tmp_path)[0] == 0
    grid = load_map(tmp_path / "map.yaml")
    assert 0.005 < grid.occupied.sum() / grid.free.sum() < 0.05


def test_a_method_without_its_map_is_refused(probrob, simulated, tmp_path):
    for method, flag in (("ekf", "--landmarks"), ("mcl", "--map")):
        assert f"add {flag}" in probrob("localize", simulated / "recording", "--method", method, "--out", tmp_path)[2]


@pytest.mark.slow
def test_a_map_in_the_output_folder_is_kept_and_a_stale_report_is_not(probrob, simulated, tmp_path):
    (tmp_path / "map.yaml").write_text("edited by hand")
    assert "earlier_1" in probrob("map", simulated / "recording", "--out", tmp_path)[2]
    assert (tmp_path / "earlier_1" / "map.yaml").read_text() == "edited by hand"
    assert probrob("map", simulated / "recording", "--no-report", "--out", tmp_path)[0] == 0
    assert not {"earlier_2", "report.html"} & {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("command", [["map"], ["slam"], ["slam", "--method", "graph"]], ids=" ".join)
@pytest.mark.slow
def test_a_robot_that_is_elsewhere_after_a_jump_of_time_leaves_the_map_unharmed(probrob, tmp_path, command):
    def part(seconds, delay, **values):
        simulator = Simulator(SimulationParameters(**values), np.random.default_rng(1), EPOCH)
        return [record._replace(received=record.received + delay) for record in simulator.run(seconds)]

    maps = []
    for name, more in (("plain", []), ("jumping", part(3, 10**10, start_pose=(13, 6, 1)))):
        write_bag(tmp_path / name, TOPICS, part(8, 0) + more)
        complaint = probrob(*command, tmp_path / name, "--no-report", "--out", tmp_path / f"{name}_out")[2]
        maps.append(load_map(tmp_path / f"{name}_out" / "map.yaml").identity)
    assert maps[0] == maps[1]
    assert ("any map made is the longest's" if command == ["map"] else "apart_1") in complaint
    assert command == ["map"] or any((tmp_path / "jumping_out").glob("apart_1*"))


@pytest.mark.parametrize("name", ["turtlebot3_lds02", "pioneer_a", "pioneer_b.bag", "turtlebot3_gazebo"])
@pytest.mark.slow
def test_each_real_lidar_bag_is_mapped_and_then_localized_in_its_map(probrob, data, tmp_path, name):
    words = [data / "bags" / name, "--no-report", "--set", "landmarks_topic="]
    for index, command in enumerate((["map"], ["slam"], ["slam", "--method", "fast"], ["slam", "--method", "graph"])):
        assert probrob(*command, *words, "--out", tmp_path / str(index))[0] == 0
    path = tmp_path / "3" / "trajectory.tum"
    words += ["--map", tmp_path / "3" / "map.yaml", "--initial-pose", *read_tum(path)[0, 1:], "--reference", path]
    for method in ("mcl", "grid"):
        assert probrob("localize", *words, "--method", method, "--out", tmp_path)[0] == 0
        assert error(tmp_path) < 0.08


def test_late_landmarks_leave_the_output_in_time_order(probrob, tmp_path):
    records = Simulator(SimulationParameters(), np.random.default_rng(1), EPOCH).run(10)
    late = [
        record._replace(received=record.received + 500_000_000 * (record.topic == "/landmarks")) for record in records
    ]
    write_bag(tmp_path / "bag", TOPICS, sorted(late, key=lambda record: record.received))
    assert probrob("slam", tmp_path / "bag", "--method", "graph", "--no-report", "--out", tmp_path / "out")[0] == 0
    path = np.loadtxt(tmp_path / "out" / "trajectory.tum", usecols=0)
    poses = np.loadtxt(tmp_path / "out" / "poses.csv", usecols=0, delimiter=",", skiprows=1)
    assert len(poses) > 90
    assert min(*np.diff(path), *np.diff(poses)) >= 0


def test_the_runs_before_and_after_a_clock_reset_are_not_shuffled_together():
    times = np.array([10, 11, 10.5, 20, 9, 10.2, 10.1])
    assert times[time_order(times)].tolist() == [10, 10.5, 11, 20, 9, 10.1, 10.2]


@pytest.mark.slow
def test_with_no_method_a_lidar_gets_graph_slam_and_landmarks_get_the_ekf(probrob, simulated, tmp_path):
    cases = {"lidar": (), "none": ("--set", "scan_topic="), "on": ("--set", f"continue_from={tmp_path / 'none'}")}
    for name, words in cases.items():
        assert probrob("slam", simulated / "recording", *words, "--no-report", "--out", tmp_path / name)[0] == 0
    assert [path.parent.name for path in tmp_path.glob("*/graph_state.npz")] == ["lidar"]
