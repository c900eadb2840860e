"""Opening a recording, finding its topics, and streaming it through the ingest."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from probrob_ros.core.errors import InputError, one_line, require
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.formats.carmen import CarmenLog
from probrob_ros.formats.files import existing
from probrob_ros.formats.recording import ODOMETRY, SCAN, TF, Record, Recording
from probrob_ros.ingest.pipeline import Event, Ingest


def open_recording(path: str | Path, tally: Tally) -> Recording:
    """A ROS 2 bag (its folder or one of its files), a ROS 1 bag or a CARMEN log. Close it after use."""
    path = existing(path, "recording")
    if path.name == "metadata.yaml":
        path = path.parent
    try:
        if path.is_dir() or path.suffix in (".db3", ".mcap", ".zstd", ".bag"):
            require("rosbags", "Reading bags")
            from probrob_ros.formats.bag import Bag

            return Bag(path, tally)
        return CarmenLog(path, tally)
    except OSError as error:
        raise InputError(f"cannot read the recording {path}: {error.strerror or one_line(error)}") from error


def find_topic(topics: Mapping[str, str], kinds: tuple[str, ...], name: str, parameter: str) -> str | None:
    """The topic that a parameter names. While it has its default, the one sensible topic of these kinds will do."""
    candidates = sorted(topic for topic, kind in topics.items() if kind in kinds)
    wanted = "/" + name.strip().lstrip("/")
    exact = [topic for topic in candidates if "/" + topic.lstrip("/") == wanted]
    found = exact or [topic for topic in candidates if topic.endswith(wanted)]
    if not found and parameter == f"{name}_topic":
        if not candidates:
            return None
        found = candidates
    if len(found) != 1:
        raise InputError(
            f"the recording has {'several topics that could be' if found else 'no topic'} '{name}'; "
            f"set {parameter} to one of: {', '.join(found or candidates) or f'(it has no {kinds[0]} topic)'}"
        )
    return found[0]


def _tf_topics(topics: Mapping[str, str], sensor: str) -> list[str]:
    """The global TF topics and those in the sensor's own namespace, but no other robot's."""
    return [
        topic
        for topic, kind in topics.items()
        if kind == TF and ("/" + sensor.lstrip("/")).startswith(("/" + topic.lstrip("/")).rpartition("/")[0] + "/")
    ]


def is_static(topic: str) -> bool:
    """Whether a TF topic is a static one."""
    return topic.endswith("_static")


def replay(recording: Recording, ingest: Ingest) -> Iterator[Measurement | Event]:
    """Everything that the ingest makes of a recording.

    Raises:
        InputError: If the recording lacks what is needed, or none of its measurements could be used.
    """
    topics, p = recording.topics, ingest.parameters
    feeds: dict[str, Callable[[Record], None]] = {}
    for name in p.scans.scan_topic.split(","):
        if topic := find_topic(topics, (SCAN,), name, "scan_topic"):
            feeds[topic] = lambda record: ingest.add_scan(record.message, record.received)
    if not feeds:
        raise InputError(f"the recording has no {SCAN} topic; its topics are: {', '.join(sorted(topics)) or 'none'}")
    tf = _tf_topics(topics, next(iter(feeds)))
    if p.odometry.odom_source != "tf" and (
        topic := find_topic(topics, (ODOMETRY,), p.odometry.odom_topic, "odom_topic")
    ):
        feeds[topic] = lambda record: ingest.add_odometry(record.message)
    for topic in tf:
        if is_static(topic):  # a bag may hold these anywhere, and only once
            for record in recording.read([topic]):
                ingest.add_transforms(record.message, static=True)
        else:
            feeds[topic] = lambda record: ingest.add_transforms(record.message)

    for record in recording.read(feeds):
        feeds[record.topic](record)
        yield from ingest.drain()
    yield from ingest.drain(final=True)
    if not ingest.tally.used:
        raise InputError(
            ingest.problem or next(iter(ingest.tally.warnings.values()), "the recording holds no measurement")
        )
