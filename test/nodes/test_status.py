import json
import math
from dataclasses import replace

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Empty
from visualization_msgs.msg import Marker

from harness import pose_of, values_of
from helpers import OFFICE, ns
from probrob_ros.api import Pose, PoseGaussian, load_map
from probrob_ros.formats.maps.saved_pose import save_pose
from probrob_ros.ingest.fields import grid_of
from probrob_ros.ingest.plain_messages import landmark_cloud
from probrob_ros.localization.start import start_at

START, ELSEWHERE = start_at(OFFICE.start), Pose(13, 6, 1)


def becomes(robot, statuses, word):
    statuses.clear()
    return robot.until(lambda: [status for status in statuses if status.message == word])[0]


def seeing_a_tag(robot, send):
    """A function that steps the robot and reports tag 6 a metre ahead."""

    def step():
        robot.step()
        send(landmark_cloud(ns(robot.time), "laser", np.array([[1.0, 0.0]]), np.array([6])))

    return step


def test_stopped_scans_are_stale_without_tf_and_resume_without_a_new_pose(ros, puppet):
    ros.start("amcl", sensor_timeout=0.5, **START)
    robot, statuses, corrections = puppet(), ros.statuses("amcl"), ros.corrections()
    diagnostics, markers = ros.listen(DiagnosticArray, "/diagnostics"), ros.listen(Marker, "amcl/status_marker")
    assert float(values_of(becomes(robot, statuses, "tracking"))["hits"]) > 0.9
    robot.scanning = False
    assert float(values_of(becomes(robot, statuses, "stale"))["scan_age"]) > 0.5
    corrections.clear()
    robot.drive(10)
    robot.until(
        lambda: diagnostics[-1].status[0].level == DiagnosticStatus.STALE and markers[-1].text.startswith("stale")
    )
    assert 0 < markers[-1].scale.x < markers[-1].scale.z  # the width of a space
    assert not corrections
    robot.scanning = True
    assert pose_of(robot.until(lambda: corrections)[0]).is_near(OFFICE.start, 0.05, 0.02)


@pytest.mark.parametrize("stop", [False, True])
@pytest.mark.slow
def test_when_lost_tf_keeps_the_last_good_correction_or_stops(ros, puppet, stop):
    ros.start("amcl", auto_relocalize=False, stop_tf_when_lost=stop, **START)
    robot, statuses, corrections = puppet(), ros.statuses("amcl"), ros.corrections()
    becomes(robot, statuses, "tracking")
    robot.pose = ELSEWHERE
    assert becomes(robot, statuses, "lost").level == DiagnosticStatus.ERROR
    ros.wait(0.3)
    corrections.clear()
    ros.wait(1, robot.step)
    assert [pose_of(entry).is_near(OFFICE.start, 0.3, 0.1) for entry in corrections[-1:]] == ([] if stop else [True])
    ros.call(Empty, "reinitialize_global_localization")
    robot.until(lambda: corrections and pose_of(corrections[-1]).is_near(ELSEWHERE, 0.05, 0.02))


def test_the_pose_is_saved_and_resumed(ros, puppet, tmp_path):
    first = ros.start("amcl", **START)
    robot, statuses = puppet(), ros.statuses("amcl")
    becomes(robot, statuses, "tracking")
    robot.drive(10)
    ros.wait(0.5, robot.step)
    assert first.stop() == 0
    saved = json.loads((tmp_path / "ros_home" / "probrob_ros" / "amcl.pose.json").read_text())
    assert (saved["map"], Pose(*saved["pose"]).is_near(robot.pose, 0.1, 0.05)) == (OFFICE.grid.identity, True)
    ros.start("amcl", wait_for_initial_pose=True)
    poses = ros.listen(PoseWithCovarianceStamped, "amcl_pose")
    assert pose_of(robot.until(lambda: poses)[0]).is_near(robot.pose, 0.05, 0.02)


@pytest.mark.parametrize("fault", ["damaged", "another map", "does not fit"])
def test_a_saved_pose_that_is_wrong_is_reported_and_never_published(ros, puppet, tmp_path, fault):
    file = tmp_path / "pose.json"
    save_pose(file, PoseGaussian.checked(ELSEWHERE), "other" if fault == "another map" else OFFICE.grid.identity)
    file.write_text(file.read_text()[: 40 if fault == "damaged" else None])
    process, poses = (
        ros.start("amcl", saved_pose_filepath=str(file)),
        ros.listen(PoseWithCovarianceStamped, "amcl_pose"),
    )
    assert pose_of(puppet().until(lambda: poses)[0]).is_near(OFFICE.start, 0.05, 0.02)
    assert fault in process.log


def test_amcl_weighs_landmarks(ros, puppet, simulated):
    ros.start("amcl", landmarks_file=str(simulated / "landmarks.csv"), auto_relocalize=False, **START)
    robot, statuses, send = puppet(), ros.statuses("amcl"), ros.publisher(PointCloud2, "landmarks")

    ros.until(
        lambda: statuses and statuses[-1].message == "lost",
        seeing_a_tag(robot, send),  # which the map has elsewhere
    )
    assert "sightings of landmarks" in values_of(statuses[-1])["reason"]


def test_grid_localization_publishes_its_pose_and_belief(ros, puppet):
    ros.start("grid_localization")
    robot, poses = puppet(), ros.listen(PoseWithCovarianceStamped, "grid_localization/pose")
    beliefs, corrections = ros.listen(OccupancyGrid, "grid_localization/belief_map"), ros.corrections()
    robot.until(lambda: poses and beliefs and corrections)
    assert pose_of(poses[0]).is_near(robot.pose, 0.05, 0.02)
    belief = grid_of(beliefs[-1])
    assert belief.to_world(np.argwhere(belief.cells == 100)[0, ::-1] + 0.5) == pytest.approx(robot.pose[:2], abs=0.15)


def test_stale_ends_with_the_silence_even_without_an_estimate(ros, puppet):
    ros.start("amcl", sensor_timeout=0.5)
    robot, statuses = puppet(with_map=False), ros.statuses("amcl")
    robot.until(lambda: statuses and "used scan" in values_of(statuses[-1]))
    robot.scanning = False
    becomes(robot, statuses, "stale")
    robot.scanning = True
    assert "no map has come" in values_of(becomes(robot, statuses, "searching"))["reason"]


@pytest.mark.slow
def test_landmarks_do_not_hide_a_dead_lidar_from_graph_slam(ros, puppet):
    ros.start("graph_slam")
    robot, statuses = puppet(with_map=False), ros.statuses("graph_slam")
    send, corrections = ros.publisher(PointCloud2, "landmarks"), ros.corrections()
    see_a_tag = seeing_a_tag(robot, send)

    ros.until(lambda: statuses and {"used scan", "used sighting"} <= values_of(statuses[-1]).keys(), see_a_tag)
    robot.scanning = False
    ros.until(lambda: "scan_age" in values_of(statuses[-1]), see_a_tag)
    ros.wait(0.3)
    corrections.clear()
    ros.wait(1.5, see_a_tag)
    assert (statuses[-1].message, corrections) == ("stale", [])
    robot.scanning = True
    ros.until(lambda: corrections and statuses[-1].message == "tracking", see_a_tag)


@pytest.mark.slow
def test_the_mapper_stops_drawing_when_its_estimator_falls_silent(ros, puppet):
    estimator = ros.start("ekf_slam")
    ros.start("occupancy_mapper")
    robot, statuses = puppet(with_map=False), ros.statuses("occupancy_mapper")
    becomes(robot, statuses, "tracking")
    assert estimator.stop() == 0
    robot.drive(30)
    robot.until(lambda: "no new pose has come" in values_of(statuses[-1])["reason"])
    assert statuses[-1].message == "searching"


def test_live_slam_maps_on_when_the_clock_is_set_back(ros, puppet, tmp_path):
    process = ros.start("graph_slam", save_directory=str(tmp_path / "saves"))
    robot, statuses = puppet(with_map=False), ros.statuses("graph_slam")

    def scans():
        return int(values_of(statuses[-1]).get("used scan", 0))

    becomes(robot, statuses, "tracking")
    robot.until(lambda: scans() > 10)
    robot.time -= 60
    robot.until(lambda: "jumped back" in process.log)
    before = scans()
    robot.until(lambda: scans() > before + 10 and statuses[-1].message == "tracking")
    assert process.stop() == 0
    (file,) = tmp_path.glob("saves/graph_slam_*/trajectory.tum")
    steps = np.diff(np.loadtxt(file, usecols=0))
    assert np.count_nonzero(steps < 0) == np.count_nonzero(steps < -50) == 1


@pytest.mark.slow
def test_a_map_of_known_poses_is_saved_when_the_clock_is_set_back(ros, puppet, tmp_path):
    node = "occupancy_mapper"
    for name in ("ekf_slam", node):
        process = ros.start(name, save_directory=str(tmp_path / "saves"))
    robot, statuses = puppet(with_map=False), ros.statuses(node)
    becomes(robot, statuses, "tracking")
    robot.until(lambda: int(values_of(statuses[-1]).get("used scan", 0)) > 10)
    robot.time -= 60
    robot.until(lambda: "The map from before time jumped back is in" in process.log)
    (file,) = tmp_path.glob(f"saves/{node}_*/map.yaml")
    assert load_map(file).occupied.sum() > 50


def test_a_localizer_that_cannot_choose_says_why_there_is_no_tf_and_what_to_do(ros, puppet):
    process, robot, corrections = ros.start("amcl"), puppet(with_map=False), ros.corrections()
    markers = ros.listen(Marker, "amcl/status_marker")
    robot.send_map(replace(OFFICE.grid, cells=np.tile(OFFICE.grid.cells, 2)))  # two offices that are alike
    robot.until(lambda: markers and markers[-1].text.startswith("ambiguous"))

    def wait_a_second():
        for _ in range(10):
            robot.step()

    ros.until(lambda: "is withheld" in process.log, wait_a_second)
    assert all(words in process.log for words in ("fit alike", "2D Pose Estimate", "Nav2's costmaps give up"))
    assert not corrections
    robot.click(OFFICE.start)
    robot.until(lambda: corrections)


def test_the_status_marker_moves_with_every_pose(ros, puppet):
    ros.start("amcl", **start_at(OFFICE.start))
    robot, markers = puppet(), ros.listen(Marker, "amcl/status_marker", QoSProfile(depth=100))
    poses = ros.listen(PoseWithCovarianceStamped, "amcl_pose", QoSProfile(depth=100))
    robot.until(lambda: poses and markers)
    poses.clear()
    ros.until(lambda: len(poses) > 15, lambda: robot.step(Pose(0.03)))
    places = {pose_of(pose).x for pose in poses[5:15]}
    ros.until(lambda: places <= {marker.pose.position.x for marker in markers})
    assert len(places) > 5


@pytest.mark.parametrize("node", ["amcl", "navigator"])
def test_without_a_pose_the_status_is_shown_in_the_middle_of_the_map(ros, puppet, node):
    ros.start(node)
    markers, grid = ros.listen(Marker, f"{node}/status_marker"), replace(OFFICE.grid, origin=Pose(300, -200))
    puppet(with_map=False).send_map(grid)
    middle = np.add((300, -200), np.divide(grid.size, 2))
    ros.until(lambda: markers and math.dist((markers[-1].pose.position.x, markers[-1].pose.position.y), middle) < 2)
