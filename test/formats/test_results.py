"""An output folder is the old result or the new one, and keeps what is not the command's to replace."""

import json
import os
import signal

import pytest

from probrob_ros.formats import renaming
from probrob_ros.formats.files import SIGNATURE
from probrob_ros.formats.results import result_in

SLAM = ("map.yaml", "map.pgm", "graph_state.npz", "trajectory.tum", "poses.csv", "report.html")


def write(folder, command, text, names):
    with result_in(folder) as result:
        for name in names:
            (result.scratch / name).write_text(text)
        if command:
            (result.scratch / "summary.json").write_text(json.dumps({"command": command, "run": text}))


def visible(folder):
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file())
    return {str(path): (folder / path).read_text() for path in files if not path.parts[0].startswith(".")}


def after_each(monkeypatch, owner, name, then):
    function = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: (function(*arguments), then())[0])


@pytest.fixture
def folder(tmp_path):
    write(tmp_path / "out", "slam", "old", SLAM)
    (tmp_path / "out/notes").mkdir()
    (tmp_path / "out/notes/mine.txt").write_text("mine")
    return tmp_path / "out"


def test_at_every_instant_the_folder_is_the_old_result_or_the_new_one(folder, monkeypatch):
    old, seen = visible(folder), []
    for owner, name in ((os, "replace"), (renaming, "_exchange")):
        after_each(monkeypatch, owner, name, lambda: seen.append(visible(folder)))
    monkeypatch.chdir(folder)
    write(folder, "slam", "new", SLAM)
    new = visible(folder)
    assert (new["map.yaml"], new["earlier_1/map.yaml"], new["notes/mine.txt"]) == ("new", "old", "mine")
    assert seen == [old] * seen.index(new) + [new] * seen.count(new)
    assert os.path.samefile(".", folder)
    assert os.listdir(folder.parent) == ["out"]


def test_where_folders_cannot_be_swapped_a_signal_waits_for_the_last_rename(folder, monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))

    def refuse(*_):
        raise OSError("not supported")

    monkeypatch.setattr(renaming, "_exchange", refuse)
    after_each(monkeypatch, os, "replace", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        write(folder, "slam", "new", SLAM)
    assert {(visible(folder)[name], visible(folder)[f"earlier_1/{name}"]) for name in SLAM} == {("new", "old")}


def test_a_file_that_another_program_makes_meanwhile_stays(folder, monkeypatch):
    names = iter("ab")
    after_each(monkeypatch, renaming, "_exchange", lambda: (folder / "notes" / next(names)).write_text(""))
    write(folder, "slam", "new", SLAM)
    assert sorted(os.listdir(folder / "notes")) == ["a", "b", "mine.txt"]


def test_a_command_replaces_its_own_files_and_keeps_those_that_are_edited_or_foreign(tmp_path):
    for name in ("summary.json", "report.html"):
        (tmp_path / name).write_text("a thesis")
    for text in ("first", "second"):
        write(tmp_path, "calibrate", text, ["calibration.yaml", "report.html"])
    (tmp_path / "calibration.yaml").write_text("tuned by hand")
    write(tmp_path, "calibrate", "third", ["calibration.yaml"])
    assert visible(tmp_path) | {"summary.json": ""} == {
        "summary.json": "",
        "calibration.yaml": "third",
        "earlier_1/summary.json": "a thesis",
        "earlier_1/report.html": "a thesis",
        "earlier_2/calibration.yaml": "tuned by hand",
    }


def test_a_page_without_a_summary_is_known_by_its_signature(tmp_path):
    for text in ("a thesis", f"first {SIGNATURE}", f"second {SIGNATURE}"):
        write(tmp_path, "", text, ["comparison.html"])
    assert visible(tmp_path) == {"comparison.html": f"second {SIGNATURE}", "earlier_1/comparison.html": "a thesis"}
