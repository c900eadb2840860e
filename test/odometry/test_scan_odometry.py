"""Steps from matched scans, with wheels and without, and how far they say they may be off."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import drive, scan_at
from probrob_ros.api import DistanceField, OdometryModel, Pose
from probrob_ros.core.measurements import INVALID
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


def test_the_bias_that_matching_has_shown_carries_the_robot_on_when_the_lidar_is_covered():
    items = drive(40, odometry_bias=0.15, odometry_noise=0.002)
    odometry = ScanOdometry(items[0][0].odom)
    for scan, _ in items[:-25]:
        odometry.follow(scan, WHEELS)
    start, truth = odometry.pose, items[-26][1].step_to(items[-1][1])
    for scan, _ in items[-25:]:
        odometry.follow(replace(scan, kinds=np.full_like(scan.kinds, INVALID)), WHEELS)
    assert truth.length > 1
    assert start.step_to(odometry.pose).is_near(truth, 0.05, 0.04)
