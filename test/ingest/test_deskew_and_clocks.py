import math

import numpy as np
import pytest
from pytest import approx

from helpers import (
    ANGLES,
    OFFICE,
    follow,
    metres,
    new_amcl,
    new_ingest,
    ns,
    odom_message,
    office_field,
    scan_message,
    tf_message,
)
from probrob_ros.api import Pose
from probrob_ros.formats.parameter_file import read_sections, values_in
from probrob_ros.formats.share import preset_file
from probrob_ros.ingest.sync.clocks import sim_time_fault

SWEEP, MOUNT = 0.12, Pose(-0.1, 0.05, 0.5)
DRIVERS = {
    "turtlebot3": 1.0,
    "turtlebot4": 0.0,
}  # the share of the sweep at which each stamps; both list beams backwards


def spin(rate, stamped_at, **values):
    """Scans of a robot that turns on the spot, each with its true pose."""

    def pose(time):
        return Pose.of((*OFFICE.start[:2], rate * (time - 1)))

    ingest, items = new_ingest(MOUNT, **values), []
    for tick in range(90, 300):
        ingest.add_odometry(odom_message(tick / 100, pose(tick / 100)))
        if tick >= 110 and tick % 15 == 0:
            times = tick / 100 + SWEEP * (np.linspace(1, 0, 360) - stamped_at)
            ranges = office_field().cast(
                [pose(t).compose(MOUNT).compose(Pose(yaw=a)) for t, a in zip(times, ANGLES, strict=True)], [0], 10
            )
            ingest.add("scan", scan_message(tick / 100, ranges[:, 0], increment=ANGLES[1], time_increment=SWEEP / 359))
        items += [(scan, pose(scan.time)) for scan in ingest.drain()]
    return items


def crookedness(items):
    return np.mean([office_field().clearance(truth.transform(scan.points)).mean() for scan, truth in items])


@pytest.mark.parametrize("robot", DRIVERS)
@pytest.mark.parametrize("rate", [0.5, -1.7])
def test_with_its_preset_a_spinning_lidar_sees_straight_walls_and_the_true_heading(robot, rate):
    preset = {
        name: value for name, value in values_in(read_sections(preset_file(robot)), "amcl").items() if "sweep" in name
    }
    items = spin(rate, DRIVERS[robot], **preset)
    assert crookedness(items) < 0.005
    assert np.abs(follow(new_amcl(items[0][1]), items)[1][:, 2]).max() < 0.005


def test_the_turtlebot3_preset_straightens_an_lds_03():
    """Its driver lists all samples but the first, last first, claims 100 m, and stamps the scan as it publishes it."""
    preset = values_in(read_sections(preset_file("turtlebot3")), "amcl")
    ingest, items = new_ingest(**{name: preset[name] for name in ("sweep_order", "sweep_stamp", "laser_max_range")}), []

    def pose(time):
        return Pose.of((*OFFICE.start[:2], 1.7 * (time - 1)))

    for tick in range(90, 200):
        ingest.add_odometry(odom_message(tick / 100, pose(tick / 100)))
        if tick >= 110 and tick % 10 == 0:
            count = 398 + tick % 7  # which varies from turn to turn
            shares = np.arange(count - 1, 0, -1) / count
            beams = [pose(tick / 100 - 0.1 * (1 - share)).compose(Pose(yaw=-math.tau * share)) for share in shares]
            ranges = np.where(np.arange(count - 1) % 50, office_field().cast(beams, [0], 10)[:, 0], np.nan)
            header = {"angle_max": math.tau, "range_max": 100.0, "scan_time": 0.1, "time_increment": 0.1 / (count - 1)}
            ingest.add("scan", scan_message(tick / 100, ranges, increment=math.tau / count, **header))
        items += [(scan, pose(scan.time).compose(Pose(yaw=scan.sweep[1]))) for scan in ingest.drain()]  # one beam off
    assert (len(items) > 5, ingest.tally.warnings) == (True, {})
    assert crookedness(items) < 0.005


def test_trusting_the_header_would_make_those_scans_worse():
    assert crookedness(spin(1.7, 1.0, sweep_order="forward")) > crookedness(spin(1.7, 1.0)) > 0.05


@pytest.mark.parametrize(("increment", "warnings"), [(0.0, 0), (153333.0, 1), (math.nan, 1), (0.2, 1)])
def test_an_instant_or_impossible_sweep_is_not_deskewed(increment, warnings, caplog):
    ingest = new_ingest(sweep_order="forward")
    for time in (1.0, 1.1, 1.2, 1.3):
        ingest.add_odometry(odom_message(time, (0, 0, time)))
        ingest.add("scan", scan_message(time, time_increment=increment))
    assert list(ingest.drain(final=True))[1].angles == approx([0, 0.1, 0.2])
    assert caplog.text.count("not deskewing") == warnings


@pytest.mark.parametrize(
    ("offset", "words"), [(2, "2.00 s ahead of"), (-2, "2.00 s behind"), (2.6e6, "2600000.00 s ahead of")]
)
def test_clocks_that_disagree_get_one_message_with_the_offset_and_can_be_bridged(offset, words, caplog):
    for correction in (0, -offset):
        ingest, scans = new_ingest(scan_time_offset=correction), []
        for time in 10 + np.arange(500) / 10:
            ingest.add_odometry(odom_message(time, (time, 0, 0)))
            ingest.add("scan", scan_message(time + offset))
            scans += ingest.drain()
            assert len(ingest.queue.entries) < 20
    assert caplog.text.count(f"The scan stamps are {words} odometry's") == 1
    assert scans[0].odom.x == approx(10)


def test_odometry_that_stops_is_not_blamed_on_a_clock(caplog):
    ingest = new_ingest()
    ingest.add_odometry(odom_message(10))
    for time in 10 + np.arange(50) / 10:
        ingest.add("scan", scan_message(time))
        list(ingest.drain())
    assert "odometry has stopped" in ingest.problem
    assert "chrony" not in caplog.text


def test_a_wrong_use_sim_time_is_named_either_way():
    assert "2,592,000 s behind the clock; for a bag" in sim_time_fault(ns(1000), ns(2_593_000), use_sim_time=False)
    assert "nothing publishes /clock" in sim_time_fault(ns(1000), 0, use_sim_time=True)
    assert not sim_time_fault(ns(1000), ns(1001), use_sim_time=True)


def test_two_lidars_share_one_motion_and_a_silent_one_blocks_nothing(monkeypatch):
    ingest, amcl, items, steps = new_ingest(Pose(0.2)), new_amcl(OFFICE.start), [], []
    ingest.add_transforms(tf_message(0, "base", "rear", Pose(-0.2), (0, 1, 0, 0)), static=True)
    update, half = amcl._filter.update, np.radians(np.arange(-90, 90))
    monkeypatch.setattr(
        amcl._filter,
        "update",
        lambda step, scan, *more: (steps.append((scan.sensor, step.x)), update(step, scan, *more)),
    )
    for k in range(40):
        pose = OFFICE.start.compose(Pose(k / 10))
        ingest.add_odometry(odom_message(1 + k / 5, Pose(k / 10)))
        lidars = [("laser", Pose(0.2), half), ("rear", Pose(-0.2, 0, math.pi), -half)]
        for frame, mount, angles in lidars[k >= 20 :]:
            ranges = office_field().cast(pose.compose(mount), angles, 10)[0]
            ingest.add("scan", scan_message(1 + k / 5, ranges, frame, half[0], math.radians(1)))
        items += [(scan, pose) for scan in ingest.drain()]
    assert metres(follow(amcl, items)[1]).max() < 0.03
    assert len(items) == 60
    assert [sensor for sensor, _ in steps[:4]] == ["laser", "rear"] * 2
    assert sum(metres_ for _, metres_ in steps) == approx(3.9, rel=0.01)  # as corrected for the bias learnt
