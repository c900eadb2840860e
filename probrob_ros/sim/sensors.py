"""The simulated lidar and landmark sensor."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.limits import MOST_BEAMS
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.maps.distance_field import DistanceField

MOUNT = Pose(-0.032, 0.0, 0.0)  # a TurtleBot3 Burger's
FRAME = "base_scan"
_NEAREST = 0.12
PERSON_RADIUS = 0.2


@dataclass(frozen=True)
class SensorParameters(Parameters):
    """What the simulated robot senses."""

    lidar_beams: int = parameter(360, "Beams in a full turn.", at_least=1, at_most=MOST_BEAMS)
    lidar_range: float = parameter(8.0, "The lidar's reach in metres.", above=_NEAREST, at_most=200)
    lidar_noise: float = parameter(0.015, "Deviation of a range in metres.", at_least=0)
    lidar_dropouts: float = parameter(0.02, "Share of beams that give no return.", at_least=0, at_most=1)
    tag_range: float = parameter(5.0, "Metres up to which landmarks are seen.", at_least=0)
    tag_range_noise: float = parameter(0.05, "Deviation of a landmark's range in metres.", at_least=0)
    tag_bearing_noise: float = parameter(0.02, "Deviation of a landmark's bearing in radians.", at_least=0)


class SolidCells(DistanceField):
    """Beams end at the face of a cell. Half a cell further on, a wall would seem to bend as the robot passes it."""

    def cast(self, poses: ArrayLike, angles: ArrayLike, max_range: float) -> Array:
        half = self.grid.resolution / 2
        ranges = super().cast(poses, angles, max_range + half)
        return np.where(ranges < max_range + half, ranges - half, max_range)


def true_ranges(field: DistanceField, sensor: Pose, angles: Array, people: Array, reach: float) -> Array:
    """Metres (N,) along each angle to a wall or to one of the people at positions (M, 2); at most `reach`."""
    ranges: Array = field.cast(sensor, angles, reach)[0]
    for x, y in sensor.inverse().transform(people):
        along, across = x * np.cos(angles) + y * np.sin(angles), y * np.cos(angles) - x * np.sin(angles)
        struck = (along > 0) & (np.abs(across) < PERSON_RADIUS)
        ranges[struck] = np.minimum(ranges[struck], along[struck] - np.sqrt(PERSON_RADIUS**2 - across[struck] ** 2))
    return ranges


def with_noise(ranges: Array, no_return: float, p: SensorParameters, rng: np.random.Generator) -> Array:
    """What a lidar reads for true ranges (N,)."""
    silent = (ranges >= p.lidar_range) | (rng.random(len(ranges)) < p.lidar_dropouts)
    return np.where(silent, no_return, ranges + rng.normal(0, p.lidar_noise, len(ranges))).astype(np.float32)


def sweep(
    field: DistanceField, pose: Pose, people: Array, stamp: int, p: SensorParameters, rng: np.random.Generator
) -> plain.LaserScan:
    """A scan from a base pose, with people standing at positions (N, 2)."""
    increment = math.tau / p.lidar_beams
    angles = increment * np.arange(p.lidar_beams)
    readings = with_noise(true_ranges(field, pose.compose(MOUNT), angles, people, p.lidar_range), np.inf, p, rng)
    return plain.LaserScan(
        plain.header(stamp, FRAME), 0.0, float(angles[-1]), increment, _NEAREST, p.lidar_range, readings
    )


def sight(
    field: DistanceField,
    pose: Pose,
    landmarks: Array,
    stamp: int,
    p: SensorParameters,
    rng: np.random.Generator,
    first_id: int = 0,
) -> plain.PointCloud2:
    """The landmarks (N, 2) that no wall hides from a base pose."""
    sensor = pose.compose(MOUNT)
    x, y = sensor.inverse().transform(landmarks).T
    ranges, bearings = np.hypot(x, y), np.arctan2(y, x)
    ids = np.flatnonzero((ranges < p.tag_range) & (ranges > 0.3))
    ids = ids[field.cast(sensor, bearings[ids], p.tag_range)[0] >= ranges[ids]]
    ranges = ranges[ids] + rng.normal(0, p.tag_range_noise, len(ids))
    bearings = bearings[ids] + rng.normal(0, p.tag_bearing_noise, len(ids))
    return plain.landmark_cloud(
        stamp, FRAME, np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings)]), first_id + ids
    )
