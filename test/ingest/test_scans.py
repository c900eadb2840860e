import math

import numpy as np
import pytest
from pytest import approx

from helpers import new_ingest, odom_message, scan_message, tf_message
from probrob_ros.api import Pose
from probrob_ros.core.measurements import HIT, INVALID, NO_RETURN, TOO_CLOSE

RANGES = np.linspace(1, 3, 21)


def cleaned(ingest, *messages):
    ingest.add_odometry(odom_message(0.9))
    ingest.add_odometry(odom_message(2))
    for message in messages:
        ingest.add("scan", message)
    return list(ingest.drain(final=True))


def points(ingest, **fields):
    return cleaned(ingest, scan_message(1, **fields))[0].points


@pytest.mark.parametrize(("quaternion", "first"), [((1, 0, 0, 0), -0.3), ((0, 1, 0, 0), math.pi - 0.3)])
def test_an_upside_down_lidar_sees_what_an_upright_one_does(quaternion, first):
    upright = points(new_ingest(), ranges=RANGES, first=0.3)
    assert points(new_ingest(quaternion=quaternion), ranges=RANGES[::-1], first=first - 2) == approx(upright[::-1])


def test_a_tilted_lidar_is_projected_onto_the_floor():
    assert points(new_ingest(quaternion=(0, math.sin(0.15), 0, math.cos(0.15))), ranges=[2])[0] == approx(
        [2 * math.cos(0.3), 0]
    )


@pytest.mark.parametrize(
    ("mount", "point"),
    [((-0.23, 0, math.pi), (-0.23, -1)), ((0, 0, math.pi / 2), (-1, 0)), ((-0.032, 0, 0), (-0.032, 1))],
)
def test_the_mount_comes_from_tf_or_from_laser_pose(mount, point):
    for ingest in (new_ingest(mount), new_ingest(None, laser_pose=mount)):
        assert points(ingest, ranges=[1], first=math.pi / 2)[0] == approx(point)


def test_a_negative_increment_reads_like_the_reversed_scan():
    backwards = points(new_ingest(), ranges=RANGES[::-1], first=1.0, increment=-0.1)
    assert backwards[::-1] == approx(points(new_ingest(), ranges=RANGES, first=-1.0))


def test_a_contradictory_header_warns_once(caplog):
    scans = cleaned(new_ingest(), *(scan_message(time, increment=-0.1, angle_max=0.2) for time in (1, 1.1)))
    assert scans[1].angles == approx([0, -0.1, -0.2])
    assert caplog.text.count("contradicts") == 1


@pytest.mark.parametrize(("increment", "angle_max"), [(math.tau / 360, math.tau), (math.tau / 359, math.tau)])
def test_beams_are_counted_from_the_array(increment, angle_max):
    seen = points(new_ingest(), ranges=np.ones(360), increment=increment, angle_max=angle_max)
    assert len(seen) == 360
    assert seen[-1] == approx([math.cos(359 * increment), math.sin(359 * increment)])


def test_each_scan_has_its_own_geometry_and_empty_ones_are_skipped():
    shapes = [
        (0, 0, 0.01),
        (0, 0, 0.01),
        (200, 0, 0.01),
        (459, 0, 0.01),
        (460, 0, 0.01),
        (460, 0.02, 0.01),
        (460, 0.02, 0.005),
    ]
    ingest = new_ingest()
    messages = [scan_message(1 + k / 10, np.ones(n), first=a, increment=d) for k, (n, a, d) in enumerate(shapes)]
    scans = cleaned(ingest, *messages)
    assert [(len(scan.points), round(scan.angles[1], 6)) for scan in scans] == [
        (n, round(a + d, 6)) for n, a, d in shapes[2:]
    ]
    assert ingest.tally.dropped == {"scan: no beams": 2}


@pytest.mark.parametrize(("range_min", "near"), [(0.0, HIT), (0.12, TOO_CLOSE)])
def test_readings_are_classified_by_rep_117(range_min, near):
    readings = [0.0, np.nan, -np.inf, np.inf, 3.5, 4.1, -1, 0.05, 3.49]
    (scan,) = cleaned(new_ingest(), scan_message(1, readings, range_min=range_min, range_max=3.5))
    assert scan.kinds.tolist() == [INVALID, INVALID, TOO_CLOSE, NO_RETURN, NO_RETURN, NO_RETURN, INVALID, near, HIT]
    assert np.isfinite(scan.points).all()


@pytest.mark.parametrize(("values", "reach"), [({}, 30), ({"laser_max_range": 8}, 8), ({"laser_max_range": -1}, 100)])
def test_the_usable_range_is_capped_whatever_the_header_claims(values, reach):
    (scan,) = cleaned(new_ingest(**values), scan_message(1, [7, 9, 50], range_max=100.0))
    assert scan.max_range == reach
    assert (scan.kinds == HIT).tolist() == [reading < reach for reading in (7, 9, 50)]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"angle_min": math.nan}, "unusable angles"),
        ({"increment": 0.0}, "unusable angles"),
        ({"range_min": 20.0}, "no usable range"),
        ({"ranges": np.ones(100_001)}, "too many beams"),
    ],
)
def test_a_bad_scan_is_dropped_and_counted_and_the_next_is_used(fields, reason):
    ingest = new_ingest()
    assert [scan.time for scan in cleaned(ingest, scan_message(1, **fields), scan_message(1.5))] == [1.5]
    assert ingest.tally.dropped == {f"scan: {reason}": 1}


def test_two_lidars_keep_their_own_mounts():
    ingest = new_ingest(Pose(0.3, 0, 0))
    ingest.add_transforms(tf_message(0, "base", "rear", Pose(-0.3), (0, 1, 0, 0)), static=True)
    front, rear = cleaned(ingest, scan_message(1, [1], first=0.5), scan_message(1, [1], "rear", first=0.5))
    assert front.points[0] == approx([0.3 + math.cos(0.5), math.sin(0.5)])
    assert rear.points[0] == approx([-0.3 - math.cos(0.5), math.sin(0.5)])
