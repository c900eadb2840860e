"""One file of a bag, whatever its format, and reading it by its index."""

import importlib
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from rosbags import rosbag1, rosbag2
from rosbags.serde import SerdeError

from probrob_ros.ingest.sync.track import CLOCK_JUMP

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


def _zstd() -> Any:
    for module in ("compression.zstd", "backports.zstd"):  # which one rosbags brings depends on the versions
        with suppress(ImportError):
            return importlib.import_module(module)
    return importlib.import_module("zstandard")


_ZSTD = _zstd()
# What damaged bytes lead the readers to raise. rosbags asserts, lz4 raises RuntimeError, and bz2 OSError;
# and a damaged cell of SQLite may hold a value of any type.
DAMAGE = (
    *(rosbag1.ReaderError, rosbag2.ReaderError, SerdeError, sqlite3.DatabaseError, _ZSTD.ZstdError, struct.error),
    *(AssertionError, EOFError, LookupError, MemoryError, OSError, OverflowError, RuntimeError, TypeError, ValueError),
)


class Channel(NamedTuple):
    """A topic, its type, and the type's definition in the .msg language if the bag embeds one."""

    topic: str
    kind: str
    definition: str = ""


Raw = tuple[Channel, int, bytes]  # with the recorder's time in nanoseconds


class Storage(NamedTuple):
    """An open file.

    Attributes:
        counts: The messages of each channel.
        start: The recorder's first time.
        messages: Reads those of some topics.
        damage: What is wrong with the file and how much was recovered; empty if it is whole.
        set_back: Whether the recorder's clock is known to have been set back.
    """

    counts: Counter[Channel]
    start: int
    messages: Callable[[Collection[str]], Iterator[Raw]]
    damage: str = ""
    set_back: bool = False


def was_set_back(channels: Iterable[ArrayLike]) -> bool:
    """Whether the recorder's clock was, given each channel's times in the order written.

    Sorting by time would then shuffle two runs together. One channel alone goes back where a tool has added to it.
    """
    return sum(np.diff(times).min(initial=0) < -CLOCK_JUMP for times in channels) > 1


def indexed(reader: Any) -> Storage:
    """The storage behind an open rosbags reader."""
    channels, counts = {}, Counter[Channel]()
    for c in reader.connections:
        channels[c.id] = Channel(c.topic, c.msgtype, c.msgdef.data if c.msgdef.format.name == "MSG" else "")
        counts[channels[c.id]] += c.msgcount

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        for connection, received, data in reader.messages([c for c in reader.connections if c.topic in topics]):
            yield channels[connection.id], received, data

    return Storage(counts, reader.start_time, messages)


def decompressor(name: str) -> Any:
    """An object whose `decompress` takes a stream piece by piece, and so gives the front of one that is cut off."""
    if name == "zstd":
        stream = _ZSTD.ZstdDecompressor()
        return stream.decompressobj() if hasattr(stream, "decompressobj") else stream
    if name == "lz4":
        return importlib.import_module("lz4.frame").LZ4FrameDecompressor()
    if name == "bz2":
        return importlib.import_module("bz2").BZ2Decompressor()
    raise ValueError(f"its compression {name!r} is unknown")
