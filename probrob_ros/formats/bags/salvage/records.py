"""Reading MCAP files and ROS 1 bags record by record, which needs neither their index nor their end."""

import io
import os
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.bags.storage import Channel, Raw, decompressor

_CUT_OFF = "it is cut off"
_MCAP_MAGIC, _ROS1_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX = 2, 3, 4, 5, 6, 7
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CHUNK_INFO, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_LARGEST_RECORD = 1 << 30


def scan_mcap(path: Path) -> Iterator[Raw]:
    """The messages in the order written. Raises at the damage."""
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        if file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
            raise ValueError("it does not begin as an MCAP file does")
        for code, body in _mcap_records(file):
            if code == _SCHEMA:
                number, name, language, text = _number(body, 2), _sized(body), _sized(body), _sized(body)
                schemas[number] = name.decode(), text.decode(errors="replace") if language == b"ros2msg" else ""
            elif code == _CHANNEL:
                number, schema = _number(body, 2), _number(body, 2)
                channels[number] = Channel(_sized(body).decode(), *schemas.get(schema, ("", "")))
            elif code == _MESSAGE:
                number, _, received, _ = struct.unpack("<HIQQ", _exactly(body, 22))
                yield channels[number], received, body.read()
            elif code == _FOOTER:
                return
    raise EOFError(_CUT_OFF)


def mcap_times(path: Path) -> list[Array]:
    """Each channel's times in the order written, from the message indexes alone. A file need not have those."""
    times = defaultdict[int, list[Array]](list)
    with path.open("rb") as file:
        file.seek(len(_MCAP_MAGIC))
        while (code := _number(file, 1)) != _FOOTER:
            end = _number(file, 8) + file.tell()
            if code == _MESSAGE_INDEX:
                channel, entries = _number(file, 2), np.frombuffer(_sized(file), "<i8").reshape(-1, 2)
                times[channel].append(entries[entries[:, 1].argsort(), 0])  # times, by their offsets in the chunk
            file.seek(end)
    return [np.concatenate(parts) for parts in times.values()]


def _mcap_records(stream: BinaryIO) -> Iterator[tuple[int, BinaryIO]]:
    while code := stream.read(1):
        if code == b"\0":  # space that the file system gave and the recorder never filled
            raise EOFError(_CUT_OFF)
        size = _number(stream, 8)
        if code[0] == _CHUNK:
            _exactly(stream, 28)  # times, size when unpacked, checksum
            compression = _sized(stream).decode()
            yield from _mcap_records(_unpacked(stream, _number(stream, 8), compression))
        else:
            yield code[0], io.BytesIO(_exactly(stream, size))


def scan_ros1(path: Path) -> Iterator[Raw]:
    """The messages in the order written, up to the closing index. Raises at the damage."""
    channels: dict[bytes, Channel] = {}
    with path.open("rb") as file:
        if file.read(len(_ROS1_MAGIC)) != _ROS1_MAGIC:
            raise ValueError("it does not begin as a ROS 1 bag does")
        for header, body in _ros1_records(file):
            if header["op"] == _ROS1_CONNECTION:
                about = _fields(body)
                channels[header["conn"]] = Channel(
                    header["topic"].decode(),
                    about["type"].decode().replace("/", "/msg/"),
                    about["message_definition"].decode(errors="replace"),
                )
            elif header["op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield channels[header["conn"]], seconds * NANOSECONDS + nanoseconds, body
            elif header["op"] == _ROS1_CHUNK_INFO:
                return
    raise EOFError(_CUT_OFF)


def _ros1_records(stream: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while stream.read(1):
        stream.seek(-1, os.SEEK_CUR)
        header, size = _fields(_sized(stream)), _number(stream, 4)
        if "op" not in header:
            raise EOFError(_CUT_OFF)
        if header["op"] != _ROS1_CHUNK:
            yield header, _exactly(stream, size)
        elif (compression := header["compression"].decode()) != "none":  # plain records simply follow
            yield from _ros1_records(_unpacked(stream, size or _LARGEST_RECORD, compression))  # 0 until it is closed


def _fields(data: bytes) -> dict[str, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name.decode()] = value
    return fields


def _unpacked(stream: BinaryIO, size: int, compression: str) -> BinaryIO:
    """A chunk's records, or as many of them as are there."""
    data = stream.read(min(size, _LARGEST_RECORD))
    return io.BytesIO(decompressor(compression).decompress(data) if compression else data)


def _exactly(stream: BinaryIO, size: int) -> bytes:
    if size > _LARGEST_RECORD or len(data := stream.read(size)) < size:
        raise EOFError(_CUT_OFF)
    return data


def _number(stream: BinaryIO, size: int) -> int:
    return int.from_bytes(_exactly(stream, size), "little")


def _sized(stream: BinaryIO) -> bytes:
    return _exactly(stream, _number(stream, 4))
