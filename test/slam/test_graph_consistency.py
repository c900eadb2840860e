"""The covariance that lidar graph SLAM publishes, against its true errors."""

import numpy as np
import pytest

from helpers import drive, follow, metres
from probrob_ros.api import GraphSlam

CHI2_95_3D = 7.81
ROBOTS = {"clean": {}, "among people": {"people": 3}, "poor lidar": {"lidar_noise": 0.03, "lidar_range": 3.5}}


@pytest.mark.slow
@pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)
def test_the_errors_in_x_y_and_heading_stay_within_the_covariance(robot):
    """The bound is from one side: simulated walls are smoother than the real ones that the noise model describes."""
    for seed in range(1, 5):
        items = drive(30, seed, **robot)
        estimates, errors = follow(GraphSlam(start=items[0][1]), items)
        covariances = np.array([estimate.covariance for estimate in estimates])
        variances = covariances.diagonal(axis1=1, axis2=2)
        assert (np.mean(errors**2 / variances, axis=0) < 1).all()
        assert np.mean(np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors) < CHI2_95_3D) > 0.95
        assert (np.sqrt(np.median(variances, axis=0)) < (0.2, 0.2, 0.05)).all()


def test_people_who_walk_along_a_corridor_with_the_robot_do_not_hold_it_back():
    items = drive(25, 3, people=3)
    assert metres(follow(GraphSlam(start=items[0][1]), items)[1]).max() < 0.15
