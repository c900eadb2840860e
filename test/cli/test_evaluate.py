import json
import re

import numpy as np
import pytest
from pytest import approx

from pages import text_of
from probrob_ros.core.se2 import between, compose
from probrob_ros.formats.tum import write_tum


@pytest.fixture
def paths(tmp_path, rng):
    """A true path, and two that drift from it in other frames."""
    tracks = {}
    for name, noise in {"true": 0, "good": 0.002, "poor <b>$": 0.02}.items():
        poses = [np.array([noise * 100, 0, noise * 10])]
        for index in range(300):
            poses.append(compose(poses[-1], np.array([0.11, 0, 0.1 * np.sin(index / 20)]) + rng.normal(0, noise, 3)))
        tracks[name] = np.column_stack([100 + np.arange(301) / 10, poses])
        write_tum(tmp_path / name, tracks[name])
    return tracks


@pytest.mark.parametrize("align", [False, True])
def test_the_figures_equal_evos(probrob, paths, tmp_path, monkeypatch, align):
    monkeypatch.setenv("HOME", str(tmp_path))  # evo writes its settings there
    from evo.core.metrics import APE, RPE, PoseRelation, Unit
    from evo.tools.file_interface import read_tum_trajectory_file

    true, ours = (read_tum_trajectory_file(tmp_path / name) for name in ("true", "poor <b>$"))
    if align:
        ours.align(true)
    expected = {}
    for unit, part in {"m": PoseRelation.translation_part, "deg": PoseRelation.rotation_angle_deg}.items():
        for prefix, metric in {"": APE(part), "relative_": RPE(part, 2.0, Unit.meters)}.items():
            metric.process_data((true, ours))
            expected |= {f"{prefix}{name}_{unit}": value for name, value in metric.get_all_statistics().items()}
    words = [tmp_path / "poor <b>$", tmp_path / "true", "--delta", 2, "--json", *["--align"] * align]
    figures = json.loads(probrob("evaluate", *words)[1])
    assert (figures.pop("poses_compared"), figures.pop("pairs_compared")) == (301, len(metric.error))
    figures.pop("other_frame", None)
    assert len(figures) == 8
    assert figures == approx({key: expected[key] for key in figures}, rel=1e-5)


def test_several_runs_share_a_table_and_a_page(probrob, paths, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, printed, _ = probrob("evaluate", "good", "poor <b>$", "true", "--align", "--out", "out")
    head, _, (name, good, poor), *_ = map(str.split, printed.splitlines())
    assert (status, head[:2], name) == (0, ["good", "poor"], "rmse_m")
    assert float(good) < float(poor) / 3
    assert "<th>poor &lt;b&gt;$</th>" in (tmp_path / "out" / "comparison.html").read_text()
    assert list(json.loads(probrob("evaluate", "good", "true", "true", "--json")[1])) == ["good", "true"]


@pytest.mark.parametrize("form", ["{} {} {} {} 0 0 0 {}\n", "{},{},{},{},{}\r\n"])
def test_relations_score_steps_in_any_frame(probrob, paths, tmp_path, form):
    first, second = paths["good"][:-50:10], paths["good"][50::10]
    steps = compose(between(first[:, 1:], second[:, 1:]), (0.03, 0.04, 0.01))
    rows = [*np.column_stack([first[:, 0], second[:, 0], steps]), (1, 2, 9, 9, 9)]  # the last is outside the path
    (tmp_path / "relations").write_text("".join(form.format(*row) for row in rows))
    figures = json.loads(probrob("evaluate", tmp_path / "good", tmp_path / "relations", "--relations", "--json")[1])
    assert figures["pairs_compared"] == len(steps)
    assert (figures["relative_mean_m"], figures["relative_rmse_deg"]) == approx((0.05, np.degrees(0.01)), rel=1e-3)


@pytest.mark.parametrize(("text", "cause"), [("", "no relations"), ("1 2 3\n", "line 1"), ("1 2 0 0 0", "no time")])
def test_bad_relations_are_named(probrob, paths, tmp_path, text, cause):
    (tmp_path / "relations").write_text(text)
    status, _, error = probrob("evaluate", tmp_path / "good", tmp_path / "relations", "--relations")
    assert (status, cause in error) == (2, True)


def test_another_frame_is_named_and_the_better_run_too(probrob, paths, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, track, frame in (("far", paths["good"], (560, 20, 1)), ("near", paths["poor <b>$"], (500, 0, 1))):
        write_tum(tmp_path / name, np.column_stack([track[:, 0], compose(frame, track[:, 1:])]))
    printed = probrob("evaluate", "near", "far", "true", "--out", "out")[1]
    for words in (printed, text_of(tmp_path / "out" / "comparison.html")):
        assert re.search(r"“far” is better: its RMS position error is 0\.\d+ m", words)
        assert re.search(r"The frames seem to differ.* that of “far” by 560\.\d m and \d\d°", words)
    _, printed, warning = probrob("evaluate", "far", "true", "--json")
    figures = json.loads(printed)
    assert (figures["rmse_m"] > 500, figures["other_frame"]["rmse_m"] < 1, "add --align" in warning) == (True,) * 3


def test_a_run_that_covers_less_is_not_called_better_without_a_word(probrob, paths, tmp_path):
    write_tum(tmp_path / "brief", paths["good"][:50])
    printed = probrob("evaluate", tmp_path / "brief", tmp_path / "good", tmp_path / "true", "--align")[1]
    assert "brief” covers only 5 s of 30 s" in printed
