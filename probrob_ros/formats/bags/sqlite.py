"""SQLite bags. A whole one is queried, and a damaged one salvaged."""

import itertools
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np

from probrob_ros.formats.bags.salvage.sqlite import layout, scan_pages
from probrob_ros.formats.bags.salvage.storage import salvaged
from probrob_ros.formats.bags.storage import Channel, Raw, Storage, was_set_back


def open_sqlite(path: Path, resources: ExitStack) -> Storage:
    """Open a file as immutable, so that SQLite takes no lock and leaves nothing beside it."""
    uri = f"{path.resolve().as_uri()}?immutable=1"
    database = resources.enter_context(closing(sqlite3.connect(uri, uri=True, check_same_thread=False)))
    database.execute("PRAGMA writable_schema = ON")  # or a file shorter than its header states is refused outright
    channels = _channels(database)
    try:
        found = database.execute("SELECT topic_id, timestamp FROM messages ORDER BY id")
        rows = np.fromiter(itertools.chain.from_iterable(found), np.int64).reshape(-1, 2)
    except (sqlite3.DatabaseError, TypeError, ValueError):
        rows = None
    if rows is None or path.stat().st_size < layout(path)[1]:
        return salvaged(lambda: scan_pages(path, channels))
    times, counts = {number: rows[rows[:, 0] == number, 1] for number in channels}, Counter[Channel]()
    for number, channel in channels.items():
        counts[channel] += len(times[number])
    set_back = was_set_back(times.values())

    def messages(topics: Collection[str]) -> Iterator[Raw]:
        numbers = [number for number, channel in channels.items() if channel.topic in topics]
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({','.join('?' * len(numbers))})"
        for number, received, data in database.execute(
            f"{query} ORDER BY {'id' if set_back else 'timestamp'}", numbers
        ):
            yield channels[number], received, data

    return Storage(counts, int(rows[:, 1].min()) if len(rows) else 0, messages, set_back=set_back)


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions = {}
    with suppress(sqlite3.DatabaseError):  # bags before Iron have no such table
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = 'ros2msg'"
        definitions = {kind: text for kind, text in database.execute(query) if isinstance(text, str)}
    topics = database.execute("SELECT id, name, type FROM topics WHERE typeof(name) = 'text' AND typeof(type) = 'text'")
    return {number: Channel(name, kind, definitions.get(kind, "")) for number, name, kind in topics}
