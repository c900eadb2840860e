import csv
import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from helpers import OFFICE
from probrob_ros import kernels
from probrob_ros.api import save_map
from probrob_ros.formats.maps.masks import save_masks
from probrob_ros.kernels import numpy_kernels
from probrob_ros.sim.worlds import Plan


@pytest.fixture
def plan(probrob, tmp_path):
    save_map(OFFICE.grid, tmp_path / "map.yaml")
    files = "--map", tmp_path / "map.yaml", "--out", tmp_path / "out"
    return lambda *words: probrob("plan", *files, "--start", *OFFICE.start, *words)


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def trials(folder):
    return list(csv.DictReader((folder / "trials.csv").read_text().splitlines()))


def test_plan_writes_the_route_its_value_function_and_a_picture(plan, tmp_path):
    assert plan("--goal", 3, 10, 0)[0] == 0
    out = tmp_path / "out"
    route, values = np.loadtxt(out / "route.csv", delimiter=",", skiprows=1), np.load(out / "value_function.npy")
    assert route[[0, -1]] == approx(np.array([OFFICE.start[:2], (3, 10)]))
    columns, rows = OFFICE.grid.to_cells(route).astype(int).T
    assert (values.shape, values[rows[-1], columns[-1]]) == (OFFICE.grid.cells.shape, 0)
    assert (np.diff(values[rows, columns]) < 0).all()
    assert 1 < summary(out)["length_m"] / summary(out)["shortest_m"] < 1.2
    assert "data:image/png" in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--goal 8 3.5 0", "the goal is in unknown space"),
        ("--goal 2 9 0 --start 4 1 0", "the start is in a wall"),
        ("--goal 3 9.5 0 --set robot_radius=0.6", "narrower than the 1.30 m"),
        ("--goal nan 0 0", "--goal"),
        ("--goal 3 9.5 0 --deviation -1", "--deviation"),
    ],
)
def test_plan_says_why_there_is_no_route(plan, tmp_path, words, cause):
    status, _, error = plan(*words.split())
    assert (status, cause in error, (tmp_path / "out").exists()) == (2, True, False), error


@pytest.mark.slow
def test_drive_gives_every_policy_the_same_goals_in_random_worlds(probrob, tmp_path):
    plain = ["--changes", 0, "--set", "people=0"]
    for name, more in (("planner", plain), ("straight", ["--no-report", "--set", "patience=2"])):
        assert probrob("drive", "--policy", name, "--goals", 2, "--seed", 3, "--out", tmp_path / name, *more)[0] == 0
    figures = summary(tmp_path / "planner")
    assert (figures["reached"], figures["collisions"], 0.95 < figures["route_ratio"] < 1.2) == (1, 0, True)
    assert summary(tmp_path / "straight")["parameters"]["people"] == 2
    goals = [[(row["start_x"], row["goal_y"]) for row in trials(tmp_path / name)] for name in ("planner", "straight")]
    assert (goals[0] == goals[1], len(set(goals[0]))) == (True, 2)
    assert "Reached 2 of 2 goals" in (tmp_path / "planner" / "report.html").read_text()


def test_drive_keeps_to_the_masks_beside_the_map(probrob, tmp_path):
    plan = Plan(8, 2.5)
    plan.box(0, 0, 0.6, 0.6)
    save_map(grid := plan.grid(), tmp_path / "map.yaml")
    cells = np.zeros_like(grid.cells)
    cells[:, 110:] = 100  # from x = 4.5 on
    masks = {"keepout": replace(grid, cells=cells), "speed": replace(grid, cells=np.full_like(cells, 50))}
    save_masks(masks, tmp_path / "map.yaml")
    words = "--map", tmp_path / "map.yaml", "--goals", 2, "--changes", 0, "--set", "people=0", "--no-report"
    assert probrob("drive", *words, "--out", tmp_path / "out")[0] == 0
    for row in trials(tmp_path / "out"):
        assert (row["outcome"], max(float(row["start_x"]), float(row["goal_x"])) < 4.3) == ("reached", True)
        assert float(row["length_m"]) / float(row["seconds"]) < 0.16


def test_in_drive_a_robot_that_cannot_see_does_not_move(probrob, tmp_path):
    save_map(OFFICE.grid, tmp_path / "map.yaml")
    words = ["--map", tmp_path / "map.yaml", "--policy", "straight", "--set", "body_radius=50", "--set", "patience=2"]
    assert probrob("drive", *words, "--goals", 1, "--no-report", "--out", tmp_path / "out")[0] == 0
    ((outcome, length),) = [(row["outcome"], float(row["length_m"])) for row in trials(tmp_path / "out")]
    assert (outcome, length) == ("unreachable", 0)


@pytest.mark.parametrize(
    ("words", "cause"), [("--goals 0", "at least 1"), ("--changes -1", "0 or more"), ("--policy absent.onnx", "onnx")]
)
def test_drive_refuses_bad_input(probrob, tmp_path, words, cause):
    status, _, error = probrob("drive", *words.split(), "--out", tmp_path / "out")
    assert (status, cause in error) == (2, True), error


@pytest.mark.skipif(kernels.active is numpy_kernels, reason="the NumPy kernel builds the graph of all cells")
def test_plan_takes_a_few_tables_of_memory(probrob, tmp_path):
    save_map(grid := Plan(30, 30).grid(), tmp_path / "map.yaml")
    words = "plan", "--map", tmp_path / "map.yaml", "--start", 1, 1, 0, "--goal", 29, 15, 0, "--no-report"
    probrob(*words, "--out", tmp_path / "imports")
    tracemalloc.start()
    status, peak = probrob(*words, "--out", tmp_path / "out")[0], tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (status, peak < 40 * grid.cells.size) == (0, True)
    assert summary(tmp_path / "out")["shortest_m"] == approx(np.hypot(28, 14))
