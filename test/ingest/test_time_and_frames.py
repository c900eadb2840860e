import math

import pytest
from pytest import approx

from helpers import new_ingest, ns, odom_message, scan_message, tf_message
from probrob_ros.api import Pose
from probrob_ros.ingest.pipeline import Event


def feed(ingest, times, pose=Pose, tf=False, **frames):
    """Odometry and a scan at each time; return what comes out."""
    out = []
    for time in times:
        if tf:
            ingest.add_transforms(
                tf_message(time, frames.get("parent", "odom"), frames.get("child", "base"), pose(time))
            )
        else:
            ingest.add_odometry(odom_message(time, pose(time), **frames))
        ingest.add("scan", scan_message(time))
        out += ingest.drain()
    return out


def test_a_scan_waits_for_the_odometry_that_covers_it_and_is_interpolated():
    ingest = new_ingest()
    ingest.add_odometry(odom_message(1.0, (0, 0, 3.1)))
    ingest.add("scan", scan_message(1.03))
    assert not list(ingest.drain())
    ingest.add_odometry(odom_message(1.04, (0.04, 0, -3.1)))
    (scan,) = ingest.drain()
    assert scan.odom == approx((0.03, 0, -3.1 - 0.25 * (math.tau - 6.2)))


@pytest.mark.parametrize("x", [1e256, math.nan, math.inf])
def test_impossible_odometry_is_dropped_with_its_reason(x):
    ingest = new_ingest()
    scans = feed(ingest, [1, 1.1, 1.2], lambda time: Pose(x if time == 1.1 else time))
    assert [scan.odom.x for scan in scans] == approx([1, 1.1, 1.2])
    assert ingest.tally.dropped == {"odometry: impossible position": 1}


def test_an_all_zero_quaternion_is_dropped_with_its_reason():
    ingest = new_ingest()
    ingest.add_transforms(tf_message(1, "odom", "base", quaternion=(0, 0, 0, 0)))
    assert ingest.tally.dropped == {"transform: invalid quaternion": 1}


@pytest.mark.parametrize("tf", [False, True])
def test_a_looping_bag_restarts_once_and_keeps_static_transforms(tf):
    ingest = new_ingest(Pose(0.5), odom_source="tf" if tf else "topic")
    feed(ingest, [10, 10.5, 11, 11.5, 12], tf=tf)
    reset, *scans = feed(ingest, [9.7, 9.8, 9.9, 10, 10.1, 10.2], tf=tf)
    assert reset is Event.CLOCK_RESET
    assert [(scan.time, scan.odom.x, scan.origin[0]) for scan in scans][-1] == approx((10.2, 10.2, 0.5))
    assert all(scan.odom.x < 11 for scan in scans)


@pytest.mark.parametrize("wild", [0, 5000])
def test_one_wild_stamp_is_not_a_reset(wild):
    ingest = new_ingest()
    feed(ingest, [10, 10.1])
    ingest.add_odometry(odom_message(wild, (10.1, 0, 0)))
    assert [scan.odom.x for scan in feed(ingest, [10.2, 10.3])] == approx([10.2, 10.3])


@pytest.mark.parametrize(("driven", "used"), [(0.1, 1), (3.0, 0)])
def test_a_long_gap_in_odometry_is_bridged_only_if_the_robot_stood(driven, used):
    ingest = new_ingest()
    ingest.add_odometry(odom_message(10))
    ingest.add_odometry(odom_message(19, (driven, 0, 0)))
    ingest.add("scan", scan_message(14))
    assert (len(list(ingest.drain())), ingest.tally.dropped["scan: in a gap of odometry"]) == (used, 1 - used)


def test_a_burst_of_late_odometry_is_not_a_reset():
    ingest = new_ingest()
    feed(ingest, [10, 11, 12])
    for time in (10.1, 10.15, 10.2, 10.25):
        ingest.add_odometry(odom_message(time))
    assert [scan.time for scan in feed(ingest, [12.1])] == [12.1]
    assert ingest.tally.dropped == {"odometry: stamp far in the past": 4}


def test_a_scan_from_the_far_future_does_not_block_the_rest():
    ingest = new_ingest()
    feed(ingest, [10, 10.1])
    ingest.add("scan", scan_message(5000))
    assert [scan.time for scan in feed(ingest, [10.2, 10.3])] == [10.2, 10.3]


def test_repeated_stamps_are_dropped():
    ingest = new_ingest()
    assert len(feed(ingest, [1, 1, 1.1])) == 2
    assert sum(ingest.tally.dropped.values()) == 2


@pytest.mark.parametrize(("policy", "times"), [(False, []), (True, [1.0])])
def test_an_unstamped_scan_takes_its_receipt_time_only_if_asked(policy, times, caplog):
    ingest = new_ingest(use_receipt_time=policy)
    ingest.add_odometry(odom_message(1))
    ingest.add("scan", scan_message(0), ns(1))
    assert [scan.time for scan in ingest.drain()] == times
    assert "no stamp" in caplog.text


def test_leading_slashes_are_stripped_from_inputs_and_parameters():
    ingest = new_ingest(
        None, odom_source="tf", odom_frame_id="/r0/odom", base_frame_id="/r0/base", global_frame_id="/map"
    )
    ingest.add_transforms(tf_message(0, "/r0/base", "/laser"), static=True)
    assert len(feed(ingest, [1, 2], tf=True, parent="/r0/odom", child="/r0/base")) == 2
    assert (ingest.global_frame, ingest.odometry.odom_frame, ingest.odometry.base_frame) == (
        "map",
        "r0/odom",
        "r0/base",
    )


def test_auto_prefers_tf_and_follows_the_lidars_own_robot():
    ingest = new_ingest(odom_source="auto")
    ingest.add_odometry(odom_message(0.9, (7, 0, 0), "r1/odom"))
    ingest.add_transforms(tf_message(1, "r2/odom", "r2/base", (5, 0, 0)))
    ingest.add_transforms(tf_message(1, "r1/odom", "base_footprint", (6, 0, 0)))
    assert [scan.odom.x for scan in feed(ingest, [1, 1.1], tf=True, parent="r1/odom")] == [1, 1.1]
    assert (ingest.odometry.source, ingest.odometry.odom_frame) == ("tf", "r1/odom")


def test_auto_settles_for_the_topic_without_losing_a_scan():
    ingest = new_ingest(odom_source="auto")
    assert len(feed(ingest, [1 + k / 10 for k in range(15)], child="")) == 15
    assert (ingest.odometry.source, ingest.odometry.base_frame) == ("topic", "base")


def test_the_base_may_differ_from_the_frame_that_odometry_moves():
    ingest = new_ingest(odom_source="tf", base_frame_id="base")
    ingest.add_transforms(tf_message(0, "axle", "base", Pose(0.2)), static=True)
    ingest.add_transforms(tf_message(0, "odom", "start", Pose(0, 1)), static=True)
    assert feed(ingest, [1], tf=True, parent="start", child="axle")[0].odom == approx((1.2, 1, 0))


def test_a_missing_mount_is_named_and_never_assumed():
    ingest = new_ingest(None)
    assert not feed(ingest, [1, 2, 3])
    assert "nothing links 'base' to 'laser'" in ingest.problem
    assert "laser_pose" in ingest.problem


def test_a_wrong_odometry_frame_lists_the_frames_that_exist():
    ingest = new_ingest(odom_source="auto", odom_frame_id="odometry")
    assert not feed(ingest, [1, 2, 3], tf=True)
    assert "no TF odometry → " in ingest.problem
    assert "TF has odom, base, laser" in ingest.problem


def test_a_recorded_map_to_odom_and_a_loop_of_frames_are_left_out():
    ingest = new_ingest()
    ingest.add_transforms(tf_message(1, "map", "odom"))
    ingest.add_transforms(tf_message(1, "laser", "base"))
    assert ingest.transforms.frames == ["base", "laser"]


def test_a_lidar_without_a_mount_holds_the_other_up_only_once():
    ingest = new_ingest()
    for time in (1, 2, 3, 4):
        ingest.add("scan", scan_message(time - 0.01, frame="unknown"))
        scans = feed(ingest, [time])
    assert [scan.time for scan in scans] == [4]


def test_ticks_go_on_after_a_wild_stamp_and_never_carry_it():
    ingest, ticks = new_ingest(), []
    for time in (10, 10.1, 5000, 10.2, 10.3):
        ingest.add_odometry(odom_message(time))
        ingest.add_tick()
        ticks += [tick.time for tick in ingest.drain()]
    assert ticks == [10, 10.1, 10.2, 10.3]


def test_a_wild_stamp_that_scan_and_odometry_share_costs_only_that_scan():
    ingest = new_ingest()
    scans = feed(ingest, [10, 10.1, 5000, 10.2, 10.3], lambda time: Pose())
    assert [scan.time for scan in scans] == [10, 10.1, 10.2, 10.3]


@pytest.mark.parametrize("child", ["", "base"])
def test_auto_prefers_tf_to_a_topic_in_some_other_frame(child):
    ingest = new_ingest(odom_source="auto")
    ingest.add_odometry(odom_message(0.9, (7, 0, 0), "map", child))
    assert [scan.odom.x for scan in feed(ingest, [1, 1.1], tf=True)] == [1, 1.1]
    assert (ingest.odometry.source, ingest.odometry.odom_frame) == ("tf", "odom")


def test_the_odometry_frame_is_never_taken_for_the_robot():
    ingest = new_ingest()
    ingest.add_transforms(tf_message(1, "odom", "base", Pose(3)))
    (scan,) = feed(ingest, [1], parent="utm", child="")
    assert (ingest.odometry.base_frame, scan.origin) == ("base", (0, 0))


def test_a_second_parent_of_the_base_is_named_and_is_not_odometry():
    ingest, scans = new_ingest(odom_source="tf"), []
    for time in (1, 1.1, 1.2):
        scans += feed(ingest, [time], tf=True)
        ingest.add_transforms(tf_message(time + 0.01, "world", "base", Pose(40)))
    assert [scan.odom.x for scan in scans] == [1, 1.1, 1.2]
    assert ingest.tally.dropped == {"transform: second parent": 3}


@pytest.mark.parametrize(
    ("quaternion", "upright"), [((1, 0, 0, 0), False), ((-0.5, 0.5, -0.5, 0.5), False), ((0, 0.2, 0, 0.98), True)]
)
@pytest.mark.parametrize("tf", [False, True])
def test_odometry_may_be_of_a_robot_on_a_ramp_but_not_of_a_frame_turned_over(quaternion, upright, tf):
    ingest = new_ingest(odom_source="tf" if tf else "topic")
    for time in (1, 2):
        transforms, message = tf_message(time, "odom", "base", quaternion=quaternion), odom_message(time)
        pose = message.pose.pose._replace(orientation=transforms.transforms[0].transform.rotation)
        ingest.add_transforms(transforms)
        ingest.add_odometry(message._replace(pose=message.pose._replace(pose=pose)))
        ingest.add("scan", scan_message(time))
    assert len(list(ingest.drain(final=True))) == 2 * upright
    assert ("'base' is not upright" in ingest.problem) != upright


def test_odometry_that_starts_from_zero_after_a_pause_is_a_reset():
    ingest = new_ingest()
    feed(ingest, [5, 5.1, 5.2])
    jump, *scans = feed(ingest, [6.2, 6.3], lambda time: Pose(time - 6.2))
    assert jump is Event.ODOMETRY_JUMP
    assert [scan.odom.x for scan in scans] == approx([5.2, 5.3])


def test_sparse_odometry_may_pass_through_zero():
    assert [scan.odom.x for scan in feed(new_ingest(), [1, 2, 3, 4], lambda time: Pose(time - 3))] == [-2, -1, 0, 1]


def test_odometry_that_stalls_and_catches_up_is_taken_to_have_moved_all_along():
    """Else a scan that was taken just before the leap would miss most of it."""
    ingest = new_ingest()
    for index, x in enumerate([0.0, 0.2, 0.2, 0.2, 0.2, 1.0]):
        ingest.add_odometry(odom_message(1 + 0.2 * index, Pose(x)))
    assert ingest.odometry.track.at(ns(1.9)).x == pytest.approx(0.9)
