"""Opening a recording, finding its topics, and streaming it through the ingest."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from probrob_ros.core.errors import InputError, one_line, require
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.carmen import CarmenLog
from probrob_ros.formats.bags.recording import ODOMETRY, OWN_PICTURES, ROS1_ENDINGS, TF, QuickRecording, Recording
from probrob_ros.formats.files import existing
from probrob_ros.ingest.blocks import ScanBlock, take_block
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.ingest.sensors.images import calibration_for
from probrob_ros.ingest.sensors.interface import SensorInput
from probrob_ros.ingest.sensors.table import SENSORS, TICKS, sensor_named
from probrob_ros.ingest.sync.imu import IMU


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
    candidates = [topic for topic in candidates if not topic.endswith(OWN_PICTURES)]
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


class Route(NamedTuple):
    """What a recorded topic is for: a sensor's name, ODOMETRY, IMU or TF; and the name that the parameters give it."""

    role: str
    name: str


def recorded_topics(topics: Mapping[str, str], sensor: SensorInput, parameters: IngestParameters) -> dict[str, Route]:
    """The topics of one sensor that a recording has."""
    picked = sensor.recorded(topics, sensor.parameters.taking(parameters.values())) if sensor.recorded else None
    if picked is not None:
        return {picked: Route(sensor.name, names[0])} if picked and (names := sensor.topics(parameters)) else {}
    routes, others = {}, set(SENSORS) - {sensor.name}
    for name in sensor.topics(parameters):
        guessing = name == sensor.name  # a general type then counts only under that very name
        eligible = {
            topic: kind
            for topic, kind in topics.items()
            if f"/{topic}".endswith("/" + name.lstrip("/"))
            or not (topic.lstrip("/") in others or (guessing and kind in sensor.general_types + sensor.last_resort))
        }
        if topic := find_topic(eligible, sensor.message_types, name, sensor.topic_parameter):
            routes[topic] = Route(sensor.name, name)
    return routes


def _last_resort(
    topics: Mapping[str, str], sensor: SensorInput, parameters: IngestParameters, routes: Mapping[str, Route]
) -> dict[str, Route]:
    """A topic for a sensor that has none, unless that would displace, or take from, a sensor with a type in common."""
    sharing = [other for other in SENSORS.values() if set(other.message_types) & set(sensor.last_resort)]
    if sensor.topics(parameters) != [sensor.name] or any(SENSORS[role] in sharing for role, _ in routes.values()):
        return {}
    taken = tuple("/" + name.lstrip("/") for other in sharing for name in other.topics(parameters))
    for kind in sensor.last_resort:
        free = {topic: kind for topic in topics if topics[topic] == kind and not f"/{topic}".endswith(taken)}
        if len(free) == 1 or (free and not routes):  # of several, the user is asked to choose
            return {
                find_topic(free, (kind,), sensor.name, sensor.topic_parameter) or "": Route(sensor.name, sensor.name)
            }
    return {}


def find_inputs(topics: Mapping[str, str], parameters: IngestParameters, inputs: Collection[str]) -> dict[str, Route]:
    """The recorded topics that an estimator of these inputs reads.

    Raises:
        InputError: If an input is unknown, or the recording has none of them.
    """
    asked = [sensor_named(name) for name in inputs if name != TICKS]
    sensors = [sensor for sensor in SENSORS.values() if sensor in asked]
    routes = {t: route for sensor in sensors for t, route in recorded_topics(topics, sensor, parameters).items()}
    for sensor in sensors:
        routes |= _last_resort(topics, sensor, parameters, routes)
    if sensors and not routes:
        wanted = " and no ".join(_describe(sensor) for sensor in sensors if sensor.topics(parameters))
        listed = ", ".join(sorted(topic for topic in topics if not topic.endswith(OWN_PICTURES))) or "none"
        raise InputError(
            f"the recording has no {wanted or 'topic to read, as all are set empty'}; its topics are: {listed}"
        )
    for topic in _tf_topics(topics, next(iter(routes), "")):
        routes[topic] = Route(TF, "/tf_static" if is_static(topic) else "/tf")
    p = parameters.odometry
    if p.reads_topic and (found := find_topic(topics, (ODOMETRY,), p.odom_topic, "odom_topic")):
        routes[found] = Route(ODOMETRY, p.odom_topic)
    if found := _imu_topic(topics, p.imu_topic):
        routes[found] = Route(IMU, p.imu_topic)
    return routes


def images_in(routes: Mapping[str, Route]) -> str:
    """The recorded topic that is read for images, if any."""
    return next((topic for topic, route in routes.items() if route.role == "image"), "")


def _imu_topic(topics: Mapping[str, str], name: str) -> str | None:
    """An IMU that nobody asked for must cause no error. Of several, the one with the plainest name is tried."""
    if name != "imu":
        return find_topic(topics, (IMU,), name, "imu_topic") if name else None
    return min((t for t, kind in topics.items() if kind == IMU), key=lambda t: (len(t), t), default=None)


def _describe(sensor: SensorInput) -> str:
    if len(sensor.message_types) - len(sensor.last_resort) == 1:
        return f"{sensor.message_types[0]} topic"
    return f"{sensor.name} (set {sensor.topic_parameter} if they go by another name)"


def replay(recording: Recording, ingest: Ingest, inputs: Collection[str] = ("scan",)) -> Iterator[Measurement | Event]:
    """Everything that the ingest makes of a recording, for an estimator of these inputs.

    Raises:
        InputError: If the recording lacks what is needed, or none of its measurements could be used.
    """
    routes, ticks = find_inputs(recording.topics, ingest.parameters, ingest.serve(inputs)), TICKS in inputs
    ingest.ticks_at_every_pose = set(inputs) == {TICKS}
    carriers = {ODOMETRY: ingest.add_odometry, TF: ingest.add_transforms}
    if static := [topic for topic, route in routes.items() if route == (TF, "/tf_static")]:
        for record in recording.read(static):  # a bag may hold these anywhere, and only once
            ingest.add_transforms(record.message, static=True)
    read = recording.read_for_ingest if isinstance(recording, QuickRecording) else recording.read
    for topic, received, message in read(routes.keys() - static):
        if type(message) is ScanBlock:
            yield from take_block(ingest, message, ticks=ticks)
        elif (role := routes[topic].role) in carriers:
            carriers[role](message)
            if ticks:
                ingest.add_tick()
        elif role == IMU:
            ingest.add_imu(message)
        elif role == "camera_info":
            ingest.add(role, calibration_for(images_in(routes), message), received)
        else:
            ingest.add(role, message, received)
        if ingest.is_pending:
            yield from ingest.drain()
    yield from ingest.drain(final=True)
    if not any(ingest.tally.used[name] for name in set(inputs) - {TICKS} or inputs):
        absence = ingest.odometry.describe_absence() * ingest.ticks_at_every_pose or "the recording has no measurement"
        raise InputError(ingest.problem or next(iter(ingest.tally.warnings.values()), absence))


def sensors_in(path: str | Path, parameters: IngestParameters) -> set[str]:
    """The names of the sensors that a recording has topics of."""
    with closing(open_recording(path, Tally())) as recording:
        roles = {topic: role for topic, (role, _) in find_inputs(recording.topics, parameters, SENSORS).items()}
        return {
            role
            for topic, role in roles.items()
            if role in SENSORS and not _is_foreign(recording, topic, SENSORS[role], parameters)
        }


def _is_foreign(recording: Recording, topic: str, sensor: SensorInput, parameters: IngestParameters) -> bool:
    if sensor.is_foreign and (first := next(recording.read([topic]), None)):
        return sensor.is_foreign(first.message, sensor.parameters.taking(parameters.values()))
    return False
