"""Writing ROS 2 bags."""

import re
import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces, rosbag2

from probrob_ros.formats.bags.message_types import type_store
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.files import SIGNATURE

_URI_SIGNS = re.compile("[#?%]")  # rosbags hands SQLite the path as a URI, unescaped
_FOREVER = interfaces.QosTime(0, 0)
_LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _FOREVER,
    _FOREVER,
    interfaces.QosLiveliness.AUTOMATIC,
    _FOREVER,
    avoid_ros_namespace_conventions=False,
)


def write_bag(folder: Path, topics: Mapping[str, str], records: Iterable[Record]) -> None:
    """Write a new SQLite bag. A message may be any object with some of its type's fields; the rest are zero."""
    try:
        if not _URI_SIGNS.search(str(folder)):
            _write(folder, topics, records)
            return
        with tempfile.TemporaryDirectory(prefix="probrob-") as scratch:
            plain = Path(scratch, _URI_SIGNS.sub("_", folder.name))
            _write(plain, topics, records)
            shutil.copytree(plain, folder)
    except sqlite3.OperationalError as error:  # such as a full disk
        raise OSError(str(error)) from error


def write_mcap(path: Path, topics: Mapping[str, str], records: Iterable[Record], latched: Collection[str]) -> None:
    """As `write_bag`, into one MCAP file. `ros2 bag play` offers the `latched` topics to late subscribers."""
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        _write(Path(scratch, "bag"), topics, records, latched, rosbag2.StoragePlugin.MCAP)
        Path(scratch, "bag", "bag.mcap").rename(path)


def _write(
    folder: Path,
    topics: Mapping[str, str],
    records: Iterable[Record],
    latched: Collection[str] = (),
    storage: rosbag2.StoragePlugin = rosbag2.StoragePlugin.SQLITE3,
) -> None:
    types, latched = type_store(), {*latched, *(topic for topic in topics if topic.endswith("tf_static"))}
    with rosbag2.Writer(folder, version=8, storage_plugin=storage) as writer:
        if storage == rosbag2.StoragePlugin.MCAP:
            writer.set_custom_data("origin", SIGNATURE)
        connections = {
            topic: writer.add_connection(
                topic, kind, typestore=types, offered_qos_profiles=[_LATCHED] if topic in latched else []
            )
            for topic, kind in topics.items()
        }
        for topic, received, message in records:
            data = types.serialize_cdr(_complete(types, topics[topic], message), topics[topic])
            writer.write(connections[topic], received, data)


def _complete(types: Any, kind: str, source: object) -> object:
    fields = types.fielddefs[kind][1]
    return types.types[kind](**{name: _value(types, shape, getattr(source, name, None)) for name, shape in fields})


def _value(types: Any, shape: Any, value: Any) -> object:
    node, detail = shape
    if node == interfaces.Nodetype.NAME:
        return _complete(types, detail, value)
    if node == interfaces.Nodetype.BASE:
        return value if value is not None else "" if detail[0] == "string" else 0
    element, length = detail
    if value is None:
        value = [0] * length if node == interfaces.Nodetype.ARRAY else []
    if element[0] == interfaces.Nodetype.BASE and element[1][0] != "string":
        return np.asarray(value, element[1][0])
    return [_value(types, element, item) for item in value]
