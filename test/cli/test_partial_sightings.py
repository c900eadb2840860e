"""Beacons, which give only a range, and landmarks that give only a bearing: from the simulator to the result."""

import json

import numpy as np
import pytest
from pytest import approx

from cameras import write_drive_of_photographs
from helpers import OFFICE
from probrob_ros.api import load_landmarks, read_tum
from probrob_ros.cli.main import main
from probrob_ros.formats.graphs.graph_state import load_state, save_state
from probrob_ros.slam.graph.scale import range_scale_of

BEACONS = "--set", "landmarks_topic=''", "--set", "sigma_range=0.05", "--set", "sigma_range_growth=0"
BEARINGS = "--set", "ranges_topic=''", "--set", "landmark_model=bearing"
NO_LIDAR = "--set", "scan_topic=''"
FROM_THE_START = "--initial-pose", *OFFICE.start


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Its ranges read 5% long, and one in twenty comes by a reflection."""
    pytest.importorskip("rosbags")
    folder = tmp_path_factory.mktemp("site")
    assert main(["simulate", "--duration=100", "--seed=1", "--set=extra_sensors=beacons", f"--out={folder}"]) == 0
    return folder


@pytest.fixture
def run(probrob, site, tmp_path):
    def command(name, *words, out=tmp_path):
        more = "--reference", site / "reference.tum", "--no-report", "--out", out
        status, _, complaint = probrob(name, site / "recording", *words, *more)
        assert status == 0, complaint
        return json.loads((out / "summary.json").read_text())

    return command


@pytest.mark.parametrize("start", [FROM_THE_START, ()], ids=["given", "cold"])
@pytest.mark.parametrize("method", ["ekf", "mcl"])
@pytest.mark.parametrize("sensor", [BEACONS, BEARINGS], ids=["beacons", "bearings"])
@pytest.mark.slow
def test_the_robot_is_localized(run, site, tmp_path, sensor, method, start):
    error = run("localize", "--method", method, "--landmarks", site / "landmarks.csv", *sensor, *start)["error"]
    assert error["median_m"] < 0.07
    assert (tmp_path / "poses.csv").read_text().splitlines()[-1].endswith("tracking")


@pytest.mark.slow
def test_amcl_weighs_beacons_along_with_the_laser(run, site):
    maps = "--map", site / "map.yaml", "--landmarks", site / "landmarks.csv"
    summary = run("localize", *maps, *BEACONS)
    assert summary["error"]["median_m"] < 0.03
    assert summary["used"]["ranges"] > 100


@pytest.mark.parametrize(
    "words",
    [("graph", *BEACONS, *NO_LIDAR), ("graph", *BEARINGS, *NO_LIDAR), ("ekf", *BEARINGS)],
    ids=["graph of beacons", "graph of bearings", "ekf of bearings"],
)
@pytest.mark.slow
def test_the_landmarks_are_surveyed(run, site, tmp_path, words):
    assert run("slam", "--method", *words)["error"]["rmse_m"] < 0.15
    mapped, true = load_landmarks(tmp_path / "landmarks.csv"), load_landmarks(site / "landmarks.csv")
    ours, theirs = (np.linalg.norm(p[:, None] - p, axis=2) for p in (mapped.positions, true.positions[mapped.ids]))
    assert len(mapped) >= len(true) / 2
    assert np.median(np.abs(ours - theirs)) < 0.25  # odometry alone sets the size, and counts 2% too much


@pytest.mark.slow
def test_a_graph_of_beacons_is_saved_whole_and_continued(run, tmp_path):
    words = "slam", "--method", "graph", *BEACONS, *NO_LIDAR, "--set", "beacon_height=0.1"
    run(*words, out=tmp_path / "first")
    state = load_state(tmp_path / "first")
    assert range_scale_of(state.graph) == approx(1.05 / 1.02, abs=0.01)
    assert np.median(state.graph.chi2()) < 3
    save_state(state, tmp_path / "copy.npz")
    stored, copy = np.load(tmp_path / "first" / "graph_state.npz"), np.load(tmp_path / "copy.npz")
    assert all(np.array_equal(stored[name], copy[name]) for name in stored)
    assert (stored["probrob_graph_version"], stored["radio_height"]) == (2, 0.1)

    assert run(*words, "--set", f"continue_from={tmp_path / 'first'}", out=tmp_path / "next")["error"]["rmse_m"] < 0.15
    assert len(load_state(tmp_path / "next").records) == len(state.records)


def test_doctor_finds_nothing_wrong_with_beacons(probrob, site):
    status, printed, _ = probrob("doctor", site / "recording")
    assert (status, "range" in printed) == (0, True)


@pytest.mark.parametrize("method", ["ekf", "graph"])
@pytest.mark.slow
def test_a_real_bend_is_mapped_from_natural_features_despite_drifting_odometry(probrob, data, tmp_path, method):
    pytest.importorskip("cv2")
    write_drive_of_photographs(case := data / "cases" / "kitti-bend", tmp_path / "bag")
    assert probrob("slam", tmp_path / "bag", "--method", method, "--no-report", "--out", tmp_path / "out")[0] == 0
    misses = read_tum(tmp_path / "out" / "trajectory.tum")[:, 1:3] - read_tum(case / "reference.tum")[:, 1:3]
    assert np.sqrt(np.mean(np.sum(misses**2, axis=1))) < 1.0
