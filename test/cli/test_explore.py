import json
import re

import numpy as np
import pytest

from probrob_ros.api import load_map, save_map
from probrob_ros.formats.tum import read_tum
from probrob_ros.sim.worlds import Plan


@pytest.fixture
def explore(probrob, tmp_path):
    """Two rooms, and a cupboard whose door is too narrow."""
    plan = Plan(6, 3.5)
    for wall in [(2.5, 0, 2.5, 2.3), (4.5, 0, 4.5, 1.5), (4.5, 1.85, 4.5, 3.5)]:
        plan.wall(*wall)
    save_map(plan.grid(), tmp_path / "world.yaml")
    return lambda *words: probrob("explore", "--map", tmp_path / "world.yaml", "--out", tmp_path / "out", *words)


@pytest.mark.slow
def test_explore_writes_what_slam_does_in_the_worlds_frame_and_a_report_in_which_the_map_grows(explore, tmp_path):
    status, said, _ = explore("--start", 1, 1, 2, "--seed", 1)
    out = tmp_path / "out"
    assert (status, "back home" in said, "too narrow" in said) == (0, True, True), said
    assert not load_map(out / "map.yaml").is_unknown([(0.5, 3), (3, 0.5), (4, 3)]).any()
    believed, true = read_tum(out / "trajectory.tum"), read_tum(out / "reference.tum")
    assert np.abs(believed[:, :3] - true[:, :3]).max() < 0.1
    figures = json.loads((out / "summary.json").read_text())["exploration"]
    assert (figures["covered"] > 0.99, figures["least_clearance_m"] > 0, figures["from_home_m"] < 0.15) == (True,) * 3
    assert all(each["x"] > 4.5 for each in figures["unseen"])
    assert (out / "graph_state.npz").exists()
    page = (out / "report.html").read_text()
    player = json.loads(re.search(r'id="player-data">(.*?)</script>', page)[1])
    assert len({each["png"] for each in player["earlier"]}) > 3
    assert ["explorer", "driving home"] in [event[1:] for event in player["events"]]
    assert "What was left unseen" in page


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--start 2.45 1 0", "from something solid"),
        ("--start 50 1 0", "off the map"),
        ("--start nan 1 0", "--start"),
        ("--start 1 1 0 --set least_gain=0", "least_gain"),
    ],
)
def test_explore_refuses_bad_input(explore, tmp_path, words, cause):
    status, _, error = explore(*words.split())
    assert (status, cause in error, (tmp_path / "out").exists()) == (2, True, False), error
