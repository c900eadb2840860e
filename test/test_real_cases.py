"""The figures that the README and the benchmarks give for real recordings."""

import runpy
from pathlib import Path

import pytest

NO_IDS = "--set=use_landmark_ids=false"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "words", "metres"),
    [
        ("uji", ("localize", "mcl"), 0.12),
        ("intel", ("slam", "graph"), 0.08),
        ("csail", ("slam", "graph"), 0.11),
        ("mrclam6", ("localize", "ekf"), 0.125),
        ("mrclam6", ("slam", "ekf"), 0.2),
        ("mrclam6", ("slam", "graph"), 0.1),
        ("woods", ("localize", "ekf"), 0.03),
        ("woods", ("slam", "ekf"), 0.032),
        ("victoria", ("slam", "ekf", NO_IDS), 1.6),
    ],
    ids=lambda value: " ".join(value[:2]) if isinstance(value, tuple) else None,
)
def test_the_path_is_as_near_the_reference_as_the_benchmarks_say(data, case, words, metres):
    score = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "real_data.py"))["score"]
    figures = score(data / "cases" / case, *words)
    assert figures.metres < metres
    assert figures.tracking > 0.9
