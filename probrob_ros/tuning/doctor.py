"""Finding out why a robot's data will not localize, with the ingest's and the estimator's own checks."""

import itertools
import re
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.formats.bags.recording import CLOUD, ECHOES, ODOMETRY, SCAN, TF, Recording
from probrob_ros.formats.bags.replay import find_inputs, is_static, replay
from probrob_ros.ingest.fields import frame_name, stamp_of
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.ingest.sensors.table import SENSORS, TICKS
from probrob_ros.ingest.sync.clocks import sim_time_fault
from probrob_ros.ingest.sync.imu import IMU
from probrob_ros.localization.amcl import Amcl
from probrob_ros.tuning.fix_check import FixCheck
from probrob_ros.tuning.floor_check import Visits

_GRID = "nav_msgs/msg/OccupancyGrid"
_MOST_SCANS_TRIED = 1500
_LEAST_TRACKED = 0.5


def check_streams(
    recording: Recording, ingest: Ingest, localizer: Amcl | None, inputs: Collection[str], fixes: FixCheck
) -> Iterator[Finding]:
    """Run the recording through the ingest, and its first scans through a localizer if there is a map."""
    statuses, hits, refusal, visits = list[Status](), list[float](), "", Visits()
    try:
        for item in ingest.lidars.in_hindsight(replay(recording, ingest, inputs)):
            fixes.take(item)
            if item is Event.CLOCK_RESET:
                ingest.tally.warn_once(
                    "clock reset", "Time jumps back in this recording; estimates will start again there"
                )
                localizer = None
            elif (
                item is not Event.ODOMETRY_JUMP
                and localizer
                and len(hits) < _MOST_SCANS_TRIED
                and (estimate := localizer.update(item))
            ):
                ingest.gyro.learn_from(estimate)
                visits.add(estimate)
                statuses.append(estimate.status)
                hits.append(estimate.figures.get("hits", 0.0))
    except InputError as error:
        refusal = str(error)
        if IMU in recording.topics.values() and not ingest.gyro.finding:  # a gyro serves dead reckoning even so
            with suppress(InputError):
                deque(replay(recording, ingest, [TICKS]), maxlen=0)
    tally, source = ingest.tally, ingest.odometry
    if used := ", ".join(f"{count:,} {what} messages" for what, count in tally.used.items()):
        yield Finding("inputs", f"Used {used}, with odometry {source.describe()}", False)
    yield from ingest.lidars.measured()
    yield from fixes.findings()
    if gyro := ingest.gyro.finding:
        yield gyro
    for key, text in tally.warnings.items():
        if gyro and key == gyro.code:
            continue
        if finding := ingest.lidars.findings.get(key):
            yield finding
            continue
        count = tally.dropped[key]
        minor = tally.is_routine(key) and not (count and refusal)
        total = f": {count:,} in all" if count else ""
        yield Finding(_code(key, dropped=bool(count)), text + total, not minor)
    if refusal and not tally.dropped:
        yield Finding("unusable", refusal[0].upper() + refusal[1:])
    yield from visits.findings()
    if statuses and not visits.undecided:
        yield _fit(statuses, hits)


def check_unread(recording: Recording, parameters: IngestParameters) -> Iterator[Finding]:
    """Point to the range sensors of a recording in which none is read."""
    unread = {topic for topic, kind in recording.topics.items() if kind in (CLOUD, ECHOES)}
    with suppress(InputError):  # which `check_streams` tells of
        routes = find_inputs(recording.topics, parameters, SENSORS)
        if (unread := unread - routes.keys()) and all(role != "scan" for role, _ in routes.values()):
            yield Finding(
                "unread_scans", f"No scans are read; scan_topic could be {' or '.join(sorted(unread))}", False
            )


def _code(key: str, *, dropped: bool) -> str:
    """A warning's key as a code, without the name of any file."""
    kind = key if dropped else re.sub(r"^(grey|yaw) of .*", r"map \1", key).partition(":")[0]
    return re.sub(r"\W+", "_", kind).lower()


def _fit(statuses: list[Status], hits: list[float]) -> Finding:
    tracked = statuses.count(Status.TRACKING) / len(statuses)
    figures = (
        f"{tracked:.0%} of {len(statuses):,} scans were tracked, and {np.median(hits):.0%} of the beams end on walls"
    )
    if tracked >= _LEAST_TRACKED:
        return Finding("map_fits", f"The scans fit the map: {figures}", False)
    if statuses.count(Status.AMBIGUOUS) > len(statuses) / 2 and np.median(hits) > 0.9:
        return Finding(
            "map_ambiguous", f"The scans fit several places of the map alike: {figures}; give an initial pose"
        )
    remedy = "check that it is this place's map, its resolution, the lidar's mount (upside down?) and the initial pose"
    return Finding("map_mismatch", f"The scans do not fit the map: {figures}; {remedy}")


def check_clock(recording: Recording, *, use_sim_time: bool | None) -> Iterator[Finding]:
    """Compare the stamps with the recorder's clock. `use_sim_time` is what the user's parameters say, if anything."""
    sensors = [topic for topic, kind in recording.topics.items() if kind in (SCAN, ECHOES, ODOMETRY)]
    first = next((record for record in recording.read(sensors) if stamp_of(record.message)), None)
    if first is None:
        return
    simulated = "rosgraph_msgs/msg/Clock" in recording.topics.values()
    if fault := sim_time_fault(stamp_of(first.message), first.received, use_sim_time=False):
        if not (simulated and use_sim_time):
            yield Finding("use_sim_time", fault, use_sim_time is False or not simulated)
    elif use_sim_time and not simulated:
        yield Finding("use_sim_time", sim_time_fault(1 << 62, 0, use_sim_time=True) + " on the robot")


def check_publishers(recording: Recording, volatile: set[str], global_frame: str) -> Iterator[Finding]:
    """What the recorded publishers would do to our nodes under `ros2 bag play`, or on the robot."""
    for topic, kind in recording.topics.items():
        if topic in volatile and ((kind == TF and is_static(topic)) or kind == _GRID):
            yield Finding(
                "incompatible_qos",
                f"Incompatible QoS on {topic}: it is volatile, so late listeners miss it; publish it transient-local",
            )
    moving = [topic for topic, kind in recording.topics.items() if kind == TF]
    entries = itertools.chain.from_iterable(record.message.transforms for record in recording.read(moving))
    if entry := next((entry for entry in entries if frame_name(entry.header.frame_id) == global_frame), None):
        yield Finding(
            "second_localizer",
            f"Something else publishes {global_frame} → {frame_name(entry.child_frame_id)}; stop it on the robot. "
            "Our commands and bag:= leave it out, but `ros2 bag play` would not",
        )
