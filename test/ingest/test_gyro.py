"""The gyro as the source of odometry's heading."""

import itertools
import json

import numpy as np
import pytest

from helpers import OFFICE, drive, follow, metres
from probrob_ros.api import EkfLocalizer, LandmarkMap, PoseGaussian
from probrob_ros.core.se2 import wrap
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import stamp_of

POOR_WHEELS = {"extra_sensors": "imu", "odometry_noise": 0.03, "odometry_bias": 0.1}
NO_GYRO = {"imu_topic": ""}


def turn_errors(items, span=50):
    """By how much odometry misses the turn over each ten seconds."""
    odom, truth = np.array([(item.odom.yaw, pose.yaw) for item, pose in items if pose]).T
    return np.abs(wrap((odom[span:] - odom[:-span]) - (truth[span:] - truth[:-span])))


def editing_the_imu(change):
    return lambda record: change(record) if record.topic == "/imu" else record


@pytest.mark.slow
def test_a_biased_gyro_on_its_edge_gives_a_better_heading_than_the_wheels():
    with_gyro, without = (turn_errors(drive(120, ingest=p, **POOR_WHEELS))[200:].mean() for p in ({}, NO_GYRO))
    assert with_gyro < without / 3


@pytest.mark.slow
def test_a_robot_with_slipping_wheels_tracks_better_with_it():
    """Between tags that are seen only from nearby, the heading rests on odometry."""
    values, errors = POOR_WHEELS | {"odometry_noise": 0.05, "gyro_bias": 0.0, "tag_range": 1.5}, np.zeros((2, 2))
    for seed, (row, ingest) in itertools.product([1, 2, 3], enumerate([{}, NO_GYRO])):
        localizer = EkfLocalizer(LandmarkMap(np.arange(len(OFFICE.landmarks)), OFFICE.landmarks))
        localizer.set_pose(PoseGaussian.checked(OFFICE.start))
        missed = follow(localizer, drive(120, seed, uses=("landmarks",), ingest=ingest, **values))[1]
        errors[row] += metres(missed).mean(), np.abs(missed[:, 2]).mean()
    assert (errors[0] < errors[1]).all()


@pytest.mark.slow
def test_the_wheels_bridge_a_gap():
    gap = editing_the_imu(lambda record: None if 1060e9 < record.received < 1064e9 else record)
    whole, broken = (drive(80, edit=edit, **POOR_WHEELS) for edit in (None, gap))
    assert len(broken) == len(whole)
    assert turn_errors(broken)[200:].max() < turn_errors(drive(80, ingest=NO_GYRO, **POOR_WHEELS)).max()


def reading(scale, stamp_offset=0):
    def change(record):
        rates = [scale * getattr(record.message.angular_velocity, axis) for axis in "xyz"]
        stamp, frame = stamp_of(record.message) + stamp_offset, record.message.header.frame_id
        return record._replace(message=plain.imu(stamp, frame, rates, [0.0, 9.81, 0.0]))

    return editing_the_imu(change)


@pytest.mark.parametrize(
    "edit",
    [reading(-1), reading(0), reading(57.3), reading(np.nan), reading(1, 10**12)],
    ids=["reversed", "dead", "in degrees", "not finite", "on another clock"],
)
@pytest.mark.slow
def test_an_imu_that_is_wrong_changes_nothing(edit):
    faulty, without = drive(40, edit=edit, extra_sensors="imu"), drive(40, ingest=NO_GYRO, extra_sensors="imu")
    assert [item.odom for item, _ in faulty] == [item.odom for item, _ in without]


@pytest.mark.slow
def test_dead_reckoning_gives_a_pose_for_each_message_of_odometry(probrob, tmp_path):
    pytest.importorskip("rosbags")
    settings = [f"--set={name}={value}" for name, value in (POOR_WHEELS | {"gyro_bias": 0.0}).items()]
    assert probrob("simulate", "--duration", 90, "--seed", 1, *settings, "--out", tmp_path)[0] == 0
    errors = []
    for topic in ("imu", "''"):
        words = "--method", "odometry", "--initial-pose", *OFFICE.start, "--reference", tmp_path / "reference.tum"
        more = "--set", f"imu_topic={topic}", "--no-report", "--out", tmp_path / "out"
        assert probrob("localize", tmp_path / "recording", *words, *more)[0] == 0
        errors.append(json.loads((tmp_path / "out" / "summary.json").read_text())["error"])
    assert errors[0]["poses_compared"] > 90 * 19
    assert errors[0]["rmse_deg"] < errors[1]["rmse_deg"]
