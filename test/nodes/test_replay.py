"""The main job: a recording, over DDS, to nodes in processes of their own."""

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from harness import pose_of
from helpers import OFFICE
from probrob_ros.core.se2 import compose
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.report.scores import compare, poses_at


def track_of(messages, shift=0.0):
    return np.array([(stamp_of(message) / 1e9 + shift, *pose_of(message)) for message in messages])


def replay(ros, recording, map_file, start, reference):
    poses, corrections = ros.listen(PoseWithCovarianceStamped, "amcl_pose"), ros.corrections()
    odometry, commands, statuses = ros.listen(Odometry, "odom"), ros.listen(Twist, "cmd_vel"), ros.statuses("amcl")
    ros.start("map_server", yaml_filename=str(map_file))
    amcl = ros.start("amcl", use_sim_time=True, **start_at(start))
    ros.until(lambda: statuses and "Received a map" in amcl.log)
    player = ros.start("bag_player", bag=str(recording), rate=3.0, wait_for_subscribers=2)
    ros.until(lambda: poses and stamp_of(poses[-1]) / 1e9 > reference[-1, 0] - 1)
    ros.until(lambda: "has ended" in player.log)

    by_tf = track_of(corrections, shift=-1.0)
    by_tf[:, 1:] = compose(by_tf[:, 1:], poses_at(track_of(odometry), by_tf[:, 0])[0])
    assert not commands
    assert "Something else publishes" not in amcl.log
    assert {(entry.header.frame_id, entry.child_frame_id) for entry in corrections} == {("map", "odom")}
    return [compare(track, reference).figures() for track in (track_of(poses), by_tf)]


@pytest.mark.slow
def test_a_real_turtlebot4_is_localized(ros, data):
    folder = data / "cases" / "turtlebot4"
    case = yaml.safe_load((folder / "case.yaml").read_text())
    reference = read_tum(folder / case["reference"])
    for figures in replay(ros, folder / case["recording"], folder / case["map"], case["initial_pose"], reference):
        assert figures["poses_compared"] > 0.8 * len(reference)
        assert figures["rmse_m"] < 0.06


def test_a_simulated_turtlebot_is_localized(ros, simulated):
    reference = read_tum(simulated / "reference.tum")
    for figures in replay(ros, simulated / "recording", simulated / "map.yaml", OFFICE.start, reference):
        assert figures["poses_compared"] > 160
        assert figures["max_m"] < 0.06


def test_a_ros1_bag_plays_under_our_names_without_its_own_map_to_odom(ros, data):
    scans, clock, corrections = ros.listen(LaserScan, "scan"), ros.listen(Clock, "/clock"), ros.corrections()
    odometry = ros.corrections(parent="odom")
    ros.start("bag_player", bag=str(data / "bags" / "pioneer_b.bag"), rate=5.0)
    ros.until(lambda: len(scans) > 20 and odometry and clock)
    assert not corrections
    assert clock[-1].clock.sec == pytest.approx(scans[-1].header.stamp.sec, abs=3)


@pytest.mark.slow
def test_a_looping_bag_restarts_the_estimate(ros, probrob, tmp_path):
    probrob("simulate", "--duration", 8, "--out", tmp_path)
    poses = ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    ros.start("map_server", yaml_filename=str(tmp_path / "map.yaml"))
    amcl = ros.start("amcl", use_sim_time=True, **start_at(OFFICE.start))
    ros.start("bag_player", bag=str(tmp_path / "recording"), rate=4.0, loop=True)
    ros.until(lambda: "Time jumped back" in amcl.log)
    ros.wait(0.3)
    poses.clear()
    ros.until(lambda: len(poses) > 50)
    assert compare(track_of(poses), read_tum(tmp_path / "reference.tum")).figures()["median_m"] < 0.03
