"""Opening a recording, finding its topics, and streaming it through the ingest."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from enum import Flag, auto
from pathlib import Path

from probrob_ros.core.errors import InputError, one_line, require
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.carmen import CarmenLog
from probrob_ros.formats.bags.recording import ODOMETRY, ROS1_ENDINGS, SCAN, TF, Recording
from probrob_ros.formats.files import existing
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.ingest.sensors.sightings import DEDICATED_TYPES, LANDMARK_TYPES


def open_recording(path: str | Path, tally: Tally) -> Recording:
    """A ROS 2 bag (its folder or one of its files), a ROS 1 bag or a CARMEN log. Close it after use."""
    path = existing(path, "recording")
    if path.name == "metadata.yaml":
        path = path.parent
    try:
        if path.is_dir() or path.name.endswith((".db3", ".mcap", ".zstd", *ROS1_ENDINGS)):
            require("rosbags", "Reading bags")
            from probrob_ros.formats.bags.bag import Bag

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


class Uses(Flag):
    """What an estimator reads besides odometry and TF."""

    SCANS = auto()
    LANDMARKS = auto()
    TICKS = auto()  # bare measurements along the odometry


def find_inputs(topics: Mapping[str, str], parameters: IngestParameters, uses: Uses) -> dict[str, str]:
    """The recorded topics that an estimator reads, each with the name that it goes by in the parameters.

    Raises:
        InputError: If there is none of the sensors that it uses.
    """
    inputs, wanted = dict[str, str](), []
    if Uses.SCANS in uses:
        names = [name.strip() for name in parameters.scans.scan_topic.split(",")]
        inputs |= {topic: name for name in names if (topic := find_topic(topics, (SCAN,), name, "scan_topic"))}
        wanted.append(f"{SCAN} topic")
    if Uses.LANDMARKS in uses and parameters.landmarks.landmarks_topic:
        name = parameters.landmarks.landmarks_topic
        named = {
            t: kind for t, kind in topics.items() if kind in DEDICATED_TYPES or f"/{t}".endswith(f"/{name.lstrip('/')}")
        }
        if topic := find_topic(named if name == "landmarks" else topics, LANDMARK_TYPES, name, "landmarks_topic"):
            inputs[topic] = name
        wanted.append("landmarks (set landmarks_topic if they go by another name)")
    if not inputs:
        raise InputError(
            f"the recording has no {' and no '.join(wanted)}; its topics are: {', '.join(sorted(topics)) or 'none'}"
        )
    inputs |= {topic: "/tf_static" if is_static(topic) else "/tf" for topic in _tf_topics(topics, next(iter(inputs)))}
    p = parameters.odometry
    if p.odom_source != "tf" and (topic := find_topic(topics, (ODOMETRY,), p.odom_topic, "odom_topic")):
        inputs[topic] = p.odom_topic
    return inputs


def replay(recording: Recording, ingest: Ingest, uses: Uses = Uses.SCANS) -> Iterator[Measurement | Event]:
    """Everything that the ingest makes of a recording.

    Raises:
        InputError: If the recording lacks what is needed, or none of its measurements could be used.
    """
    inputs, ticks = find_inputs(recording.topics, ingest.parameters, uses), Uses.TICKS in uses
    if static := [topic for topic in inputs if is_static(topic)]:  # a bag may hold these anywhere, and only once
        for record in recording.read(static):
            ingest.add_transforms(record.message, static=True)
    for topic, received, message in recording.read(inputs.keys() - static):
        kind = recording.topics[topic]
        if kind == SCAN:
            ingest.add_scan(message, received)
        elif kind == ODOMETRY:
            ingest.add_odometry(message)
        elif kind == TF:
            ingest.add_transforms(message)
        else:
            ingest.add_landmarks(message)
        if ticks and kind in (ODOMETRY, TF):
            ingest.add_tick()
        yield from ingest.drain()
    yield from ingest.drain(final=True)
    if not ingest.tally.used.keys() - {"odometry"}:
        raise InputError(
            ingest.problem or next(iter(ingest.tally.warnings.values()), "the recording has no measurement")
        )


def has_landmarks(path: str | Path, parameters: IngestParameters) -> bool:
    """Whether a recording has a topic of sightings."""
    with closing(open_recording(path, Tally())) as recording:
        inputs = find_inputs(recording.topics, parameters, Uses.SCANS | Uses.LANDMARKS)
        return any(recording.topics[topic] in LANDMARK_TYPES for topic in inputs)
