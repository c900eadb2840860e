"""The covariance that lidar graph SLAM publishes, against its true errors."""

import numpy as np
import pytest

from helpers import drive, follow, metres
from probrob_ros.api import GraphSlam

CHI2_95_3D = 7.81
ROBOTS = {"clean": {}, "among people": {"people": 3}, "poor lidar": {"lidar_noise": 0.03, "lidar_range": 3.5}}


@pytest.mark.slow
@pytest.mark.parametrize("robot", ROBOTS.values(), ids=ROBOTS)
def test_the_covariance_is_neither_much_too_small_nor_much_too_large(robot):
    """A whole drive shares one drift, so four drives are few samples, and the bounds are wide."""
    ratios, inside = [], []
    for seed in range(1, 5):
        items = drive(40, seed, **robot)
        estimates, errors = follow(GraphSlam(start=items[0][1]), items)
        covariances = np.array([estimate.covariance for estimate in estimates])
        ratios.append(np.mean(errors**2 / covariances.diagonal(axis1=1, axis2=2)))
        inside.append(np.mean(np.einsum("ni,nij,nj->n", errors, np.linalg.inv(covariances), errors) < CHI2_95_3D))
    assert 0.2 < np.mean(ratios) < 1.5
    assert np.mean(inside) > 0.9


def test_people_who_walk_along_a_corridor_with_the_robot_do_not_hold_it_back():
    items = drive(25, 3, people=3)
    assert metres(follow(GraphSlam(start=items[0][1]), items)[1]).max() < 0.15
