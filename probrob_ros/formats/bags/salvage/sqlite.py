"""Reading a damaged SQLite bag page by page, as its tree may hang from pages that are lost."""

import struct
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from probrob_ros.formats.bags.storage import Channel, Raw

_TABLE_LEAF = 13
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type; 8 and 9 are the constants 0 and 1
_FIRST_BLOB = 12


def layout(path: Path) -> tuple[int, int]:
    """The bytes in a page, and in the file as its header has it."""
    with path.open("rb") as file:
        size, pages = struct.unpack(">16xH10xI", file.read(32))
    size = 1 << 16 if size == 1 else size
    return size, size * pages


def scan_pages(path: Path, channels: Mapping[int, Channel]) -> Iterator[Raw]:
    """The rows shaped like messages (id, topic, time, blob). A recorder only appends, so pages are in order."""
    size = layout(path)[0]
    with path.open("rb") as file:
        for number in range(2, path.stat().st_size // size + 1):
            page = _page(file, number, size)
            if page[0] != _TABLE_LEAF:
                continue
            for offset in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
                row = _message(_payload(file, page, offset))
                if row and row[0] in channels:
                    yield channels[row[0]], row[1], row[2]
    raise EOFError("it is cut off")


def _page(file: BinaryIO, number: int, size: int) -> bytes:
    file.seek((number - 1) * size)
    return file.read(size)


def _payload(file: BinaryIO, page: bytes, offset: int) -> bytes:
    """A cell's record, with what overflows to a chain of further pages; empty if the chain is broken."""
    length, offset = _varint(page, offset)
    offset, size = _varint(page, offset)[1], len(page)
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    if length <= most:
        return page[offset : offset + length]
    local = least + (length - least) % (size - 4)
    end = offset + (local if local <= most else least)
    data, link = bytearray(page[offset:end]), page[end : end + 4]
    while len(data) < length:
        if not any(link) or len(page := _page(file, int.from_bytes(link, "big"), size)) < size:
            return b""
        data += page[4:]
        link = page[:4]
    return bytes(data[:length])


def _message(record: bytes) -> tuple[int, int, bytes] | None:
    """Topic, time and data, unless the record is another table's."""
    if not record:
        return None
    (start, offset), kinds = _varint(record, 0), []
    while offset < start:
        kind, offset = _varint(record, offset)
        kinds.append(kind)
    if len(kinds) != 4 or kinds[3] < _FIRST_BLOB or kinds[3] % 2 or not _INTEGER_BYTES.keys() >= set(kinds[1:3]):
        return None
    numbers = []
    for kind in kinds[1:3]:
        end = start + _INTEGER_BYTES[kind]
        numbers.append(int.from_bytes(record[start:end], "big", signed=True) if end > start else kind - 8)
        start = end
    return numbers[0], numbers[1], record[start:]


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """A number of seven bits a byte, and the offset after it."""
    value = 0
    while data[offset] & 0x80:
        value, offset = value << 7 | data[offset] & 0x7F, offset + 1
    return value << 7 | data[offset], offset + 1
