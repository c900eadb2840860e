"""A robot that tips over, and what merely feels like it to an accelerometer."""

import math

import numpy as np
import pytest

from helpers import new_ingest, ns, odom_message, scan_message
from probrob_ros.api import Scan, Status
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.recovery.judge import overruled


def rolled(radians):
    return 0, 9.81 * math.sin(radians), 9.81 * math.cos(radians)


def run(force, **values):
    """Ten seconds. Returns the ingest, the times of the scans that came through, and those at which it had a fault."""
    ingest, rng, scans, faulty = new_ingest(**values), np.random.default_rng(1), [], []
    for index in range(1, 500):
        time = index / 50
        ingest.add_odometry(odom_message(time))
        ingest.add_imu(plain.imu(ns(time), "base", rng.normal(0, 0.01, 3), rng.normal(force(time), 0.2)))
        if index % 5 == 0:
            ingest.add("scan", scan_message(time))
        scans += [item.time for item in ingest.drain() if isinstance(item, Scan)]
        faulty += [time] * (overruled(Status.TRACKING, "", ingest.tally.fault)[0] is Status.LOST and bool(ingest.tilt))
    return ingest, scans, faulty


@pytest.mark.parametrize("source", ["topic", "laser"])
def test_while_the_robot_lies_on_its_side_scans_are_dropped_and_no_pose_is_trusted(source):
    ingest, scans, faulty = run(lambda time: rolled(1.5 * (3 < time < 6)), odom_source=source)
    assert not [time for time in scans if 3.1 < time < 6.1]
    assert len(scans) + ingest.tally.dropped["scan: tilted"] == 99
    assert (faulty[0], faulty[-1], scans[-1]) == pytest.approx((3.1, 6.4, 9.9), abs=0.15)
    assert not ingest.tilt


@pytest.mark.parametrize(
    "force",
    [
        lambda time: rolled(0.17 * (time > 3)),
        lambda time: (-30 * (3 < time < 3.03), 0, 9.81),
        lambda time: (4 * (3 < time < 5), 0, 9.81),
        lambda time: (0, 5 * min(time / 3, 1), 9.81),
        lambda _: rolled(math.pi / 2),
        lambda _: (0, 0, 0),
        lambda _: (math.nan, 0, 0),
    ],
    ids=["a ramp", "a bump", "speeding up", "a tight bend", "a wrong mount", "gravity taken out", "not finite"],
)
def test_this_is_no_tilt(force):
    _, scans, faulty = run(force)
    assert (len(scans), faulty) == (99, [])
