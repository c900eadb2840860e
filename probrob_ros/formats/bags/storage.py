"""One file of a bag, whatever its format: read by its index if that is whole, else from the front to the damage."""

import importlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.errors import InputError, one_line
from probrob_ros.ingest.sync.track import CLOCK_JUMP

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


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


def salvaged(scan: Callable[[], Iterator[Raw]]) -> Storage:
    """The storage that a scan from the front finds. The scan raises where it meets damage.

    Raises:
        InputError: If the damage comes before any message.
    """
    counts, first, last, problem = Counter[Channel](), 0, 0, ""
    try:
        for channel, last, _ in scan():
            first = first if counts else last
            counts[channel] += 1
    except Exception as error:  # parsers and decompressors raise whatever the damage leads them to
        problem = one_line(error)
    if problem and not counts:
        raise InputError(f"{problem}, and no message could be recovered")

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        for _, raw in zip(range(counts.total()), scan(), strict=False):
            if raw[0].topic in topics:
                yield raw

    recovered = f"{problem}; recovered {counts.total():,} messages, which span {(last - first) / 1e9:.1f} s"
    return Storage(counts, first, messages, recovered if problem else "")


def decompressor(name: str) -> Any:
    """An object whose `decompress` takes a stream piece by piece, and so gives the front of one that is cut off."""
    if name == "zstd":
        for module in ("compression.zstd", "backports.zstd"):  # which one rosbags brings depends on the versions
            with suppress(ImportError):
                return importlib.import_module(module).ZstdDecompressor()
        return importlib.import_module("zstandard").ZstdDecompressor().decompressobj()
    if name == "lz4":
        return importlib.import_module("lz4.frame").LZ4FrameDecompressor()
    if name == "bz2":
        return importlib.import_module("bz2").BZ2Decompressor()
    raise ValueError(f"its compression {name!r} is unknown")
