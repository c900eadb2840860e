"""Seeded property tests: whatever comes in, the answer is a sane value or an InputError, never another exception."""

import contextlib
import json
import math

import numpy as np
import pytest
import yaml

from helpers import OFFICE, new_amcl, new_ingest, ns, odom_message, scan_message, tf_message
from probrob_ros.api import EkfSlam, InputError, PoseGaussian, load_landmarks, load_map, save_map
from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.core.measurements import Measurement
from probrob_ros.formats.files import read_text
from probrob_ros.formats.maps.saved_pose import load_pose, save_pose
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.plain_messages import landmark_cloud
from probrob_ros.sim.worlds import Plan

JUNK = [
    b"",
    b"\n",
    b"\t",
    b"nan",
    b".inf",
    b"-1",
    b"1e999",
    b"9" * 400,
    b"[",
    b"{a: b}",
    b"*x",
    b"\xff",
    b"\0",
    b",",
    b'"',
    b"~",
    b"[]",
]
WILD = [0.0, -1.0, math.nan, math.inf, -math.inf, 1e-40, 1e30, 1e6]
PARAMETERS = "/**:\n  ros__parameters:\n    alpha1: 1e-3\n    laser_max_range: 12\n    laser_pose: [0.2, 0, 0]\n"
TUM = "1.0 2.0 3.0 0 0 0 0.6 0.8\n2.0 2.5 3.0 0 0 0 0 1\n"


def read_parameters(path):
    return defaults_of("amcl").taking(values_in(read_sections(path), "amcl"))


@pytest.mark.parametrize("kind", ["map", "image", "parameters", "landmarks", "tum", "pose"])
def test_a_mangled_file_is_read_or_refused(kind, tmp_path, rng):
    save_map(Plan(1, 1).grid(), tmp_path / "map.yaml")
    save_pose(tmp_path / "pose", PoseGaussian.checked((1, 2, 3)), "map")
    for name, text in (
        ("parameters", PARAMETERS),
        ("landmarks", "id,x,y,cov_xx\n1,2.5,3,0.1\n2,4,5,0\n"),
        ("tum", TUM),
    ):
        (tmp_path / name).write_text(text)
    readers = {
        "parameters": read_parameters,
        "landmarks": load_landmarks,
        "tum": read_tum,
        "pose": lambda p: load_pose(p, {"": "map"}),
    }
    path = tmp_path / {"map": "map.yaml", "image": "map.pgm"}.get(kind, kind)
    original, outcomes = path.read_bytes(), set()
    for _ in range(600):
        at = rng.integers(min(len(original), 200))
        path.write_bytes(
            original[:at] + JUNK[rng.integers(len(JUNK))] + original[at + rng.choice([0, 1, 3, 6, 10**6]) :]
        )
        try:
            readers[kind](path) if kind in readers else load_map(tmp_path / "map.yaml")
            outcomes.add("read")
        except InputError as error:
            outcomes.add("several lines" if "\n" in str(error) else "refused")
    assert outcomes == {"read", "refused"}


@pytest.mark.parametrize("seed", range(4))
def test_no_stream_of_messages_yields_a_pose_that_is_not_finite(seed):
    rng, estimates = np.random.default_rng(seed), []
    ingest, estimators = new_ingest(sweep_order="reverse"), [new_amcl(OFFICE.start, Plan(8, 4).grid()), EkfSlam()]

    def mostly(value):
        return float(rng.choice(WILD)) if rng.random() < 0.04 else value

    for k in range(1, 300):
        times = [10 + k / 10 if rng.random() < 0.95 else rng.choice([0, 5, 1e6]) for _ in range(3)]
        with contextlib.suppress(ValueError):  # no quaternion can be made of an infinite yaw
            ingest.add_odometry(odom_message(times[0], (mostly(k / 100), mostly(0.0), mostly(0.0))))
        ingest.add_transforms(
            tf_message(0, "base", "laser", (mostly(0.1), 0, 0), [mostly(q) for q in (0, 0, 0, 1)]), static=True
        )
        header = {"range_min": mostly(0.1), "range_max": mostly(10), "time_increment": mostly(1e-4)}
        ranges = [mostly(2.0) for _ in range(rng.choice([0, 1, 40]))]
        ingest.add("scan", scan_message(times[1], ranges, first=mostly(0.0), increment=mostly(0.1), **header))
        points = np.array([[mostly(2.0), mostly(1.0)] for _ in range(rng.integers(3))]).reshape(-1, 2)
        ingest.add("landmarks", landmark_cloud(ns(times[2]), "laser", points, rng.integers(-1, 3, len(points))))
        for item in ingest.drain():
            estimates += filter(
                None, (estimator.update(item) for estimator in estimators if isinstance(item, Measurement))
            )
    assert len(estimates) > 150
    assert all(np.isfinite([*estimate.pose, *estimate.covariance.ravel()]).all() for estimate in estimates)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: "\ufeff" + t,
        lambda t: t.replace("\n", "\r\n"),
        lambda t: t.replace("  ", "\t"),
        lambda t: t.replace(": ", ":\t").replace("0 ", "0\t"),
    ],
)
def test_parameter_and_path_files_as_people_save_them(change, tmp_path):
    folder = tmp_path / "my café"
    folder.mkdir()
    (folder / "a.tum").write_bytes(change(TUM).encode())
    assert read_tum(folder / "a.tum")[0] == pytest.approx([1, 2, 3, 2 * math.atan2(0.6, 0.8)])
    (folder / "a.yaml").write_bytes(change(PARAMETERS).encode())
    values = read_parameters(folder / "a.yaml").values()
    assert (values["alpha1"], values["laser_max_range"], values["laser_pose"]) == (0.001, 12.0, (0.2, 0.0, 0.0))


def test_text_from_a_users_files_stays_text_in_the_report(probrob, simulated, tmp_path):
    recording = tmp_path / "<img src=x onerror=alert(1)>"
    recording.symlink_to(simulated / "recording")
    words = ["--map", simulated / "map.yaml", "--set", "global_frame_id=<script>", "--out", tmp_path]
    assert probrob("localize", recording, *words)[0] == 0
    page = (tmp_path / "report.html").read_text()
    assert ("<script>" in page, "&lt;script&gt;" in page, "<img src=x" in page) == (False, True, False)


@pytest.mark.slow
def test_each_real_nav2_file_loads_unchanged_and_tracks(probrob, data, tmp_path):
    folder = data / "cases" / "turtlebot4"
    case, files = yaml.safe_load((folder / "case.yaml").read_text()), sorted(data.glob("amcl_params/*.yaml"))
    words = [
        folder / "recording",
        "--map",
        folder / case["map"],
        "--reference",
        folder / case["reference"],
        "--no-report",
    ]
    words += ["--initial-pose", *case["initial_pose"], "--set", "scan_topic=scan", "--set", "base_frame_id=base_link"]
    assert files
    for file in files:
        status, _, warnings = probrob("localize", *words, "--params", file, "--out", tmp_path)
        assert (status, warnings.count("have no effect")) == (0, 1), file
        assert json.loads((tmp_path / "summary.json").read_text())["error"]["rmse_m"] < 0.08


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", ["", "# €\nid,x,y\n", "image: Étage −1.pgm\n", "1 0 0\n" * 400 + "# 90° … “Büro”\n"])
def test_text_reads_as_it_was_saved(tmp_path, text, encoding):
    saved = text.encode(encoding, errors="ignore")
    (tmp_path / "file").write_bytes(saved)
    assert read_text(tmp_path / "file", "file") == saved.decode(encoding)
