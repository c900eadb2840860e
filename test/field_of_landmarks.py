"""A robot circling among landmarks, with exactly the noise that the estimators are told of."""

import math

import numpy as np

from helpers import ns
from probrob_ros.api import Initialized, LandmarkMap, OdometryModel, Pose
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters, observe
from probrob_ros.models.motion.odometry import PER_DISTANCE

MOUNT = Pose(0.3, -0.1, 0.5)
RING = np.array(
    [(r * math.cos(k * math.tau / 12), 5 + r * math.sin(k * math.tau / 12)) for k, r in enumerate([3, 7.2, 6.6] * 4)]
)
RING += np.random.default_rng(0).normal(0, 0.25, RING.shape)


def as_map(points, ids=None):
    return LandmarkMap(
        np.arange(len(points)) if ids is None else np.array(ids), np.array(points, float), np.zeros((len(points), 2, 2))
    )


def sighted(time, odom, pose, points, ids=True, rng=None, reach=4.5):
    readings = observe(pose, points, MOUNT).value
    seen = np.flatnonzero((readings[:, 0] < reach) & (readings[:, 0] > 0.5))
    readings = readings[seen]
    if rng is not None:
        readings += rng.normal(size=readings.shape) * np.sqrt(
            RangeBearingParameters().covariance(readings[:, 0])[:, [0, 1], [0, 1]]
        )
    return Sightings(ns(time), odom, MOUNT, readings, seen if ids else np.full(len(seen), NO_ID))


def laps(seed, steps=250, ids=True, points=RING, slip_at=None):
    """Sightings and the true pose along a circle of 5 m radius, 125 steps a lap."""
    rng, step, pose, odom, items = np.random.default_rng(seed), Pose(0.2513, 0.0063, math.tau / 125), Pose(), Pose(), []
    covariance = OdometryModel(PER_DISTANCE).covariance(step)
    for k in range(steps):
        items.append((sighted(k / 5, odom, pose, points, ids, rng), pose))
        measured = Pose.of(rng.multivariate_normal(step, covariance))
        pose, odom = pose.compose(step), odom.compose(measured).compose(Pose(1.5, 0, 0.6) if k == slip_at else Pose())
    return items


def initialized(located, noise):
    return Initialized(located.value, located.by_pose, located.by_other @ noise @ located.by_other.T)
