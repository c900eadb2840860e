"""Point clouds, multi-echo scans and sonars over DDS, with no converter node between."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid

from harness import pose_of
from helpers import OFFICE, office_field
from probrob_ros.formats.tum import read_tum
from probrob_ros.ingest.fields import grid_of, stamp_of
from probrob_ros.localization.start import start_at
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.report.scores import poses_at


@pytest.mark.parametrize(("sensor", "topic"), [("lidar_3d", "points"), ("multi_echo", "echoes")])
@pytest.mark.slow
def test_amcl_finds_out_the_type_and_tracks_a_replay(ros, probrob, tmp_path, sensor, topic):
    probrob("simulate", "--duration", 8, "--set", f"extra_sensors={sensor}", "--out", tmp_path)
    poses, statuses = ros.listen(PoseWithCovarianceStamped, "amcl_pose"), ros.statuses("amcl")
    ros.start("map_server", yaml_filename=str(tmp_path / "map.yaml"))
    amcl = ros.start("amcl", use_sim_time=True, scan_topic=topic, **start_at(OFFICE.start))
    ros.until(lambda: statuses and "Received a map" in amcl.log)
    ros.start("bag_player", bag=str(tmp_path / "recording"), scan_topic=topic, rate=4.0, wait_for_subscribers=1)
    ros.until(lambda: poses and stamp_of(poses[-1]) > 1006e9)
    truth, _ = poses_at(read_tum(tmp_path / "reference.tum"), [stamp_of(poses[-1]) / 1e9])
    assert pose_of(poses[-1]) == pytest.approx(truth[0], abs=0.06)


@pytest.mark.slow
def test_the_mapper_draws_a_ring_of_sonars(ros):
    grids, ring = ros.listen(OccupancyGrid, "map", LATCHED), {"sonar_topic": "sonar_0..15", "scan_topic": ""}
    ros.start("ekf_slam", use_sim_time=True, **start_at(OFFICE.start))
    ros.start("occupancy_mapper", use_sim_time=True, **ring)
    ros.start("simulator", use_sim_time=True, extra_sensors="sonars", rate=2.0, wait_for_subscribers=2)
    grid = ros.until(lambda: grids and grid_of(grids[-1]).free.sum() > 4000 and grid_of(grids[-1]))
    walls = grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)
    assert np.sum(office_field().clearance(walls) < 0.15) > 50
