"""The camera, beacons, the gyro and a lidar without wheels, over DDS."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import Image, Imu, LaserScan, PointCloud2
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from harness import pose_of, values_of
from helpers import ANGLES, OFFICE, ns, office_field, scan_message, tf_message
from probrob_ros.api import Pose, load_landmarks, read_tum
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.ingest.sensors.sightings import detections_of
from probrob_ros.localization.start import start_at
from probrob_ros.report.scores import poses_at
from probrob_ros.sim.sensors import MOUNT
from probrob_ros.sim.worlds import load_world


@pytest.mark.slow
def test_images_go_through_camera_landmarks_to_ekf_slam_whose_tag_map_is_within_five_centimetres(ros, tmp_path):
    pytest.importorskip("cv2")
    room, clock = load_world("room"), {"use_sim_time": True}
    poses, annotated = (
        ros.listen(PoseWithCovarianceStamped, "ekf_slam/pose"),
        ros.listen(Image, "camera_landmarks/annotated"),
    )
    ros.start("camera_landmarks", landmarks_topic="tags", **clock)
    ros.start("ekf_slam", landmarks_topic="tags", save_directory=str(tmp_path), **start_at(room.start), **clock)
    camera = {"world": "room", "extra_sensors": "camera", "camera_width": 480, "random_seed": 1}
    ros.start("simulator", rate=2.0, wait_for_subscribers=2, **camera, **clock)
    ros.until(lambda: poses and stamp_of(poses[-1]) - stamp_of(poses[0]) > 45e9)
    mapped = load_landmarks(Path(ros.call(Trigger, "ekf_slam/save").message.splitlines()[0]) / "landmarks.csv")
    ours, true = (z - z.mean() for z in (mapped.positions @ (1, 1j), room.landmarks[mapped.ids] @ (1, 1j)))
    misses = np.abs(ours * np.exp(1j * np.angle(np.vdot(ours, true))) - true)  # after one rigid alignment
    assert len(mapped) >= 6
    assert np.sqrt(np.mean(misses**2)) < 0.05
    assert annotated[-1].width == 480


def test_the_tag_frames_of_apriltag_ros_become_landmarks_but_estimates_of_tags_do_not(ros):
    clouds = ros.listen(PointCloud2, "landmarks")
    ros.start("camera_landmarks", camera_mode="tf", tag_frames="dock=3")
    send, frames = ros.publisher(TFMessage, "/tf"), [("eye", "tag36h11:7"), ("eye", "dock"), ("map", "tag36h11:9")]
    message = plain.TFMessage([plain.transform(10**9, *names, Pose(k, 2)) for k, names in enumerate(frames)])
    ros.until(lambda: clouds, lambda: send(message))
    found = detections_of(clouds[0])
    assert (clouds[0].header.frame_id, stamp_of(clouds[0]), found.ids.tolist()) == ("eye", 10**9, [7, 3])


def play(ros, folder, node, poses, **values):
    """The last pose of a replay, and the true one."""
    statuses = ros.statuses(node)
    ros.until(lambda: statuses)
    ros.start("bag_player", bag=str(folder / "recording"), rate=4.0, wait_for_subscribers=1, **values)
    ros.until(lambda: poses and stamp_of(poses[-1]) > 1022e9)
    return pose_of(poses[-1]), poses_at(read_tum(folder / "reference.tum"), [stamp_of(poses[-1]) / 1e9])[0][0]


@pytest.mark.parametrize("node", ["ekf_localization", "landmark_mcl"])
@pytest.mark.slow
def test_beacons_are_replayed_and_localize_the_robot(ros, probrob, tmp_path, node):
    probrob("simulate", "--duration", 25, "--seed", 1, "--set", "extra_sensors=beacons", "--out", tmp_path)
    poses, known = ros.listen(PoseWithCovarianceStamped, f"{node}/pose"), str(tmp_path / "landmarks.csv")
    ros.start(node, use_sim_time=True, landmarks_file=known, landmarks_topic="", **start_at(OFFICE.start))
    pose, truth = play(ros, tmp_path, node, poses)
    assert pose.is_near(truth, 0.2, 0.2)


@pytest.mark.slow
def test_with_a_gyro_map_to_odom_fits_the_robots_own_odometry(ros, probrob, tmp_path):
    poor = "--set", "extra_sensors=imu", "--set", "odometry_bias=0.15"
    probrob("simulate", "--duration", 25, "--seed", 1, *poor, "--out", tmp_path)
    poses, statuses = ros.listen(PoseWithCovarianceStamped, "dead_reckoning/pose"), ros.statuses("dead_reckoning")
    corrections, wheels = ros.corrections(), ros.corrections(parent="odom")
    ros.start("dead_reckoning", use_sim_time=True, transform_tolerance=0.0, **start_at(OFFICE.start))
    play(ros, tmp_path, "dead_reckoning", poses)
    by_stamp = [{stamp_of(message): pose_of(message) for message in each} for each in (poses, corrections, wheels)]
    farthest = max(set.intersection(*map(set, by_stamp)), key=lambda stamp: abs(by_stamp[1][stamp].yaw))
    pose, correction, odom = (each[farthest] for each in by_stamp)
    assert "The gyro gives the heading" in f"{values_of(statuses[-1])}{ros.logs}"
    assert not correction.is_near(pose_of(corrections[0]), 10, 0.02)
    assert correction.compose(odom).is_near(pose, 0.001, 0.001)


@pytest.mark.slow
def test_amcl_is_lost_while_the_robot_lies_on_its_side(ros, simulated):
    statuses, clock = ros.statuses("amcl"), itertools.count(100, 0.1)
    ros.start("map_server", yaml_filename=str(simulated / "map.yaml"))
    ros.start("amcl", laser_pose=[0.0, 0.0, 0.0], **start_at(OFFICE.start))
    tf, imu, scan = (ros.publisher(*each) for each in ((TFMessage, "/tf"), (Imu, "imu"), (LaserScan, "scan")))
    ranges = office_field().cast(OFFICE.start, ANGLES, 10)[0]

    def send(gravity):
        tf(tf_message(time := next(clock), "odom", "base"))
        imu(plain.imu(ns(time), "base", (0.0, 0.0, 0.0), gravity))
        scan(scan_message(time, ranges, increment=ANGLES[1]))

    def level_for_a_while():  # the accelerometer must first show where down is
        return statuses and int(values_of(statuses[-1]).get("used scan", 0)) > 20

    ros.until(level_for_a_while, lambda: send((0.0, 0.0, 9.81)))
    for _ in range(2):
        ros.until(lambda: statuses and statuses[-1].message == "tracking", lambda: send((0.0, 0.0, 9.81)))
        ros.until(lambda: "tilted" in values_of(statuses[-1])["reason"], lambda: send((0.0, 9.81, 0.0)))
        assert statuses[-1].message == "lost"


@pytest.mark.slow
def test_amcl_tracks_by_the_lidar_alone_and_publishes_that_odometry(ros, simulated):
    poses, own = ros.listen(PoseWithCovarianceStamped, "amcl_pose"), ros.corrections(parent="laser_odom")
    frames = {"odom_frame_id": "laser_odom", "base_frame_id": "handle", "publish_odom_tf": True}  # not the wheels' own
    frames["laser_pose"] = list(MOUNT)
    ros.start("map_server", yaml_filename=str(simulated / "map.yaml"))
    amcl = ros.start("amcl", use_sim_time=True, odom_source="laser", **frames, **start_at(OFFICE.start))
    ros.until(lambda: "Received a map" in amcl.log)
    pose, truth = play(ros, simulated, "amcl", poses)
    assert pose.is_near(truth, 0.1, 0.05)
    assert pose_of(own[-1]).length > 1
