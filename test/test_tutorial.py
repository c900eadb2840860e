import importlib
import json
import os
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
TUTORIAL, TOUR = ((ROOT / "docs" / name).read_text() for name in ("tutorial.md", "tour.md"))


@pytest.mark.slow
def test_the_simulators_steps_do_what_the_page_says(probrob, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = {}
    for line in "".join(re.findall(r"```sh\n(.*?)```", TUTORIAL, re.DOTALL)).splitlines():
        _, command, *words = shlex.split(line)
        status, printed[command], error = probrob(command, *words)
        assert status == 0, (line, printed[command], error)
    assert "The map is sound" in printed["slam"]
    assert float(re.search(r"^rmse_m +(.*)", printed["evaluate"], re.MULTILINE)[1]) < 0.025
    assert json.loads(Path("trials/summary.json").read_text())["reached"] == 1
    assert all(map(os.path.isfile, re.findall(r"`(\w+/\w+\.\w+)`", TUTORIAL)))


@pytest.mark.parametrize("script", re.findall(r"\(\.\./(examples/\w+\.py)\)", TOUR))
def test_an_example_draws_its_figure(script, simulated, tmp_path, monkeypatch):
    (tmp_path / "sim").symlink_to(simulated)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(ROOT / script))
    (figure,) = tmp_path.glob("*.png")
    assert f"(figures/{figure.name})" in TOUR


def test_the_tour_names_code_that_exists():
    places = re.findall(r"`([\w.]+)`(?: and `\w+`)? in\s\[.*?\]\((.*?)\)", TOUR)
    assert len(places) > 10
    for name, file in places:
        source = (ROOT / "docs" / file).read_text()
        assert all(re.search(rf"(class|def) {part}\b", source) for part in name.split(".")), name


@pytest.mark.parametrize(("name", "words"), re.findall(r"ros2 launch probrob_ros (\w+)\.launch\.py (.*)", TUTORIAL))
def test_the_robots_launch_commands_are_understood(name, words, simulated):
    launch = importlib.import_module(f"probrob_ros.catalog.launches.{name}")
    given = dict(word.replace("FOLDER", str(simulated)).split(":=") for word in words.split())
    assert set(given) <= set(launch.ARGUMENTS)
    nodes = launch.choose({key: default for key, (default, _) in launch.ARGUMENTS.items()} | given).nodes
    assert {"slam": "graph_slam", "localization": "amcl", "navigate": "navigator"}[name] in nodes
