"""The short ways from a recording into the ingest must give what whole messages give, one by one."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import wrap
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.bare_odometry import bare_odometry
from probrob_ros.formats.bags.recording import ODOMETRY
from probrob_ros.formats.bags.replay import open_recording, replay
from probrob_ros.ingest.fields import BareOdometry
from probrob_ros.ingest.pipeline import Ingest, IngestParameters


def troubled_log(path, rng):
    """A drive with a reset of odometry, a NaN pose, a pause, a wild stamp, a change of lidar and a clock set back."""
    lines = []
    for k in range(420):
        time = 1000 + k / 10 + 5 * (k >= 150) + 500 * (k == 200) - 400 * (k >= 350)
        x, yaw = np.nan if k == 110 else 0.03 * k + 20 * (k >= 70), 3 + 0.01 * k
        ranges = " ".join(f"{value:.2f}" for value in rng.uniform(0, 90, 19 if k < 260 else 37))
        lines.append(f"FLASER {ranges.count(' ') + 1} {ranges} {x} 1 {yaw} {x} 1 {yaw} {time:.2f} host 0\n")
    path.write_text("".join(lines))
    return path


@pytest.mark.parametrize("delay", [0, 0.25, -0.25])
@pytest.mark.parametrize(
    "values", [{}, {"laser_pose": (0.2, 0, 1), "laser_mirrored": True, "odom_scale": 2}, {"scan_time_offset": 0.05}]
)
def test_blocks_give_what_their_messages_give(values, delay, tmp_path, rng):
    path, outcomes = troubled_log(tmp_path / "drive.clf", rng), []
    for whole_messages in (False, True):
        ingest = Ingest(IngestParameters().taking(values), tally := Tally())
        ingest.lidars.delay = lambda _: delay
        log = open_recording(path, tally)
        recording = SimpleNamespace(topics=log.topics, read=log.read) if whole_messages else log
        outcomes.append((list(replay(recording, ingest)), tally.used, tally.dropped))
    (ours, *our_counts), (theirs, *their_counts) = outcomes
    assert our_counts == their_counts
    assert len(ours) > 400
    for one, other in zip(ours, theirs, strict=True):
        if isinstance(one, Scan):
            assert (one.stamp, one.sensor, one.origin) == (other.stamp, other.sensor, other.origin)
            assert np.abs(wrap(np.subtract(one.odom, other.odom))).max() < 1e-9
            assert np.array_equal(one.points, other.points)
        else:
            assert one is other


@pytest.mark.parametrize("frames", [("", ""), ("odom", "base_link"), ("/ö/odom", "base"), ("o", "base_footprint")])
def test_bare_odometry_is_that_of_the_full_decoder(frames):
    pytest.importorskip("rosbags")
    from probrob_ros.formats.bags.message_types import type_store

    store = type_store()
    message = store.deserialize_cdr(b"\0\1\0\0" + bytes(8) + b"\1\0\0\0\0\0\0\0" * 2 + bytes(680), ODOMETRY)
    message.header.frame_id, message.child_frame_id = frames
    message.header.stamp.sec, message.header.stamp.nanosec = 1_700_000_000, 5
    message.pose.pose.position.y, message.pose.pose.orientation.z = 2.5, 0.6
    data = bytes(store.serialize_cdr(message, ODOMETRY))
    assert bare_odometry(data) == BareOdometry.of(message)
    assert bare_odometry(data).placement.position == approx((0, 2.5, 0))
    big_endian = bytes(store.serialize_cdr(message, ODOMETRY, little_endian=False))
    for other in (big_endian, data[:-8], data[:30], data[:12] + b"\xff" * 4 + data[16:]):
        assert bare_odometry(other) is None
