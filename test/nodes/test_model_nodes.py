import numpy as np
import pytest
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from pytest import approx
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64

from harness import pose_of
from helpers import OFFICE
from probrob_ros.localization.start import start_at


def test_motion_model_spreads_as_its_alphas_say(ros, puppet):
    ros.start("motion_model", alpha2=0.0, alpha3=0.0, odom_source="topic")
    robot, particles = puppet(odometry="topic"), ros.listen(PoseArray, "motion_model/particles")
    poses = ros.listen(PoseWithCovarianceStamped, "motion_model/pose")
    robot.until(lambda: poses)
    robot.drive(20)
    robot.until(lambda: pose_of(poses[-1]) == approx(robot.odom))
    assert (poses[-1].header.frame_id, poses[-1].pose.covariance[0]) == ("odom", approx(0, abs=1e-6))
    assert ros.set("motion_model", "alpha3", 0.5).successful
    robot.click((1, 2, 0), covariance=1e-6 * np.eye(3))
    robot.until(lambda: poses[-1].header.frame_id == "map")
    robot.drive(24)
    particles.clear()
    robot.until(lambda: len(particles) > 1 and pose_of(poses[-1]) == approx((2.2, 2, 0)))
    assert poses[-1].pose.covariance[0] == approx(4 * 0.5 * 0.3**2, rel=0.2)
    assert np.var([pose.position.x for pose in particles[-1].poses]) == approx(poses[-1].pose.covariance[0], rel=0.3)


@pytest.mark.parametrize("pose_topic", ["amcl_pose", ""])
def test_beam_model_explains_a_scan_and_heeds_its_weights(ros, puppet, pose_topic):
    ros.start("amcl", **start_at(OFFICE.start))
    ros.start("beam_model", pose_topic=pose_topic)
    robot, sums = puppet(), ros.listen(Float64, "beam_model/log_likelihood")
    expected, beams = (
        ros.listen(LaserScan, "beam_model/expected_scan"),
        ros.listen(LaserScan, "beam_model/beam_likelihoods"),
    )
    grids = ros.listen(OccupancyGrid, "beam_model/likelihood_map")
    robot.until(lambda: sums and expected and beams and grids)
    seen = np.isfinite(beams[-1].ranges) & np.isfinite(expected[-1].ranges)
    assert np.median(np.abs(np.array(expected[-1].ranges)[seen] - np.array(beams[-1].ranges)[seen])) < 0.01
    peak = 0.75 / (0.07 * np.sqrt(2 * np.pi))  # z_hit over sigma_hit, at their defaults
    assert (beams[-1].header.frame_id, np.median(beams[-1].intensities)) == ("laser", approx(peak, rel=0.03))
    assert sums[-1].data == approx(np.log(beams[-1].intensities).sum(), rel=0.05)
    assert max(grids[-1].data) == 100
    before = sums[-1].data
    assert ros.set("beam_model", "z_rand", 5).successful
    robot.until(lambda: sums[-1].data < before - 300)
