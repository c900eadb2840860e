"""ROS 1 and ROS 2 bags, through rosbags. Each storage file is opened by itself, so `metadata.yaml` is not needed."""

import re
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bag_types import type_store
from probrob_ros.formats.recording import TF, Record

_RENAMED = {"tf/msg/tfMessage": TF}


class Bag:
    """One bag, in however many files."""

    def __init__(self, path: Path, tally: Tally) -> None:
        self._tally, self._resources = tally, ExitStack()
        self._ros1 = path.suffix == ".bag" and path.is_file()
        with self._resources:  # closes what is open if a later file fails
            readers = [self._open(file) for file in _storage_files(path)]
            self._resources = self._resources.pop_all()
        self._readers = sorted(readers, key=lambda reader: reader.start_time)
        connections = [connection for reader in self._readers for connection in reader.connections]
        self.topics = {c.topic: _RENAMED.get(c.msgtype, c.msgtype) for c in connections if c.msgcount}
        self._types = type_store(connections, ros1=self._ros1)
        self.progress = 0.0

    def close(self) -> None:
        self._resources.close()

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        deserialize = self._types.deserialize_ros1 if self._ros1 else self._types.deserialize_cdr
        for topic, received, data in self._raw(topics):
            try:
                message = deserialize(data, self.topics[topic])
            except Exception as error:  # the generated parsers raise whatever the damage leads them to
                self._tally.drop(topic, "undecodable message", one_line(error))
            else:
                yield Record(topic, received, message)

    def _raw(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        wanted = [[c for c in reader.connections if c.topic in topics] for reader in self._readers]
        total, done = sum(c.msgcount for connections in wanted for c in connections), 0
        for reader, connections in zip(self._readers, wanted, strict=True):
            try:
                for connection, received, data in reader.messages(connections) if connections else ():
                    done += 1
                    self.progress = done / max(total, done)
                    yield connection.topic, received, data
            except Exception as error:
                message = f"The bag is damaged ({one_line(error)}); read {done} of {total} messages up to there"
                self._tally.warn_once("damaged recording", message)

    def _open(self, file: Path) -> Any:
        try:
            return self._resources.enter_context(rosbag1.Reader(file) if self._ros1 else rosbag2.Reader(file))
        except Exception as error:
            raise InputError(f"cannot open the bag {file}: {one_line(error)}; is it complete?") from error


def _storage_files(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    files = [file for file in sorted(path.iterdir()) if re.search(r"\.(db3|mcap)$", file.name)]
    if not files:
        raise InputError(f"the folder {path} holds no .db3 or .mcap file; give a bag's folder or a file in it")
    return files
