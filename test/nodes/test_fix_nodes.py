from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from outdoors import YARD, jumps, scores, yard_records
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker

from harness import pose_of
from probrob_ros.api import Estimate, load_map, save_map
from probrob_ros.core.gaussian import CHI2_95_2D
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.sim.worlds import SITE

pytestmark = pytest.mark.slow
WAY = (12.0, 18.0), (44.0, 18.0), (52.0, 18.0), (52.0, 10.0)


@pytest.fixture
def drive(tmp_path):
    """A bag of the simulated robot's drive through the shed, and its true pose at each stamp."""
    pytest.importorskip("rosbags")
    from probrob_ros.formats.bags.writer import write_bag

    topics, records, truth = yard_records(WAY)
    topics = {topic: kind for topic, kind in topics.items() if topic not in ("/landmarks", "/ground_truth")}
    write_bag(tmp_path / "bag", topics, (each for each in records if each.topic in topics))
    return str(tmp_path / "bag"), truth


def test_amcl_drives_from_open_ground_into_a_building_and_out_without_a_jump(ros, drive, tmp_path):
    bag, truth = drive
    save_map(YARD.grid, tmp_path / "map.yaml")
    poses, fixes = ros.listen(PoseWithCovarianceStamped, "amcl_pose"), ros.listen(NavSatFix, "amcl/estimated_fix")
    markers, statuses = ros.listen(Marker, "amcl/fix_marker"), ros.statuses("amcl")
    ros.start("map_server", yaml_filename=str(tmp_path / "map.yaml"))
    amcl = ros.start("amcl", use_sim_time=True, save_pose_rate=0.0, initialize_at_saved_pose=False, random_seed=1)
    ros.until(lambda: statuses and "Received a map" in amcl.log and "The map's datum is" in amcl.log)
    ros.start("bag_player", bag=bag, rate=4.0, wait_for_subscribers=1)
    ros.until(lambda: poses and fixes and markers and truth[stamp_of(poses[-1])].y < 12)

    pairs = []
    for message in poses:
        covariance = np.reshape(message.pose.covariance, (6, 6))
        pairs.append((Estimate(stamp_of(message), pose_of(message), covariance), truth[stamp_of(message)]))
    errors, distances = scores(pairs)
    successive = np.diff([estimate.stamp for estimate, _ in pairs]) < 0.3e9  # the probe may miss a message
    assert pairs[0][1].x < 24  # where the lidar sees nothing yet
    assert successive.mean() > 0.5
    assert jumps(pairs)[successive].max() < 0.3
    assert np.mean(distances < CHI2_95_2D) > 0.9
    by_scans = [estimate.covariance[:2, :2].trace() < 0.1**2 for estimate, _ in pairs]
    assert np.median(errors[by_scans]) < 0.1
    published = {estimate.stamp: estimate.pose for estimate, _ in pairs}
    fix = next(each for each in fixes if stamp_of(each) in published)
    assert SITE.to_map(fix.latitude, fix.longitude) == pytest.approx(published[stamp_of(fix)][:2], abs=1e-4)
    assert (fix.header.frame_id, fix.status.status) == ("base_footprint", 0)


def test_the_ekf_needs_only_the_topic_and_graph_slam_announces_and_saves_its_datum(ros, drive, tmp_path):
    bag, truth = drive
    fixes, datums = (
        ros.listen(NavSatFix, "ekf_localization/estimated_fix"),
        ros.listen(Float64MultiArray, "map_datum", LATCHED),
    )
    statuses = ros.statuses("ekf_localization"), ros.statuses("graph_slam")
    ros.start("ekf_localization", use_sim_time=True, tf_broadcast=False)
    ros.start("graph_slam", use_sim_time=True, save_directory=str(tmp_path / "saves"))
    ros.until(lambda: all(statuses))
    ros.start("bag_player", bag=bag, rate=4.0, wait_for_subscribers=2)
    ros.until(lambda: fixes and truth[stamp_of(fixes[-1])].x > 36 and any(len(each.data) for each in datums))
    fix = next(each for each in fixes if truth[stamp_of(each)].x > 26)
    assert truth[stamp_of(fix)].is_near((*SITE.to_map(fix.latitude, fix.longitude), 0), 4.0, 4)

    def saved_with_walls():
        folder = Path(ros.call(Trigger, "graph_slam/save").message)
        return (folder / "map.yaml").exists() and folder

    folder = ros.until(saved_with_walls)
    assert list(load_map(folder / "map.yaml").datum) == next(list(each.data) for each in datums if len(each.data))
    assert (folder / "trajectory.geojson").exists()
