"""A robot circling among landmarks, with exactly the noise that the estimators are told of."""

import math
from dataclasses import replace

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
FIELD = np.mgrid[-7.5:8:3, -7.5:8:3].reshape(2, -1).T + np.random.default_rng(0).uniform(-1, 1, (36, 2))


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


def tour(seed, steps=400, ids=True, turns=1.0, drives=1.0, noisier=(1.0, 1.0)):
    """Weaving through a field, by a robot that truly turns and drives a share of what its odometry counts.

    Its odometry and its sightings are `noisier` than stated by two factors.
    """
    rng, pose, odom, items = np.random.default_rng(seed), Pose(), Pose(), []
    for k in range(steps):
        sightings = sighted(k / 2, odom, pose, FIELD, ids)
        deviations = np.sqrt(RangeBearingParameters().covariance(sightings.readings[:, 0]).diagonal(0, 1, 2))
        sightings.readings += noisier[1] * deviations * rng.normal(size=deviations.shape)
        sightings.readings[:, 0] = np.abs(sightings.readings[:, 0])
        items.append((sightings, pose))
        goal = pose.step_to(Pose(5 * math.cos(k // 20 * 2.4), 5 * math.sin(k // 20 * 2.4)))
        step = Pose(0.25, 0, float(np.clip(math.atan2(goal.y, goal.x), -0.3, 0.3)))
        errors = noisier[0] * np.sqrt(OdometryModel(PER_DISTANCE).covariance(step).diagonal()) * rng.normal(size=3)
        pose, odom = pose.compose(step + errors), odom.compose(Pose(step.x / drives, 0, step.yaw / turns))
    return items


def carried(first, second):
    """Two drives as one, with no motion by odometry in between."""
    last, start = first[-1][0], second[0][0]
    return first + [
        (
            replace(
                s,
                stamp=s.stamp - start.stamp + last.stamp + ns(0.2),
                odom=last.odom.compose(start.odom.step_to(s.odom)),
            ),
            pose,
        )
        for s, pose in second
    ]


def initialized(located, noise):
    return Initialized(located.value, located.by_pose, located.by_other @ noise @ located.by_other.T)
