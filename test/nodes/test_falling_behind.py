"""Nodes that get too little of the processor, which stopping their process stands in for."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rosgraph_msgs.msg import Clock

from harness import pose_of, values_of
from helpers import OFFICE
from probrob_ros.api import Pose
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.report.scores import compare


@pytest.mark.slow
def test_the_player_waits_for_a_node_that_falls_behind_but_not_for_one_that_has_ended(ros, simulated):
    node, other = ros.start("graph_slam", use_sim_time=True), ros.start("motion_model", use_sim_time=True)
    statuses, clock = ros.statuses("graph_slam"), ros.listen(Clock, "/clock")
    poses = ros.listen(PoseWithCovarianceStamped, "graph_slam/pose")
    ros.until(lambda: statuses and "Active" in other.log)
    player = ros.start("bag_player", bag=str(simulated / "recording"), rate=100.0, wait_for_subscribers=2)
    ros.until(lambda: poses)
    with node.stopped():
        ros.until(lambda: "Slowing down" in player.log)
        ros.wait(0.5)
        assert clock[-1].clock.sec < stamp_of(poses[-1]) / 1e9 + 1
    assert other.stop() == 0
    ros.until(lambda: stamp_of(poses[-1]) > 1012e9)
    ros.until(lambda: int(values_of(statuses[-1]).get("used scan", 0)) >= 5 * (1012 - stamp_of(poses[0]) / 1e9))
    track = np.array([(stamp_of(message) / 1e9, *pose_of(message)) for message in poses])
    assert compare(track, read_tum(simulated / "reference.tum"), align=True).figures()["max_m"] < 0.1
    assert "Dropping scan" not in node.log
    assert "falls behind" not in node.log
    assert "Going on without" not in player.log


def test_lag_is_called_lag_and_scans_keep_their_own_odometry(ros, puppet):
    node = ros.start("amcl", **start_at(OFFICE.start))
    robot, poses = puppet(), ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    robot.odom = Pose(3, 1)  # a return to zero after lost messages would be a reset
    robot.until(lambda: poses)
    for turn in (0.01, -0.01) * 20:
        with node.stopped():
            for _ in range(60):
                robot.step(Pose(turn, 0, turn))
        robot.until(lambda: stamp_of(poses[-1]) / 1e9 > robot.time - 0.5)
        if "falls behind" in node.log:
            break
    assert "falls behind, and loses messages on /scan" in node.log
    robot.until(lambda: pose_of(poses[-1]).is_near(robot.pose, 0.05, 0.02))
    assert "chrony" not in node.log
    assert "odometry at its stamp" not in node.log


@pytest.mark.slow
def test_two_players_each_say_that_there_is_another_clock(ros, simulated):
    players = [ros.start("bag_player", bag=str(simulated / "recording")), ros.start("simulator", use_sim_time=True)]
    ros.until(lambda: all("Several nodes publish /clock (" in player.log for player in players))
    assert [player.log.count("publish /clock") for player in players] == [1, 1]
