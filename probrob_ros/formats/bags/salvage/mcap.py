"""Reading an MCAP file record by record, which needs neither its index nor its end.

The `mcap` library gives up a chunk that is cut off, and with it up to a megabyte of messages: all of a short recording.
"""

import io
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.formats.bags.salvage.records import CUT_OFF, exactly, little_endian, sized, unpacked
from probrob_ros.formats.bags.storage import Channel, Raw

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX = 2, 3, 4, 5, 6, 7


def scan_mcap(path: Path) -> Iterator[Raw]:
    """The messages in the order written. Raises at the damage."""
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            raise ValueError("it does not begin as an MCAP file does")
        for code, body in _mcap_records(file):
            if code == _SCHEMA:
                number, name, language, text = little_endian(body, 2), sized(body), sized(body), sized(body)
                schemas[number] = name.decode(), text.decode(errors="replace") if language == b"ros2msg" else ""
            elif code == _CHANNEL:
                number, schema = little_endian(body, 2), little_endian(body, 2)
                channels[number] = Channel(sized(body).decode(), *schemas.get(schema, ("", "")))
            elif code == _MESSAGE:
                number, _, received, _ = struct.unpack("<HIQQ", exactly(body, 22))
                yield channels[number], received, body.read()
            elif code == _FOOTER:
                return
    raise EOFError(CUT_OFF)


def mcap_times(path: Path) -> list[Array]:
    """Each channel's times in the order written, from the message indexes alone. A file need not have those."""
    times = defaultdict[int, list[Array]](list)
    with path.open("rb") as file:
        file.seek(len(_MCAP_MAGIC))
        while (code := little_endian(file, 1)) != _FOOTER:
            end = little_endian(file, 8) + file.tell()
            if code == _MESSAGE_INDEX:
                channel, entries = little_endian(file, 2), np.frombuffer(sized(file), "<i8").reshape(-1, 2)
                times[channel].append(entries[entries[:, 1].argsort(), 0])  # times, by their offsets in the chunk
            file.seek(end)
    return [np.concatenate(parts) for parts in times.values()]


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while code := stream.read(1):
        if code == b"\0":  # space that the file system gave and the recorder never filled
            raise EOFError(CUT_OFF)
        size = little_endian(stream, 8)
        if code[0] == _CHUNK:
            exactly(stream, 28)  # times, size when unpacked, checksum
            compression = sized(stream).decode()
            yield from _mcap_records(unpacked(stream, little_endian(stream, 8), compression))
        else:
            yield code[0], io.BytesIO(exactly(stream, size))
