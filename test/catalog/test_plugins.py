"""A sensor, a model and an estimator from outside the package."""

import json
import subprocess
import sys

import numpy as np
import pytest

from helpers import OFFICE
from probrob_ros import api
from probrob_ros.ingest.sensors.table import SENSORS
from probrob_ros.report.scores import compare

START = ("--initial-pose", *OFFICE.start)


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "probrob_ros", *map(str, words)], capture_output=True, text=True, check=False
    )


def test_a_new_estimator_follows_a_new_sensor_through_a_recording(compass, tmp_path):
    recording, truth = compass
    done = command(
        "localize",
        recording,
        "--method",
        "compass",
        *START,
        "--set",
        "sigma_compass=0.001",
        "--no-report",
        "--out",
        tmp_path / "out",
    )
    assert (done.returncode, done.stderr) == (0, "")
    figures = compare(api.read_tum(tmp_path / "out" / "trajectory.tum"), truth).figures()
    assert (figures["poses_compared"], figures["rmse_deg"] < 0.5, figures["max_m"] < 0.4) == (len(truth), True, True)
    assert f"{len(truth)} compass messages" in command("doctor", recording).stdout


@pytest.mark.slow
def test_a_laser_model_is_named_by_its_import_path(compass, simulated, tmp_path):
    recording, truth = compass
    paths = []
    for model in ("compass:BlurredField", "likelihood_field"):
        words = ["--map", simulated / "map.yaml", *START, "--set", f"laser_model_type={model}", "--no-report"]
        assert command("localize", recording, *words, "--out", tmp_path / "out").returncode == 0
        assert json.loads((tmp_path / "out" / "summary.json").read_text())["parameters"]["laser_model_type"] == model
        paths.append(api.read_tum(tmp_path / "out" / "trajectory.tum"))
    assert compare(paths[0], truth).figures()["max_m"] < 0.1
    assert not np.array_equal(*paths)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("nowhere:Model", "No module named 'nowhere'"), ("math:Pi", "has no 'Pi'"), ("os:system", "no class")],
)
def test_an_import_path_that_leads_to_no_model_is_refused(name, cause):
    with pytest.raises(api.InputError, match=cause):
        api.AmclParameters().with_values({"laser_model_type": name})


def test_a_plugin_that_does_not_load_gets_one_line(probrob, monkeypatch):
    monkeypatch.setenv("PROBROB_PLUGINS", "nowhere")
    status, _, error = probrob("--version")
    assert (status, error.count("\n"), "cannot import nowhere" in error) == (2, 1, True)


def test_a_name_that_is_taken_is_refused():
    with pytest.raises(api.InputError, match="already"):
        api.add_sensor(SENSORS["scan"])
    with pytest.raises(api.InputError, match="taken"):
        api.add_estimator("mcl", "localize", api.EstimatorEntry(api.Parameters(), ("scan",), print))
