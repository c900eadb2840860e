"""What each release offered still works, and what it stored still opens. Its folder was written by that release."""

import importlib
import json
import re
from pathlib import Path

import numpy as np
import pytest

from helpers import OFFICE, office_field
from probrob_ros.catalog.lookup import defaults_of
from probrob_ros.formats.graphs.graph_state import load_state
from probrob_ros.formats.maps.saved_pose import load_pose
from released import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def offered(release):
    return json.loads((release / "surface.json").read_text())


def still_takes(old, new):
    """Every old call works: positions stay, defaults stay, and whatever is new has a default."""
    bare = [[name.strip("*=") for name in names] for names in (old, new)]
    positional = sum(not name.startswith("*") for name in old)
    return (
        [name.rstrip("=") for name in new[:positional]] == bare[0][:positional]
        and set(bare[0]) <= set(bare[1])
        and all(name.endswith("=") or name in old or f"*{name}" in old for name in new)
    )


def test_the_library_keeps_its_names_and_arguments(offered):
    now = surface.library()
    assert not [name for name, old in offered["library"].items() if name not in now or not still_takes(old, now[name])]


def test_the_programs_of_its_manual_run(release, simulated, tmp_path, monkeypatch):
    (tmp_path / "sim").symlink_to(simulated)
    monkeypatch.chdir(tmp_path)
    programs = re.findall(r"```python\n(.*?)```", (release / "programs.md").read_text(), re.DOTALL)
    assert programs
    for program in programs:
        exec(program, {})


def test_the_commands_keep_their_flags_and_choices(offered):
    now = surface.commands()
    for verb, flags in offered["commands"].items():
        assert all(set(choices) <= set(now[verb][flag]) for flag, choices in flags.items()), verb


def test_the_nodes_keep_their_parameters(offered):
    for node, entries in offered["parameters"].items():
        now = surface.parameters(defaults_of(node))
        for name, kind, live, *choices in (entry.split("|") for entry in entries.split()):
            assert (now[name][0], now[name][1] or live == "False") == (kind, True), name
            assert set(choices) <= set(now[name][2:]), name


NEW_DEFAULTS = {"slam.launch.py": {"method"}}  # each has its upgrade step in the changelog


def test_the_launch_files_keep_their_arguments_and_defaults(offered):
    for file, arguments in offered["launch"].items():
        now = importlib.import_module(f"probrob_ros.catalog.launches.{file.partition('.')[0]}").ARGUMENTS
        assert (Path(__file__).parents[2] / "launch" / file).exists()
        changed = {name for name, default in arguments.items() if default not in (None, now[name][0])}
        assert changed <= NEW_DEFAULTS.get(file, set()), file


def test_a_version_1_pose_opens(release):
    belief, _ = load_pose(release / "pose.json", {"": OFFICE.grid.identity})
    assert belief.mean.is_near(OFFICE.start, 0.02, 0.01)
    assert belief.covariance == pytest.approx(
        np.array(json.loads((release / "pose.json").read_text())["covariance"]), abs=1e-7
    )


def test_its_graph_opens_whole_and_is_continued(release, probrob, simulated, tmp_path):
    stored, state = np.load(release / "graph_state.npz"), load_state(release)
    assert np.array_equal(state.graph.vertices, stored["vertex_pose"])
    assert np.array_equal(state.graph.ends, np.concatenate([stored["link_ends"], stored["sight_ends"]]))
    assert sum(len(keyframe.scan.ranges) for keyframe in state.keyframes) == len(stored["beam_range"])
    assert sorted(state.landmarks().ids) == sorted(stored["landmark_id"])

    words = ["--method", "graph", "--set", f"continue_from={release}", "--no-report", "--out", tmp_path]
    assert probrob("slam", simulated / "recording", *words)[0] == 0
    continued = load_state(tmp_path)
    assert len(continued.keyframes) > len(state.keyframes)
    grid = continued.grid()
    assert np.median(office_field().clearance(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5))) < 0.06
