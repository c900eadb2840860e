"""Standing in for Nav2's nodes, and saying what is wrong around us."""

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from harness import pose_of, values_of
from helpers import OFFICE, ns
from probrob_ros.api import Pose
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.messages import time_message
from probrob_ros.report.scores import compare

START = start_at(OFFICE.start)
HEAVY = {"min_particles": 300_000, "max_particles": 300_000, "max_beams": 360, "update_min_a": 0.0}


def says(statuses, words):
    return statuses and any(words in value for value in values_of(statuses[-1]).values())


@pytest.mark.parametrize("node", ["amcl", "map_server"])
def test_each_activation_holds_a_fresh_bond(ros, simulated, node):
    beats = ros.listen(pytest.importorskip("bond.msg").Status, "bond", QoSProfile(depth=100))
    ros.start(node, autostart_node=False, yaml_filename=str(simulated / "map.yaml"))
    assert ros.change(node, "configure")
    instances = set()
    for _ in range(3):
        ros.wait(0.3)
        assert not beats
        assert ros.change(node, "activate")
        ros.until(lambda: len(beats) > 3)
        assert ros.change(node, "deactivate")
        ros.until(lambda: not beats[-1].active)
        assert {(beat.id, beat.active, beat.heartbeat_timeout) for beat in beats[:-1]} == {(node, True, 4.0)}
        instances |= {beat.instance_id for beat in beats}
        beats.clear()
    assert len(instances) == 3


@pytest.mark.slow
def test_overload_drops_old_scans_and_the_heartbeat_goes_on_through_each_update(ros, puppet):
    beats = ros.listen(pytest.importorskip("bond.msg").Status, "bond", QoSProfile(depth=100))
    ros.start("amcl", **HEAVY, **START, bond_heartbeat_period=0.02)
    robot, statuses, poses = puppet(), ros.statuses("amcl"), ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    robot.until(lambda: poses)
    poses.clear()
    beats.clear()
    ros.until(
        lambda: len(poses) > 5 and "dropped scan: overload" in values_of(statuses[-1]),
        lambda: robot.drive(2, Pose(yaw=0.01)),
    )
    assert len(beats) > 2 * len(poses)
    robot.until(lambda: pose_of(poses[-1]).is_near(robot.pose, 0.05, 0.02))


def test_a_fast_clock_and_busy_tf_do_not_stop_it(ros, puppet):
    ros.start("amcl", use_sim_time=True, **START)
    robot, poses = puppet(), ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    send_clock, send_tf = ros.publisher(Clock, "/clock"), ros.publisher(TFMessage, "/tf")

    def busy_step():
        for tick in range(100):
            send_clock(Clock(clock=time_message(ns(robot.time + tick / 1000))))
        for _ in range(20):
            send_tf(TFMessage())
        robot.step(Pose(0.03))

    ros.until(lambda: len(poses) > 20 and pose_of(poses[-1]).is_near(robot.pose, 0.1, 0.02), busy_step)
    assert stamp_of(poses[-1]) > ns(robot.time - 0.5)


def test_scans_that_came_before_the_first_clock_are_not_as_old_as_the_clock(ros, puppet):
    process, statuses = ros.start("amcl", use_sim_time=True, **START), ros.statuses("amcl")
    robot, send_clock = puppet(), ros.publisher(Clock, "/clock")
    robot.until(lambda: statuses and statuses[-1].message == "tracking")
    for _ in range(2):  # first for the scans on their way, and then for the clock
        statuses.clear()
        ros.until(lambda: len(statuses) > 2)
        send_clock(Clock(clock=time_message(ns(robot.time))))
    assert "stale" not in process.log


def test_a_waiting_node_names_other_topics_and_incompatible_qos(ros):
    process, statuses = ros.start("amcl"), ros.statuses("amcl")
    ros.node.create_publisher(LaserScan, "base_scan", 1)
    ros.node.create_publisher(LaserScan, "a_beam_model/expected_scan", 1)
    ros.node.create_publisher(TFMessage, "/tf_static", 1)
    ros.until(
        lambda: (
            says(statuses, "set scan_topic to one of: /base_scan)") and says(statuses, "Incompatible QoS on /tf_static")
        )
    )
    ros.until(lambda: "Waiting: no map has come" in process.log)


@pytest.mark.parametrize(
    ("simulated_time", "words"), [(False, "set use_sim_time to true"), (True, "nothing publishes /clock")]
)
def test_a_wrong_use_sim_time_shows_in_the_diagnostics(ros, puppet, simulated_time, words):
    process, statuses = ros.start("amcl", use_sim_time=simulated_time, **START), ros.statuses("amcl")
    puppet().until(lambda: says(statuses, words))
    assert process.log.count(words) == 1


@pytest.mark.slow
def test_each_real_nav2_file_loads_unchanged_in_the_node_and_tracks(ros, data, tmp_path):
    folder = data / "cases" / "turtlebot4"
    case, files = yaml.safe_load((folder / "case.yaml").read_text()), sorted(data.glob("amcl_params/*.yaml"))
    start = {name: str(value).lower() for name, value in start_at(case["initial_pose"]).items()}
    names = start | {
        "scan_topic": "scan",
        "base_frame_id": "base_link",
        "tf_broadcast": "false",
        "use_sim_time": "true",
    }
    ros.start("map_server", yaml_filename=str(folder / case["map"]))
    nodes = []
    for file in files:
        words = [word for name, value in names.items() for word in ("-p", f"amcl:{name}:={value}")]
        process = ros.start("amcl", "--params-file", file, *words, "-r", f"amcl_pose:={file.stem}")
        nodes.append((process, ros.listen(PoseWithCovarianceStamped, file.stem)))
    ros.until(lambda: all("Received a map" in process.log for process, _ in nodes))
    player = ros.start("bag_player", bag=str(folder / "recording"), rate=2.0, wait_for_subscribers=len(files))
    ros.until(lambda: "has ended" in player.log)
    for process, poses in nodes:
        track = np.array([(stamp_of(message) / 1e9, *pose_of(message)) for message in poses])
        assert len(track) > 200
        assert compare(track, read_tum(folder / case["reference"])).figures()["rmse_m"] < 0.08
        assert process.log.count("have no effect here") == 1
