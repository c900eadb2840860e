"""Reading a ROS 1 bag record by record, which needs neither its index nor its end."""

import io
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.formats.bags.salvage.records import CUT_OFF, LARGEST_RECORD, exactly, little_endian, sized, unpacked
from probrob_ros.formats.bags.storage import Channel, Raw

_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CHUNK_INFO, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"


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
    raise EOFError(CUT_OFF)


def _ros1_records(stream: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while stream.read(1):
        stream.seek(-1, os.SEEK_CUR)
        header, size = _fields(sized(stream)), little_endian(stream, 4)
        if "op" not in header:
            raise EOFError(CUT_OFF)
        if header["op"] != _ROS1_CHUNK:
            yield header, exactly(stream, size)
        elif (compression := header["compression"].decode()) != "none":  # plain records simply follow
            yield from _ros1_records(unpacked(stream, size or LARGEST_RECORD, compression))  # 0 until it is closed


def _fields(data: bytes) -> dict[str, bytes]:
    stream, fields = io.BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = sized(stream).partition(b"=")
        fields[name.decode()] = value
    return fields
