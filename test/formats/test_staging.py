import os
import subprocess
import sys
from pathlib import Path

import pytest

from probrob_ros.formats.files import staged, write_atomically
from probrob_ros.formats.maps.map_folders import MapFolders

WRITER = """
import sys
from probrob_ros.formats.files import staged
with staged(sys.argv[1]) as scratch:
    print(scratch, flush=True)
    input()
"""


def test_the_scratch_folder_of_a_killed_writer_is_cleared_and_that_of_a_live_one_is_not(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", WRITER, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as writer:
        scratch = Path(writer.stdout.readline().decode().strip())
        write_atomically(tmp_path / "a", "")
        assert scratch.is_dir()
        writer.kill()
    with staged(tmp_path) as outer:
        assert not scratch.exists()
        write_atomically(tmp_path / "b", "")
        (outer / "c").touch()
    assert sorted(os.listdir(tmp_path)) == ["a", "b", "c"]


def test_every_file_and_folder_is_synced(tmp_path, monkeypatch):
    synced = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    with staged(tmp_path / "new" / "newer") as scratch:
        (scratch / "save").mkdir()
        (scratch / "save" / "map.pgm").touch()
    assert synced == {path.stat().st_ino for path in (tmp_path, *tmp_path.rglob("*"))}


def test_a_checkpoint_gives_way_only_to_something_whole_of_its_own_run(tmp_path):
    def write(folder):
        (folder / "map.yaml").touch()

    earlier, folders = MapFolders("/r1/slam").checkpoint(tmp_path, write), MapFolders("/r1/slam")
    MapFolders("/slam").checkpoint(tmp_path, write)
    latest = [folders.checkpoint(tmp_path, write) for _ in range(3)][-1]
    with pytest.raises(ZeroDivisionError):
        folders.save(tmp_path, lambda _: 1 / 0)
    assert folders.checkpoints(tmp_path) == [earlier, latest]
    folders.save(tmp_path, write)
    assert folders.checkpoints(tmp_path) == [earlier]


def test_two_savers_in_one_second_get_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.setattr("time.strftime", lambda _: "20260101_120000")

    def write_while_another_saves(folder):
        (folder / "first").touch()
        MapFolders("/slam").save(tmp_path, lambda other: (other / "second").touch())

    MapFolders("/slam").save(tmp_path, write_while_another_saves)
    assert sorted(os.listdir(folder) for folder in tmp_path.iterdir()) == [["first"], ["second"]]
