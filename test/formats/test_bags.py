"""Recordings as they come off real robots: bare, split, compressed, cut off, and in awkward places."""

import bz2
import gzip
import importlib
import lzma
import shutil
import sqlite3
import struct
import sys
from contextlib import closing

import numpy as np
import pytest

from helpers import ns, odom_message, scan_message, tf_message
from probrob_ros.api import InputError, Pose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import ODOMETRY, SCAN, TF, Record
from probrob_ros.formats.bags.replay import find_inputs, open_recording, replay
from probrob_ros.ingest.pipeline import Ingest, IngestParameters

pytest.importorskip("rosbags")

from rosbags import rosbag1, rosbag2
from rosbags.rosbag2.storage_mcap import McapWriter

from probrob_ros.formats.bags.message_types import type_store
from probrob_ros.formats.bags.writer import _complete, write_bag

zstd = importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
TOPICS = {"/scan": SCAN, "/rear": SCAN, "/odom": ODOMETRY, "/tf_static": TF}
TYPES, ROS1_TYPES = type_store(), type_store(ros1=True)


def ranges(number, beams):
    return np.random.default_rng(number).uniform(1, 5, beams).astype(np.float32)


def scans(numbers, beams=200):
    return [Record("/scan", ns(100 + n / 10), scan_message(100 + n / 10, ranges(n, beams))) for n in numbers]


def two_lidars(numbers):
    return [record._replace(topic=topic) for record in scans(numbers) for topic in ("/scan", "/rear")]


def topics_of(records):
    return sorted({record.topic for record in records})


def db3(file, records):
    write_bag(file.with_name("written"), TOPICS, records)
    file.with_name("written").joinpath("written.db3").rename(file)
    shutil.rmtree(file.with_name("written"))
    return file


def mcap(file, records, compression=None):
    writer = rosbag2.Writer(file.with_name("written"), version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {topic: writer.add_connection(topic, SCAN, typestore=TYPES) for topic in topics_of(records)}
        for topic, received, message in records:
            writer.write(connections[topic], received, TYPES.serialize_cdr(_complete(TYPES, SCAN, message), SCAN))
    next(file.with_name("written").glob("*.mcap")).rename(file)
    shutil.rmtree(file.with_name("written"))
    return file


def ros1(file, records, compression=None):
    writer = rosbag1.Writer(file)
    writer.chunk_threshold = 20_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        connections = {topic: writer.add_connection(topic, SCAN, typestore=ROS1_TYPES) for topic in topics_of(records)}
        for topic, received, message in records:
            data = ROS1_TYPES.serialize_ros1(_complete(ROS1_TYPES, SCAN, message), SCAN)
            writer.write(connections[topic], received, data)
    return file


def packed(file):
    target = file.with_name(f"{file.name}.zstd")
    target.write_bytes(zstd.compress(file.read_bytes()))
    file.unlink()
    return target


def read(path):
    """The numbers of the scans, each checked against what was written, and the warnings."""
    tally, numbers = Tally(), []
    with closing(open_recording(path, tally)) as recording:
        for _, received, message in recording.read(["/scan"]):
            numbers.append(round(received / 1e8) - 1000)
            assert np.array_equal(message.ranges, ranges(numbers[-1], len(message.ranges)))
    return numbers, " ".join(tally.warnings.values())


def contents(folder):
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in folder.iterdir()}


def test_a_bare_file_opens_without_metadata_or_definitions_and_beside_custom_types(tmp_path):
    file = db3(tmp_path / "bare.db3", scans(range(20)))
    with closing(sqlite3.connect(file)) as database, database:
        database.execute("DROP TABLE message_definitions")
        database.execute("INSERT INTO topics VALUES (9, '/battery', 'acme/msg/Cell', 'cdr', '{not yaml', '')")
        database.execute("INSERT INTO messages (topic_id, timestamp, data) VALUES (9, 5, x'ff')")
    assert read(file) == read(mcap(tmp_path / "bare.mcap", scans(range(20)))) == (list(range(20)), "")


@pytest.mark.slow
def test_splits_are_ordered_by_time_and_an_empty_last_one_is_named(tmp_path):
    for split in range(11):
        db3(tmp_path / f"drive_{split}.db3", scans(range(3 * split, 3 * split + 3)))
    (tmp_path / "drive_11.db3").touch()
    numbers, warnings = read(tmp_path)
    assert numbers == list(range(33))
    assert "drive_11.db3 is damaged" in warnings


def test_compressed_files_and_messages_are_unpacked(tmp_path):
    (folder := tmp_path / "splits").mkdir()
    first = packed(db3(folder / "drive_0.db3", scans(range(5))))
    packed(mcap(folder / "drive_1.mcap", scans(range(5, 10)), "STORAGE"))
    mcap(folder / "drive_2.mcap", scans(range(10, 15)), "MESSAGE")
    (folder / "drive_2.mcap.zstd").write_bytes(b"begun when the power went")
    assert read(folder) == (list(range(15)), "")
    assert read(first) == (list(range(5)), "")


WRITERS = {
    "db3": lambda folder: db3(folder / "a.db3", scans(range(400))),
    "db3, rows longer than a page": lambda folder: db3(folder / "a.db3", scans(range(400), 1500)),
    "db3.zstd": lambda folder: packed(db3(folder / "a.db3", scans(range(400), 1500))),
    "mcap": lambda folder: mcap(folder / "a.mcap", scans(range(400))),
    "mcap, zstd": lambda folder: mcap(folder / "a.mcap", scans(range(400), 1500), "STORAGE"),
    "bag": lambda folder: ros1(folder / "a.bag", scans(range(400))),
    "bag, bz2": lambda folder: ros1(folder / "a.bag", scans(range(400)), "BZ2"),
    "bag, lz4": lambda folder: ros1(folder / "a.bag", scans(range(400)), "LZ4"),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_cut_off_is_read_up_to_the_damage_and_left_as_it_is(tmp_path, kind):
    file = WRITERS[kind](tmp_path)
    whole = file.read_bytes()
    file.write_bytes(whole[: len(whole) * 6 // 10])
    before = contents(tmp_path)
    numbers, warnings = read(file)
    assert numbers == list(range(len(numbers)))
    assert 200 < len(numbers) < 260
    assert f"recovered {len(numbers)} messages" in warnings
    assert contents(tmp_path) == before


@pytest.mark.parametrize("kind", ["db3", "mcap", "bag"])
def test_a_tail_that_was_never_written_is_left_out(tmp_path, kind):
    file = WRITERS[kind](tmp_path)
    whole = file.read_bytes()
    file.write_bytes(whole[: 4096 * 50].ljust(len(whole), b"\0"))
    tally = Tally()
    with closing(open_recording(file, tally)) as recording:
        assert 150 < len(list(recording.read(["/scan"]))) < 260
    assert "recovered" in " ".join(tally.warnings.values())


@pytest.mark.parametrize("name", ["a.db3", "a.db3.zstd", "a.mcap", "a.bag"])
@pytest.mark.parametrize("content", [b"", b"no recording at all" * 99])
def test_a_file_with_nothing_to_recover_is_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=f"cannot open the bag .*{name}"):
        read(tmp_path / name)


def test_messages_left_in_a_write_ahead_log_are_read(tmp_path):
    (left := tmp_path / "left").mkdir()
    with closing(sqlite3.connect(db3(tmp_path / "a.db3", scans(range(9))))) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 4").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 4; PRAGMA journal_mode = WAL")
        with database:
            database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        for name in ("a.db3", "a.db3-wal"):
            shutil.copy(tmp_path / name, left)
    before = contents(left)
    assert read(left) == (list(range(9)), "")
    assert contents(left) == before


def test_an_mcap_without_an_index_is_read_whole(tmp_path):
    file = mcap(tmp_path / "a.mcap", scans(range(30)))
    whole = file.read_bytes()
    (summary,) = struct.unpack("<Q", whole[-28:-20])
    file.write_bytes(whole[:summary] + whole[-37:-28] + bytes(20) + whole[-8:])
    assert read(file) == (list(range(30)), "")


def test_an_mcap_with_a_chunk_index_but_no_message_index_is_read_whole(tmp_path, monkeypatch):
    close_chunk = McapWriter.close_chunk
    monkeypatch.setattr(McapWriter, "close_chunk", lambda writer: writer.chunk.msgs.clear() or close_chunk(writer))
    assert read(mcap(tmp_path / "a.mcap", scans(range(30)))) == (list(range(30)), "")


@pytest.mark.parametrize(("write", "name"), [(db3, "a.db3"), (mcap, "a.mcap"), (ros1, "a.bag")])
class TestOrder:
    def test_the_runs_before_and_after_a_reset_of_the_recorders_clock_stay_apart(self, tmp_path, write, name):
        numbers = [*range(10, 50), *range(30)]
        assert read(write(tmp_path / name, two_lidars(numbers))) == (numbers, "")

    def test_messages_that_a_tool_added_to_one_topic_are_read_in_their_place(self, tmp_path, write, name):
        records = two_lidars(range(0, 60, 2)) + scans(range(1, 60, 2))
        assert read(write(tmp_path / name, records)) == (list(range(60)), "")


def test_splits_follow_their_numbers_if_the_recorders_clock_was_set_back(tmp_path):
    splits = {9: [*range(30, 40)], 10: [*range(40, 50), *range(5)], 11: [*range(5, 20)]}
    for split, numbers in splits.items():
        db3(tmp_path / f"drive_{split}.db3", two_lidars(numbers))
    assert read(tmp_path) == ([*range(30, 50), *range(20)], "")


def test_the_file_that_a_killed_ros1_recorder_leaves_is_read(tmp_path):
    assert read(ros1(tmp_path / "a.bag", scans(range(5))).rename(tmp_path / "a.bag.active")) == (list(range(5)), "")


def replayed_log(file, stamps):
    """The times and the odometry's x of a log whose lines lie half a metre apart, and the tally."""
    file.write_text("".join(f"FLASER 2 1 1 {n / 2} 0 0 0 0 0 {stamp} host 0\n" for n, stamp in enumerate(stamps)))
    ingest = Ingest(IngestParameters(), Tally())
    with closing(open_recording(file, ingest.tally)) as recording:
        return *zip(*[(scan.time, scan.odom.x) for scan in replay(recording, ingest)], strict=True), ingest.tally


def test_a_log_whose_stamps_are_all_alike_keeps_its_motion(tmp_path):
    times, xs, tally = replayed_log(tmp_path / "a.log", ["1.1e+09"] * 20)
    assert xs == tuple(n / 2 for n in range(20))
    assert min(np.diff(times)) > 0
    assert (tally.dropped, tally.notes) == ({}, {"stamps"})


@pytest.mark.parametrize("wild", [0, 3700])
def test_one_wild_stamp_in_a_log_moves_no_other(tmp_path, wild):
    stamps = [100 + n / 2 for n in range(20)]
    times, _, tally = replayed_log(tmp_path / "a.log", [*stamps[:10], wild, *stamps[11:]])
    assert list(times) == stamps[:10] + stamps[11:]
    assert tally.dropped


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_carmen_log_is_read_and_one_cut_short_is_called_damaged(tmp_path, packer):
    whole = packer.compress(b"".join(b"FLASER 2 1 %d 0 0 0 0 0 0 %d host 0\n" % (n, n) for n in range(1, 9)))
    (tmp_path / "log").write_bytes(whole)
    with closing(open_recording(tmp_path / "log", Tally())) as recording:
        assert [record.message.ranges[1] for record in recording.read(["/scan"])] == list(range(1, 9))
    (tmp_path / "log").write_bytes(whole[:14])
    with pytest.raises(InputError, match="log is damaged"):
        open_recording(tmp_path / "log", Tally())


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_carmen_log_may_have_any_line_ends(tmp_path, end):
    lines = [f"FLASER 2 1 {n} 0 0 0 0 0 0 {n} höst 0" for n in (1, 2, 3)]
    (tmp_path / "log").write_bytes(end.join(lines).encode("utf-8-sig"))
    with closing(open_recording(tmp_path / "log", Tally())) as recording:
        assert [record.message.ranges[1] for record in recording.read(["/scan"])] == [1, 2, 3]


@pytest.mark.parametrize(
    "damage", ["topics SET name = x'ff' WHERE name = '/rear'", "messages SET data = 7 WHERE id = 2"]
)
def test_a_cell_of_the_wrong_type_spoils_nothing_else(tmp_path, damage):
    file = db3(tmp_path / "a.db3", two_lidars(range(3)))
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(f"UPDATE {damage}")
    with closing(open_recording(file, Tally())) as recording:
        assert "/scan" in find_inputs(recording.topics, IngestParameters(), ["scan"])
        assert [record.topic for record in recording.read(recording.topics)].count("/scan") == 3


def test_our_own_scan_topics_are_neither_guessed_nor_offered():
    own = dict.fromkeys(["/beam_model/expected_scan", "/beam_model/beam_likelihoods"], SCAN)
    assert list(find_inputs(own | {"/lidar": SCAN}, IngestParameters(), ["scan"])) == ["/lidar"]
    with pytest.raises(InputError, match=r"one of: /front, /rear$"):
        find_inputs(own | {"/front": SCAN, "/rear": SCAN}, IngestParameters(), ["scan"])
    asked = IngestParameters().with_values({"scan_topic": "expected_scan"})
    assert list(find_inputs(own, asked, ["scan"])) == ["/beam_model/expected_scan"]


def test_a_gzipped_carmen_log_cut_off_is_read_up_to_the_damage(tmp_path):
    lines = [f"FLASER 50 {' '.join(map(str, ranges(n, 50)))} 0 0 0 0 0 0 {n + 1} host {n + 1}\n" for n in range(400)]
    whole, tally = gzip.compress("".join(lines).encode()), Tally()
    (tmp_path / "a.clf.gz").write_bytes(whole[: len(whole) // 2])
    with closing(open_recording(tmp_path / "a.clf.gz", tally)) as recording:
        count = len(list(recording.read(["/scan"])))
    assert 180 < count < 210
    assert f"recovered its first {count} lines" in tally.warnings["damaged recording"]


@pytest.mark.parametrize("holder", [0, 2])
def test_a_static_transform_in_any_one_split_serves_them_all(tmp_path, holder):
    for split in range(3):
        mount = Record("/tf_static", ns(100 + split), tf_message(0, "base", "laser", Pose(0.25, 0, 0)))
        records = [mount] * (split == holder)
        for scan in scans(range(10 * split, 10 * split + 10)):
            records += [Record("/odom", scan.received, odom_message(scan.received / 1e9)), scan]
        db3(tmp_path / f"drive_{split}.db3", records)
    ingest = Ingest(IngestParameters().with_values({"odom_source": "topic"}), Tally())
    with closing(open_recording(tmp_path, ingest.tally)) as recording:
        assert [scan.origin for scan in replay(recording, ingest)] == [(0.25, 0.0)] * 30


@pytest.mark.parametrize("name", ["my bags", "café", "run #2", "why?", "100%25 done"])
def test_recordings_open_unchanged_from_a_read_only_folder_of_any_name(tmp_path, name):
    write_bag(folder := tmp_path / name, TOPICS, scans(range(5)))
    for file in (mcap(tmp_path / "a.mcap", scans(range(5, 10))), ros1(tmp_path / "a.bag", scans(range(5)))):
        file.rename(folder / f"{name}{file.suffix}")
    before = contents(folder)
    for path in (*before, folder):
        path.chmod(0o555)
    try:
        assert read(folder) == (list(range(10)), "")
        assert read(folder / f"{name}.bag") == (list(range(5)), "")
        assert contents(folder) == before
        assert list(tmp_path.iterdir()) == [folder]
    finally:
        folder.chmod(0o755)
