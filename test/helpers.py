"""Worlds, messages and drives for tests."""

import functools
import math
from types import SimpleNamespace

import numpy as np

from probrob_ros.api import Amcl, AmclParameters, DistanceField, Pose, PoseGaussian, make_scan
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import Record
from probrob_ros.formats.bags.replay import replay
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.pipeline import Event, Ingest, IngestParameters
from probrob_ros.sim.robot import EPOCH, TOPICS, SimulationParameters, Simulator
from probrob_ros.sim.worlds import load_world

OFFICE = load_world("office")
ANGLES = np.arange(360) * math.tau / 360


@functools.cache
def office_field():
    return DistanceField(OFFICE.grid)


def scan_at(pose, time=0.0, odom=None, field=None, reach=8.0):
    """A noise-free scan."""
    ranges = (field or office_field()).cast(pose, ANGLES, reach)[0]
    return make_scan(time, pose if odom is None else odom, ANGLES, ranges, reach)


def ns(seconds):
    return round(seconds * NANOSECONDS)


def scan_message(seconds, ranges=(1.0, 1.0, 1.0), frame="laser", first=0.0, increment=0.1, **fields):
    last = first + increment * (len(ranges) - 1)
    message = plain.LaserScan(
        plain.header(ns(seconds), frame), first, last, increment, 0.1, 10.0, np.array(ranges, np.float32)
    )
    return message._replace(**fields)


def odom_message(seconds, pose=Pose(), parent="odom", child="base"):
    return plain.odometry(ns(seconds), parent, child, Pose(*pose))


def tf_message(seconds, parent, child, pose=Pose(), quaternion=None):
    entry = plain.transform(ns(seconds), parent, child, Pose(*pose))
    if quaternion is not None:
        rotation = SimpleNamespace(**dict(zip("xyzw", quaternion, strict=True)))
        entry = entry._replace(transform=entry.transform._replace(rotation=rotation))
    return plain.TFMessage([entry])


def new_ingest(mount=Pose(), quaternion=None, **values):
    """An ingest that takes odometry from the topic, with `laser` mounted on `base`."""
    ingest = Ingest(IngestParameters().with_values({"odom_source": "topic"} | values), Tally())
    if mount is not None:
        ingest.add_transforms(tf_message(0, "base", "laser", mount, quaternion), static=True)
    return ingest


class Memory:
    """A recording that is a list of records."""

    progress = 0.0

    def __init__(self, records, topics=TOPICS):
        self.records, self.topics = list(records), topics

    def read(self, topics):
        return (record for record in self.records if record.topic in topics)


def drive(seconds, seed=1, world=None, edit=None, uses=("scan",), ingest=(), **values):
    """Simulate a tour; return each measurement or event, with the true pose. `edit` may change any record."""
    simulator = Simulator(SimulationParameters().with_values(values), np.random.default_rng(seed), EPOCH, world)
    records, truth = [], {}
    for record in simulator.run(seconds):
        truth[record.received] = simulator.pose
        records.append(edit(record) if edit else record)
    pipeline = Ingest(IngestParameters().with_values(dict(ingest)), Tally())
    items = replay(
        Memory((record for record in records if isinstance(record, Record)), simulator.topics), pipeline, uses
    )
    return [(item, truth[item.stamp] if isinstance(item, Measurement) else None) for item in items]


def follow(estimator, items):
    """Run an estimator over a drive; return its estimates, and their errors (N, 3) in the map frame."""
    estimates, errors = [], []
    for item, truth in items:
        if item is Event.ODOMETRY_JUMP:
            estimator.odometry_jumped()
        elif estimate := estimator.update(item):
            estimates.append(estimate)
            errors.append((estimate.pose.x - truth.x, estimate.pose.y - truth.y, truth.step_to(estimate.pose).yaw))
    return estimates, np.array(errors)


def new_amcl(start=None, grid=OFFICE.grid, seed=1, landmarks=None, **values):
    amcl = Amcl(grid, AmclParameters().with_values(values), rng=np.random.default_rng(seed), landmarks=landmarks)
    if start is not None:
        amcl.set_pose(PoseGaussian.checked(start))
    return amcl


def metres(errors):
    return np.hypot(errors[:, 0], errors[:, 1])


def numeric_jacobian(function, at, step=1e-6):
    at = np.asarray(at, dtype=float)
    columns = [np.subtract(function(at + d), function(at - d)) / (2 * step) for d in step * np.eye(len(at))]
    return np.column_stack(columns)
