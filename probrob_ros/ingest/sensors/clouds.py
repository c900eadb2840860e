"""From the PointCloud2 of a 3D lidar or a depth camera to a `Scan`."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError, InputError
from probrob_ros.core.limits import MOST_BEAMS, MOST_POINTS
from probrob_ros.core.measurements import HIT, INVALID, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, cloud_field, frame_name
from probrob_ros.ingest.sync.mounts import planar

_FLOOR_SLOPE = 0.01  # radians by which a mount or a floor may be off level, so that far floor seems to rise
_SURFACE_DEPTH = 0.1, 0.03  # metres, or else this share of the range: what noise spreads one surface's points over
_SUPPORT = 0.2  # times the root of the points in a direction: those at one range that make a surface, and no speckle
_NEAREST = 0.05  # metres; many drivers put the points without a return at the origin


@dataclass(frozen=True)
class CloudParameters(Parameters):
    """How a point cloud is cut to a scan."""

    cloud_min_height: float = parameter(
        0.1, "Points of a cloud count from this many metres above the base frame, and a centimetre more for each metre."
    )
    cloud_max_height: float = parameter(1.5, "Points of a cloud count up to this many metres above the base frame.")
    cloud_beams: int = parameter(720, "Beams in a full turn that a cloud is cut into.", at_least=8, at_most=MOST_BEAMS)

    def _check(self) -> None:
        if self.cloud_min_height >= self.cloud_max_height:
            raise InputError("parameter cloud_min_height must be below cloud_max_height")


def points_of(message: Message) -> Array:
    """A copy (3, N) of a cloud's points, in float32."""
    names, count = [field.name for field in message.fields], message.width * message.height
    if "id" in names:
        raise BadMessageError("landmarks for a scan", "its points have ids; name this topic in landmarks_topic instead")
    if not {"x", "y", "z"} <= set(names):
        raise BadMessageError("no x, y and z fields", f"it has {', '.join(names) or 'none'}")
    if count > MOST_POINTS:
        raise BadMessageError("too many points", f"{count:,}; the limit is {MOST_POINTS:,}")
    columns = [cloud_field(message, name) for name in "xyz"]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array(columns, np.float32).reshape(3, count)


def flatten(
    points: Array, frame: str, stamp: int, odom: Pose, mount: Array, reach: tuple[float, float], p: CloudParameters
) -> Scan:
    """The scan of a level lidar at the same place: in each sector, the nearest surface within the band of heights.

    A beam ends at the mean of that surface's points, since the nearest of many noisy points lies before the wall. A
    lone point in a dense cloud is no surface. A sector without any is invalid rather than free, for a cloud does not
    tell where its sensor cannot look.
    """
    height, sums = mount.item(2, 3), np.empty((p.cloud_beams, 3))
    band = p.cloud_min_height - height, p.cloud_max_height - height, _FLOOR_SLOPE, max(reach[0], _NEAREST), reach[1]
    kernels.active.nearest_surfaces(points, mount[:3, :3].astype(np.float32), band, (*_SURFACE_DEPTH, _SUPPORT), sums)
    increment, seen, sensor = math.tau / p.cloud_beams, sums[:, 2] > 0, planar(mount)
    centres = np.exp(1j * (increment * np.arange(p.cloud_beams) - math.pi))
    ends = np.where(seen, (sums[:, 0] + 1j * sums[:, 1]) / np.maximum(sums[:, 2], 1), centres)
    ranges, kinds = np.abs(ends), np.where(seen, HIT, INVALID).astype(np.uint8)
    directions, sweep = (ends / ranges).view(float).reshape(-1, 2), (-math.pi - sensor.yaw, increment)
    ranges[~seen] = np.inf
    return Scan(stamp, odom, (sensor.x, sensor.y), directions, ranges, kinds, reach[1], None, frame_name(frame), sweep)


def levelled(mount: Array) -> Array:
    """The mount (4, 4) of the level lidar that a flattened cloud stands for."""
    sensor, level = planar(mount), np.eye(4)
    level[:2, :2], level[:2, 3] = Pose(yaw=sensor.yaw).transform(np.eye(2)).T, sensor[:2]
    return level
