"""The pieces of which MCAP files and ROS 1 bags are made."""

import io
from typing import BinaryIO

from probrob_ros.formats.bags.storage import decompressor

CUT_OFF = "it is cut off"
LARGEST_RECORD = 1 << 30  # bytes; a larger count is damage


def unpacked(stream: BinaryIO, size: int, compression: str) -> BinaryIO:
    """A chunk's records, or as many of them as are there."""
    data = stream.read(min(size, LARGEST_RECORD))
    return io.BytesIO(decompressor(compression).decompress(data) if compression else data)


def exactly(stream: BinaryIO, size: int) -> bytes:
    """So many bytes. Raises EOFError if there are fewer."""
    if size > LARGEST_RECORD or len(data := stream.read(size)) < size:
        raise EOFError(CUT_OFF)
    return data


def little_endian(stream: BinaryIO, size: int) -> int:
    """An unsigned number of so many bytes."""
    return int.from_bytes(exactly(stream, size), "little")


def sized(stream: BinaryIO) -> bytes:
    """Bytes that follow their own count."""
    return exactly(stream, little_endian(stream, 4))
