"""ROS 1 and ROS 2 bags. Each storage file is opened by itself, so `metadata.yaml` is not needed."""

import operator
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.bare_odometry import bare_odometry
from probrob_ros.formats.bags.message_types import type_store
from probrob_ros.formats.bags.recording import ODOMETRY, ROS1_ENDINGS, TF, Record
from probrob_ros.formats.bags.salvage.mcap import mcap_times, scan_mcap
from probrob_ros.formats.bags.salvage.ros1 import scan_ros1
from probrob_ros.formats.bags.salvage.storage import salvaged
from probrob_ros.formats.bags.sqlite import open_sqlite
from probrob_ros.formats.bags.storage import DAMAGE, ZSTD_MAGIC, Raw, Storage, decompressor, indexed, was_set_back
from probrob_ros.formats.yaml_file import yaml_mapping
from probrob_ros.ingest.sensors.ranges import RANGE

_RENAMED = {"tf/msg/tfMessage": TF}
_PIECE = 1 << 16
_MOST_NAMED = 20


class Bag:
    """One bag, in however many files. Whatever must be unpacked or mended is a temporary copy."""

    def __init__(self, path: Path, tally: Tally) -> None:
        self._tally, self._resources = tally, ExitStack()
        self._ros1 = path.name.endswith(ROS1_ENDINGS) and path.is_file()
        if path.is_dir() and (missing := _missing_files(path)):
            names = ", ".join(missing[:_MOST_NAMED]) + f" and {len(missing) - _MOST_NAMED} more" * (
                len(missing) > _MOST_NAMED
            )
            tally.warn_once(
                "damaged recording: missing files",
                f"The bag {path.resolve().name} is incomplete: it lacks {names}",
            )
        with self._resources:  # closes what is open if a later step fails
            self._files = _in_order(self._open_all(_storage_files(path)))
            channels = [channel for _, storage in self._files for channel in +storage.counts]
            self._types = type_store(channels, ros1=self._ros1)
            self._resources = self._resources.pop_all()
        self.topics = {channel.topic: _RENAMED.get(channel.kind, channel.kind) for channel in channels}
        self.progress = 0.0

    def close(self) -> None:
        self._resources.close()

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        return self._records(topics, self._types.deserialize_ros1 if self._ros1 else self._deserialize_cdr)

    def read_for_ingest(self, topics: Collection[str]) -> Iterator[Record]:
        return self.read(topics) if self._ros1 else self._records(topics, self._deserialize_for_ingest)

    def _records(self, topics: Collection[str], deserialize: Callable[[bytes, str], Any]) -> Iterator[Record]:
        for (topic, _, _), received, data in self._raw(topics):
            try:
                packed = data[:4] == ZSTD_MAGIC and not self._ros1  # no CDR message begins so
                message = deserialize(decompressor("zstd").decompress(data) if packed else data, self.topics[topic])
            except DAMAGE as error:
                self._tally.drop(topic, "undecodable message", one_line(error))
            else:
                yield Record(topic, received, message)

    def _deserialize_for_ingest(self, data: bytes, kind: str) -> Any:
        return (kind == ODOMETRY and bare_odometry(data)) or self._deserialize_cdr(data, kind)

    def _deserialize_cdr(self, data: bytes, kind: str) -> Any:
        try:
            return self._types.deserialize_cdr(data, kind)
        except DAMAGE:
            if kind != RANGE:
                raise
            return self._types.deserialize_cdr(bytes(data) + bytes(4), kind)  # recorded before it had a variance

    def _raw(self, topics: Collection[str]) -> Iterator[Raw]:
        counts = [sum(n for c, n in storage.counts.items() if c.topic in topics) for _, storage in self._files]
        total, done = sum(counts), 0
        for (file, storage), count in zip(self._files, counts, strict=True):
            before = done
            try:
                for raw in storage.messages(topics) if count else ():
                    done += 1
                    self.progress = done / total if done < total else 1.0
                    yield raw
            except DAMAGE as error:
                self._warn(file, f"{one_line(error)}; recovered {done - before:,} of the {count:,} messages wanted")

    def _open_all(self, files: list[Path]) -> dict[Path, Storage]:
        """Those that can be read. A power loss often leaves the last split empty."""
        opened, failed = {}, {}
        for file in files:
            try:
                opened[file] = self._open(file)
            except OSError:
                raise
            except DAMAGE as error:
                failed[file] = one_line(error)
        if not opened:
            raise InputError(f"cannot open the bag {files[0]}: {failed[files[0]]}; is it complete?")
        for file, problem in failed.items():
            self._warn(file, f"{problem}; going on without this file")
        for file, storage in opened.items():
            if storage.damage:
                self._warn(file, storage.damage)
        return opened

    def _open(self, file: Path) -> Storage:
        if file.suffix == ".zstd":
            file = self._unpacked(file)
        if file.suffix == ".db3":
            return open_sqlite(self._with_its_log(file), self._resources)
        set_back = False
        with suppress(*DAMAGE):  # salvage needs no index
            reader = self._resources.enter_context((rosbag1 if self._ros1 else rosbag2).Reader(file))
            storage, times = indexed(reader), _ros1_times(reader) if self._ros1 else mcap_times(file)
            set_back = was_set_back(times)
            if not set_back and 0 < storage.counts.total() == sum(map(len, times)):
                return storage
        return salvaged(lambda: scan_ros1(file) if self._ros1 else scan_mcap(file))._replace(set_back=set_back)

    def _unpacked(self, file: Path) -> Path:
        copy, stream = self._scratch() / file.stem, decompressor("zstd")
        with file.open("rb") as source, copy.open("wb") as target:
            while piece := source.read(_PIECE):
                try:
                    data = stream.decompress(piece)
                except DAMAGE:  # the copy is then a file cut off here, and is read as one
                    break
                target.write(data)
        return copy

    def _with_its_log(self, file: Path) -> Path:
        """A recorder that was killed leaves its latest messages in a write-ahead log; merging that in is a write."""
        log = file.with_name(f"{file.name}-wal")
        if not (log.is_file() and log.stat().st_size):
            return file
        folder = self._scratch()
        for source in (file, log):
            shutil.copyfile(source, folder / source.name)
        with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(folder / file.name)) as database:
            database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return folder / file.name

    def _scratch(self) -> Path:
        return Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="probrob-")))

    def _warn(self, file: Path, damage: str) -> None:
        self._tally.warn_once(f"damaged recording: {file.name}", f"{file.name} is damaged: {damage}")


def _ros1_times(reader: Any) -> list[list[int]]:
    """Each connection's times in the order written."""
    by_place = operator.attrgetter("chunk_pos", "offset")
    return [[entry.time for entry in sorted(index, key=by_place)] for index in reader.indexes.values()]


def _in_order(splits: dict[Path, Storage]) -> list[tuple[Path, Storage]]:
    """By time; or by the numbers in their names, if the clock was set back."""
    if any(storage.set_back for storage in splits.values()):
        return sorted(
            splits.items(), key=lambda entry: [int(n) for n in re.findall(r"\d+", entry[0].name.partition(".")[0])]
        )
    return sorted(splits.items(), key=lambda entry: entry[1].start)


def _missing_files(folder: Path) -> list[str]:
    """Those that `metadata.yaml` lists, or that the numbers of the others skip, and that are not there in any form."""
    present = {file.name.removesuffix(".zstd") for file in _storage_files(folder)}
    listed = []
    with suppress(InputError, LookupError, TypeError):  # a recorder that was killed leaves none
        information = yaml_mapping(folder / "metadata.yaml", "bag's metadata")["rosbag2_bagfile_information"]
        listed = [re.split(r"[/\\]", name)[-1].removesuffix(".zstd") for name in information["relative_file_paths"]]
    if not present & set(listed):  # there is none, or the files were renamed
        splits = [found for name in present if (found := re.fullmatch(r"(.*_)(0|[1-9]\d{0,3})(\.\w+)", name))]
        numbers, forms = [int(found[2]) for found in splits], {found.group(1, 3) for found in splits}
        listed = [f"{n}".join(*forms) for n in range(min(numbers), max(numbers))] if len(forms) == 1 else []
    return [name for name in listed if name not in present]


def _storage_files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    names = {file.name for file in path.iterdir() if re.fullmatch(r"[^.].*\.(db3|mcap)(\.zstd)?", file.name)}
    if not names:
        raise InputError(f"the folder {path} holds no .db3 or .mcap file; give a bag's folder or a file in it")
    # A split that is there in both forms was being compressed when the recorder stopped.
    return [path / name for name in sorted(names - {f"{name}.zstd" for name in names})]
