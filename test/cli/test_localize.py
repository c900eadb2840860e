import gzip
import json
import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from pytest import approx

from helpers import OFFICE, office_field
from probrob_ros.api import Pose
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.tum import read_tum, write_tum

START = ["--initial-pose", *OFFICE.start]
KEYED = {"/r1/amcl": "alpha1", "/r2/amcl": "alpha2", "amcl": "alpha3"}


@pytest.fixture
def localize(probrob, simulated, tmp_path):
    def run(*words, recording=simulated / "recording", out=tmp_path / "out"):
        return probrob("localize", recording, "--map", simulated / "map.yaml", "--no-report", "--out", out, *words)

    return run


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def carmen_lines(count=30):
    for k in range(count):
        pose = Pose(5.2 + k / 10, 1.4, 0)
        ranges = office_field().cast(pose, np.radians(np.arange(-90, 90)), 81.8)[0]
        readings = " ".join(f"{reading:.2f}" for reading in ranges)
        yield f"FLASER 180 {readings} {k / 10} 0 0 {k / 10} 0 0 {100 + k / 5} robot {k / 5}\n"


def test_a_run_leaves_poses_path_summary_and_report(probrob, simulated, tmp_path):
    reference = simulated / "reference.tum"
    words = ["--map", simulated / "map.yaml", *START, "--reference", reference, "--out", tmp_path]
    status, printed, _ = probrob("localize", simulated / "recording", *words)
    assert status == 0
    assert "100.0% of them tracking" in printed
    lines = (tmp_path / "poses.csv").read_text().splitlines()
    assert lines[0] == "time,x,y,yaw,cov_xx,cov_xy,cov_xyaw,cov_yy,cov_yyaw,cov_yawyaw,status"
    assert (len(lines), lines[1][:12], lines[1][-9:]) == (201, "1000.050000,", ",tracking")
    assert summary(tmp_path)["error"]["rmse_m"] < 0.02
    assert (tmp_path / "report.html").read_text().count("<figure ") == 2
    scores = json.loads(probrob("evaluate", tmp_path, reference, "--json")[1])
    assert scores["rmse_m"] == approx(summary(tmp_path)["error"]["rmse_m"], abs=1e-5)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_poses_and_settings_take_effect(localize, tmp_path):
    runs = [["--seed", 1], ["--seed", 1], ["--seed", 2], ["--seed", 1, "--set", "laser_model_type=beam"]]
    for index, words in enumerate(runs):
        localize(*START, *words, out=tmp_path / str(index))
    first, *others = [(tmp_path / str(index) / "poses.csv").read_text() for index in range(4)]
    assert [other == first for other in others] == [True, False, False]


def test_flags_override_a_parameter_file(localize, tmp_path):
    values = {"alpha1": 0.3, "alpha2": 0.4, "set_initial_pose": True, "initial_pose": {"x": 9, "y": 1}}
    (tmp_path / "p.yaml").write_text(
        yaml.safe_dump({"amcl": {"ros__parameters": values}, "other": {"ros__parameters": {"x": 1}}})
    )
    assert localize(*START, "--params", tmp_path / "p.yaml", "--set", "alpha1=1e-1")[0] == 0
    used = summary(tmp_path / "out")["parameters"]
    assert (used["alpha1"], used["alpha2"], used["initial_pose.x"]) == (0.1, 0.4, 5.2)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--set", "alpah1=0.1"], "did you mean 'alpha1'"),
        (["--set", "z_hit=-1"], "z_hit is -1"),
        (["--set", "z_hit"], "NAME=VALUE"),
        (["--set", "scan_topic=front"], "no topic 'front'; set scan_topic to one of: /scan"),
        (["--set", "base_frame_id=chassis"], "nothing links 'chassis' to 'base_scan'"),
        (["--set", "odom_frame_id=odometry"], "TF has odom, base_footprint, base_scan"),
        (["--map", "nowhere.yaml"], "nowhere.yaml does not exist"),
        (["--params", "nowhere.yaml"], "nowhere.yaml does not exist"),
        (["--reference", __file__], "line"),
        (["--initial-pose", 500, 0, 0], "off the map"),
        (["--initial-pose", "nan", 0, 0], "initial_pose.x is nan"),
        (["--seed", "x"], "invalid int"),
        (["--out", __file__], "cannot write"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_earlier_output_whole(localize, tmp_path, words, cause):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "poses.csv").write_text("earlier")
    status, _, complaint = localize(*words)
    assert status == 2
    assert cause in complaint.splitlines()[-1]
    assert all(line.startswith("probrob: ") for line in complaint.splitlines())
    assert [(path.name, path.read_text()) for path in (tmp_path / "out").iterdir()] == [("poses.csv", "earlier")]


@pytest.mark.parametrize("name", ["notes.txt", "junk.bag", "junk.db3", "junk.mcap", "empty.log"])
def test_a_file_that_is_no_recording_is_refused(localize, tmp_path, name):
    (tmp_path / name).write_text("" if name.startswith("empty") else "hello\n" * 100)
    status, _, complaint = localize(recording=tmp_path / name)
    assert (status, complaint.count("\n"), name in complaint) == (2, 1, True)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_carmen_log_with_a_bad_line_is_localized(localize, tmp_path, pack):
    lines = list(carmen_lines())
    lines[10] = lines[10][:300] + "\n"
    (tmp_path / "drive.log").write_bytes(pack(("# comment\nODOM 0 0 0\n" + "".join(lines)).encode()))
    assert localize(*START, recording=tmp_path / "drive.log")[0] == 0
    assert read_tum(tmp_path / "out" / "trajectory.tum")[-1] == approx([105.8, 8.1, 1.4, 0], abs=0.02)
    assert summary(tmp_path / "out")["dropped"] == {"scan: malformed line": 1}


@pytest.mark.slow
def test_the_numpy_kernels_are_announced_and_give_the_same_path(localize, simulated, tmp_path):
    (tmp_path / "drive.log").write_text("".join(carmen_lines()))
    localize(*START, recording=tmp_path / "drive.log")
    words = [
        "localize",
        tmp_path / "drive.log",
        "--map",
        simulated / "map.yaml",
        *START,
        "--no-report",
        "--out",
        tmp_path,
    ]
    command, environment = (
        [sys.executable, "-m", "probrob_ros", *map(str, words)],
        os.environ | {"PROBROB_KERNELS": "numpy"},
    )
    assert "NumPy" in subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr
    assert summary(tmp_path)["kernels"] == "numpy"
    assert read_tum(tmp_path / "trajectory.tum") == approx(read_tum(tmp_path / "out" / "trajectory.tum"), abs=0.02)


def test_evaluate_can_align_first(probrob, tmp_path):
    track = np.column_stack([np.arange(50) / 10, np.arange(50) / 10, np.sin(np.arange(50)), np.zeros(50)])
    write_tum(tmp_path / "a.tum", track)
    write_tum(tmp_path / "b.tum", np.add(track, [0, 3, 4, 0]))
    for words, error in (([], 5), (["--align"], 0)):
        scores = json.loads(probrob("evaluate", tmp_path / "a.tum", tmp_path / "b.tum", "--json", *words)[1])
        assert scores["rmse_m"] == approx(error, abs=1e-5)
    write_tum(tmp_path / "b.tum", np.add(track, [100, 0, 0, 0]))
    assert "shares no time" in probrob("evaluate", tmp_path / "a.tum", tmp_path / "b.tum")[2]


def test_simulate_never_overwrites_a_recording(probrob, simulated):
    assert "never overwritten" in probrob("simulate", "--out", simulated)[2]


def test_the_offline_demo_reports_its_error(probrob, tmp_path):
    status, printed, _ = probrob("demo", "--offline", "--duration", 20, "--out", tmp_path)
    assert (status, "Error while tracking: 0.0" in printed, (tmp_path / "report.html").exists()) == (0, True, True)


@pytest.mark.parametrize(("name", "mark"), [("turtlebot4", 0.05), ("stage", 0.06), ("racecar", 0.15), ("csail", 0.04)])
@pytest.mark.slow
def test_real_recordings_of_each_format_are_tracked(probrob, data, tmp_path, name, mark):
    folder = data / "cases" / name
    case = yaml.safe_load((folder / "case.yaml").read_text())
    words = [folder / case["recording"], "--map", folder / case["map"], "--reference", folder / case["reference"]]
    words += [
        "--initial-pose",
        *case["initial_pose"],
        *(f"--set={key}={value}" for key, value in case.get("set", {}).items()),
    ]
    assert probrob("localize", *words, "--no-report", "--out", tmp_path)[0] == 0
    assert summary(tmp_path)["error"]["rmse_m"] < mark


def test_a_flag_that_the_method_does_not_use_is_named(localize):
    _, _, complaint = localize(*START, "--set", "continue_from=saved", "--set", "alpha1=0.1")
    assert "no use for --set continue_from\n" in complaint


def test_a_wrong_landmark_file_is_named_also_when_a_parameter_gives_it(localize, tmp_path):
    (tmp_path / "tags.csv").write_text("id,x,y\n900,1,1\n")
    assert "is it the right landmark file?" in localize(*START, "--set", f"landmarks_file={tmp_path / 'tags.csv'}")[2]
    assert summary(tmp_path / "out")["dropped"]["sighting: id not in the map"] > 10


def test_the_parameters_of_two_robots_are_never_merged(localize, tmp_path):
    (tmp_path / "p.yaml").write_text(
        yaml.safe_dump({key: {"ros__parameters": {name: 0.3}} for key, name in KEYED.items()})
    )
    assert "keyed under /r1 and /r2" in localize("--params", tmp_path / "p.yaml")[2]
    assert list(values_in(read_sections(tmp_path / "p.yaml"), "amcl", "r2")) == ["alpha2", "alpha3"]
