from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from nav_msgs.msg import Path as PathMessage
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from harness import pose_of, values_of
from helpers import ANGLES, OFFICE, office_field, scan_message
from probrob_ros.api import Pose
from probrob_ros.formats.graphs.graph_state import load_state
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import grid_of, stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.report.scores import compare, poses_at

FILES = {"graph.g2o", "graph_state.npz", "landmarks.csv", "map.pgm", "map.yaml", "trajectory.tum"}


def test_it_publishes_and_saves_what_it_maps(ros, simulated, tmp_path):
    node = ros.start("graph_slam", use_sim_time=True, save_directory=str(tmp_path / "saves"), **start_at(OFFICE.start))
    assert "nothing has been mapped" in ros.call(Trigger, "graph_slam/save").message
    poses, corrections = ros.listen(PoseWithCovarianceStamped, "graph_slam/pose"), ros.corrections()
    graphs, landmarks = ros.listen(MarkerArray, "graph_slam/graph"), ros.listen(MarkerArray, "landmark_map")
    paths, grids = ros.listen(PathMessage, "graph_slam/path"), ros.listen(OccupancyGrid, "map", LATCHED)
    ros.start("bag_player", bag=str(simulated / "recording"), rate=4.0, wait_for_subscribers=1)
    ros.until(lambda: grids and stamp_of(grids[-1]) > 1015e9)

    truth = read_tum(simulated / "reference.tum")
    track = np.array([(stamp_of(message) / 1e9, *pose_of(message)) for message in poses])
    assert compare(track, truth, align=True).figures()["max_m"] < 0.1
    assert len(corrections) > 50
    drawn = {marker.ns: len(marker.points) for marker in graphs[-1].markers}
    assert min(drawn["path"], drawn["sightings"], len(paths[-1].poses)) > 10
    assert len(landmarks[-1].markers) > 3
    grid, began = grid_of(grids[-1]), Pose.of(poses_at(truth, track[:1, 0])[0][0])  # it may have connected late
    walls = began.compose(OFFICE.start.inverse()).transform(grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5))
    assert np.median(office_field().clearance(walls)) < 0.11

    folder = Path(ros.call(Trigger, "graph_slam/save").message)
    assert {path.name for path in folder.iterdir()} == FILES
    assert "The map is sound: 100% of the scans" in node.log
    assert compare(read_tum(folder / "trajectory.tum"), truth, align=True).figures()["max_m"] < 0.1


@pytest.mark.slow
def test_it_continues_a_save_once_it_has_found_the_robot(ros, puppet, tmp_path):
    first = ros.start("graph_slam", save_directory=str(tmp_path), **start_at(OFFICE.start))
    robot, poses = puppet(with_map=False), ros.listen(PoseWithCovarianceStamped, "graph_slam/pose")
    robot.until(lambda: poses)
    robot.drive(40)
    folder = ros.call(Trigger, "graph_slam/save").message
    assert first.stop() == 0

    ros.start("graph_slam", "-r", "__node:=again", continue_from=folder, save_directory=str(tmp_path))
    grids, poses = ros.listen(OccupancyGrid, "map", LATCHED), ros.listen(PoseWithCovarianceStamped, "again/pose")
    assert "not been found" in ros.call(Trigger, "again/save").message
    ros.until(lambda: grids)
    robot.pose, robot.odom = OFFICE.start.compose(Pose(0.5, 0.2, 2.0)), Pose(30, 0, 1)
    robot.until(lambda: poses)
    assert pose_of(poses[0]).is_near(robot.pose, 0.1, 0.03)
    assert len(load_state(ros.call(Trigger, "again/save").message).keyframes) > len(load_state(folder).keyframes)


def test_a_damaged_save_stops_it_with_one_line(ros, tmp_path):
    (tmp_path / "graph_state.npz").write_bytes(b"PK")
    process = ros.start("graph_slam", continue_from=str(tmp_path))
    ros.until(lambda: process.popen.poll() is not None)
    assert process.popen.returncode == 2
    assert "cut short" in process.log


@pytest.mark.slow
def test_on_open_ground_it_says_why_there_is_no_map_until_a_wall_is_in_reach(ros, puppet):
    ros.start("graph_slam")
    statuses, grids = ros.statuses("graph_slam"), ros.listen(OccupancyGrid, "map", LATCHED)
    robot = puppet(with_map=False)
    robot.scanning = False

    def see_nothing():
        robot.step()
        robot.send_scan(scan_message(robot.time, [np.inf] * 360, increment=ANGLES[1]))

    ros.until(lambda: statuses and "until the lidar has had a return" in values_of(statuses[-1])["reason"], see_nothing)
    assert not grids
    robot.scanning = True
    ros.until(lambda: grids and values_of(statuses[-1])["reason"] == "mapping", lambda: robot.step(Pose(yaw=0.1)))
