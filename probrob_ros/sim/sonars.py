"""A simulated ring of sixteen sonars. Sound glances off slanted walls, and now and then one hears another's ping."""

import functools
import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.rotations import quaternion_of
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message, Placement
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.sim.device import Device, Scene

FIELD_OF_VIEW, REACH, NEAREST = math.radians(30), 4.0, 0.03
_RING_RADIUS = 0.1  # metres
_RAYS = 9  # across a cone
_STEEPEST = math.tan(math.radians(40))  # the incidence up to which a wall sends an echo back
_SCATTERED = 0.1  # the chance that a ray comes back from a wall that is more slanted
_CROSSTALK = 0.02  # the share of readings that are another sonar's ping
_NOISE = 0.02  # metres


class _Range(NamedTuple):
    header: plain.Header
    field_of_view: float
    min_range: float
    max_range: float
    range: float


@functools.cache
def ring_of(count: int = 16) -> dict[str, Pose]:
    """The mounts of so many sonars, by frame."""
    return {f"sonar_{k}": Pose(yaw=k * math.tau / count).compose(Pose(_RING_RADIUS)) for k in range(count)}


def ping(
    walls: DistanceField, sensors: Array, rng: np.random.Generator, cone: float = FIELD_OF_VIEW, reach: float = REACH
) -> Array:
    """The readings (N,) of sonars at poses (N, 3); infinite where there is no echo."""
    step = cone / (_RAYS - 1)
    rays = walls.cast(sensors, step * (np.arange(_RAYS + 2) - (_RAYS + 1) / 2), reach)
    ranges, sides = rays[:, 1:-1], np.stack([rays[:, :-2], rays[:, 2:]])
    squarely = (np.abs(sides - ranges) < _STEEPEST * step * ranges).any(axis=0)
    nearest = (sides >= ranges).all(axis=0)  # as an edge or a table leg is, which scatters sound every way
    heard = (ranges < reach) & (squarely | nearest | (rng.random(ranges.shape) < _SCATTERED))
    readings = np.where(heard, ranges, np.inf).min(axis=1) + rng.normal(0, _NOISE, len(rays))
    readings = np.where(rng.random(len(rays)) < _CROSSTALK, rng.uniform(NEAREST, reach, len(rays)), readings)
    return np.where(readings < reach, np.maximum(readings, NEAREST), np.inf)


def _sense(scene: Scene, _: object, rng: np.random.Generator) -> dict[str, Message]:
    readings = ping(scene.walls, compose(scene.pose, np.array(list(ring_of().values()))), rng)
    return {
        f"/{frame}": _Range(plain.header(scene.stamp, frame), FIELD_OF_VIEW, NEAREST, REACH, metres)
        for frame, metres in zip(ring_of(), readings.tolist(), strict=True)
    }


RING = Device(
    {f"/{frame}": "sensor_msgs/msg/Range" for frame in ring_of()},
    {frame: Placement((mount.x, mount.y, 0.1), quaternion_of(mount.yaw)) for frame, mount in ring_of().items()},
    _sense,
)
