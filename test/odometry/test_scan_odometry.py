"""Steps from matched scans, with wheels and without, and how far they say they may be off."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import OFFICE, drive, scan_at
from probrob_ros.api import DistanceField, OdometryModel, Pose, make_scan
from probrob_ros.core.measurements import INVALID
from probrob_ros.core.se2 import wrap
from probrob_ros.models.motion.odometry import PER_DISTANCE
from probrob_ros.odometry.scan_odometry import ScanOdometry
from probrob_ros.sim.worlds import Plan

WHEELS = OdometryModel(PER_DISTANCE)
PRIORS = pytest.mark.parametrize("wheels", [WHEELS, None], ids=["wheels", "no wheels"])


@PRIORS
def test_the_steps_add_up_to_the_drive_and_lie_within_their_covariances(wheels):
    items = drive(20, odometry_bias=0.15)
    odometry, truth, chi2 = ScanOdometry(items[0][0].odom), items[0][1], []
    for scan, pose in items:
        step = odometry.follow(scan, wheels)
        error, truth = np.subtract(truth.step_to(pose), step.mean), pose
        chi2.append(error @ np.linalg.solve(step.covariance + 1e-8 * np.eye(3), error))
    assert items[0][0].odom.step_to(odometry.pose).is_near(items[0][1].step_to(truth), 0.04, 0.01)
    assert np.mean(np.less(chi2, 7.8)) > 0.9


@PRIORS
def test_a_bare_corridor_leaves_the_step_open_along_it_and_pins_it_across(wheels):
    field, odometry = DistanceField(Plan(60, 2).grid()), ScanOdometry(Pose(20, 1))
    for index in range(30):
        step = odometry.follow(scan_at(Pose(20 + 0.2 * index, 1), 0.4 * index, field=field), wheels)
    along, across, _ = np.sqrt(step.covariance.diagonal())
    assert across < along / 3
    assert abs(step.mean.x - 0.2) < 2 * along


def test_the_turn_bias_that_matching_has_shown_carries_the_robot_on_when_the_lidar_is_covered():
    poses = [OFFICE.start.compose(Pose(yaw=0.15 * index)) for index in range(100)]
    odometry = ScanOdometry()
    for index, pose in enumerate(poses):
        scan = scan_at(pose, index / 5, Pose(yaw=wrap(0.18 * index)))
        odometry.follow(scan if index < 80 else replace(scan, kinds=np.full_like(scan.kinds, INVALID)), WHEELS)
    assert odometry.pose.is_near(poses[0].step_to(poses[-1]), 0.05, 0.06)  # by the wheels alone, 0.6 rad off


def test_a_wall_that_comes_into_reach_beyond_open_ground_is_no_misfit():
    field, odometry, angles = DistanceField(Plan(12, 20).grid()), ScanOdometry(Pose(2, 10)), np.radians(np.arange(360))
    for index in range(80):
        pose = Pose(2 + 0.1 * index, 10)
        ranges = field.cast(pose, angles, 3.5)[0]
        odometry.follow(make_scan(0.4 * index, pose, angles, np.where(ranges < 3.5, ranges, np.inf), 3.5), WHEELS)
        assert not odometry.misfits
    assert odometry.information is not None  # the new wall is matched
