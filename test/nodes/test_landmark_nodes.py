from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from sensor_msgs.msg import PointCloud2, Range
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from harness import pose_of
from helpers import OFFICE, metres, office_field
from probrob_ros.api import load_landmarks, load_map
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import grid_of, stamp_of
from probrob_ros.ingest.sensors.sightings import detections_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.report.scores import compare

START = start_at(OFFICE.start)


def play(ros, simulated, node, poses, listeners=1):
    statuses = ros.statuses(node)
    ros.until(lambda: statuses)
    ros.start("bag_player", bag=str(simulated / "recording"), rate=4.0, wait_for_subscribers=listeners)
    ros.until(lambda: poses and stamp_of(poses[-1]) > 1025e9)
    track = np.array([(stamp_of(message) / 1e9, *pose_of(message)) for message in poses])
    assert statuses[-1].message == "tracking"
    return compare(track, read_tum(simulated / "reference.tum")).figures()


@pytest.mark.parametrize("node", ["ekf_slam", "fast_slam"])
@pytest.mark.slow
def test_slam_and_the_mapper_publish_and_save_what_they_map(ros, simulated, tmp_path, node):
    values = {"use_sim_time": True, "save_directory": str(tmp_path / "saves")}
    ros.start(node, **START, **values)
    ros.start("occupancy_mapper", pose_topic=f"{node}/pose", **values)
    for name in (node, "occupancy_mapper"):
        assert "nothing has been mapped" in ros.call(Trigger, f"{name}/save").message
    poses, corrections = ros.listen(PoseWithCovarianceStamped, f"{node}/pose"), ros.corrections()
    markers, paths, grids = (
        ros.listen(MarkerArray, "landmark_map"),
        ros.listen(PathMessage, f"{node}/path"),
        ros.listen(OccupancyGrid, "map", LATCHED),
    )
    assert play(ros, simulated, node, poses, listeners=2)["rmse_m"] < 0.25
    assert pose_of(corrections[0]).is_near(OFFICE.start, 0.1, 0.05)
    assert len(paths[-1].poses) > 50
    drawn = {int(m.text): (m.pose.position.x, m.pose.position.y - 0.25) for m in markers[-1].markers if m.ns == "ids"}
    assert len(drawn) > 3
    assert min(m.scale.y for m in markers[-1].markers if m.ns == "ellipses") >= 0.1  # or it could not be seen
    assert metres(np.array(list(drawn.values())) - OFFICE.landmarks[list(drawn)]).max() < 0.6

    first, second, mapped = (
        Path(ros.call(Trigger, f"{name}/save").message) for name in (node, node, "occupancy_mapper")
    )
    assert sorted((tmp_path / "saves").glob("[!.c]*")) == sorted({first, second, mapped})
    assert first != second
    assert set(load_landmarks(first / "landmarks.csv").ids) >= set(drawn)
    assert len(read_tum(first / "trajectory.tum")) > 50
    for grid in (load_map(mapped / "map.yaml"), grid_of(grids[-1])):
        assert np.median(office_field().clearance(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5))) < 0.15


def test_ekf_localization_finds_itself_among_landmarks(ros, simulated):
    ros.start("ekf_localization", use_sim_time=True, landmarks_file=str(simulated / "landmarks.csv"))
    poses, hypotheses = (
        ros.listen(PoseWithCovarianceStamped, "ekf_localization/pose"),
        ros.listen(MarkerArray, "ekf_localization/hypotheses"),
    )
    assert play(ros, simulated, "ekf_localization", poses)["rmse_m"] < 0.08
    assert len(hypotheses[-1].markers) == 2


@pytest.mark.slow
def test_slam_never_waits_for_landmarks_and_takes_them_by_their_type(ros, puppet):
    process = ros.start("ekf_slam", confirm_sightings=1)
    robot, corrections, markers = puppet(), ros.corrections(), ros.listen(MarkerArray, "landmark_map")
    robot.until(lambda: corrections)
    ros.until(lambda: "no landmarks message has come on '/landmarks' as sensor_msgs" in process.log, robot.step)
    beacons = ros.node.create_publisher(Range, "landmarks", 1)
    robot.until(lambda: "landmarks must be one of" in process.log)
    ros.node.destroy_publisher(beacons)
    send, message = ros.publisher(PoseArray, "landmarks"), PoseArray(poses=[PoseWithCovarianceStamped().pose.pose])
    message.header.frame_id, message.poses[0].position.x = "laser", 2.0

    def see():
        robot.step()
        message.header.stamp.sec = int(robot.time)
        send(message)

    ros.until(lambda: markers and len(markers[-1].markers) == 3, see)
    assert markers[-1].markers[1].pose.position.x == pytest.approx(2)


def test_the_detector_publishes_poles_and_lines_and_can_yield(ros, puppet):
    ros.start("landmark_detector", yield_to_other_detectors=True)
    robot, clouds, lines = (
        puppet(),
        ros.listen(PointCloud2, "landmarks"),
        ros.listen(MarkerArray, "landmark_detector/lines"),
    )
    robot.until(lambda: clouds and lines)
    found = robot.pose.transform(detections_of(clouds[-1]).points[:, :2])
    assert metres(found - (8.4, 0.9)).min() < 0.1
    assert len(lines[-1].markers[0].points) > 8
    ros.node.create_publisher(PointCloud2, "landmarks", 1)
    robot.until(lambda: ros.node.count_publishers("landmarks") == 1)
