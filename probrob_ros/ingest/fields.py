"""Plain values from message fields. rclpy and rosbags messages have the same fields, so both are read alike."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.limits import FARTHEST
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.rotations import Quaternion, yaw_of
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid

Message: TypeAlias = Any
PLANAR = np.ix_((0, 1, 5), (0, 1, 5))  # x, y and yaw in ROS's 6×6 covariance
_POINT_FORMATS = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8"), 1))  # by PointField's datatype


class Placement(NamedTuple):
    """A pose in three dimensions."""

    position: tuple[float, float, float]
    orientation: Quaternion

    def checked(self) -> "Placement":
        (x, y, z), quaternion = self
        if not abs(x) + abs(y) + abs(z) <= 2 * FARTHEST:
            raise BadMessageError("impossible position", f"{x:g}, {y:g}, {z:g}")
        if not 0.5 < math.hypot(*quaternion) < 2:
            raise BadMessageError("invalid quaternion", f"{quaternion}; no rotation is x=y=z=0, w=1")
        return self

    @property
    def planar(self) -> Pose:
        return Pose(self.position[0], self.position[1], yaw_of(self.orientation))


class BareOdometry(NamedTuple):
    """All that is used of a nav_msgs/Odometry, not yet checked. A reader may decode just this."""

    stamp: int
    frame: str
    child: str
    placement: Placement

    @classmethod
    def of(cls, message: Message) -> "BareOdometry":
        placement = _unchecked(message.pose.pose.position, message.pose.pose.orientation)
        return cls(stamp_of(message), message.header.frame_id, message.child_frame_id, placement)


def frame_name(text: str) -> str:
    """A frame id without ROS 1's leading slash."""
    return text.strip().lstrip("/")


def stamp_of(message: Message) -> int:
    """The header's stamp in nanoseconds."""
    stamp = message.header.stamp
    return int(stamp.sec * NANOSECONDS + stamp.nanosec)


def placement_of(position: Message, orientation: Message) -> Placement:
    """A checked pose from a Point or Vector3, and a Quaternion."""
    return _unchecked(position, orientation).checked()


def _unchecked(position: Message, orientation: Message) -> Placement:
    return Placement((position.x, position.y, position.z), (orientation.x, orientation.y, orientation.z, orientation.w))


def cloud_field(message: Message, name: str) -> Array:
    """A view (rows, columns) of a field that a PointCloud2 has."""
    field = next(field for field in message.fields if field.name == name)
    shape, strides = (message.height, message.width), (message.row_step, message.point_step)
    if not message.height * message.width:
        return np.empty(shape)
    try:
        kind = "<>"[bool(message.is_bigendian)] + _POINT_FORMATS[field.datatype]
        return np.ndarray(shape, kind, message.data, field.offset, strides)
    except (KeyError, TypeError, ValueError) as error:
        raise BadMessageError("fields that do not fit its data") from error


def belief_of(message: Message) -> PoseGaussian:
    """The checked content of a PoseWithCovarianceStamped."""
    pose = message.pose.pose
    covariance = np.asarray(message.pose.covariance, dtype=float).reshape(6, 6)[PLANAR]
    return PoseGaussian.checked(placement_of(pose.position, pose.orientation).planar, covariance)


def grid_of(message: Message) -> OccupancyGrid:
    """The checked content of an OccupancyGrid."""
    info, cells = message.info, np.asarray(message.data, np.int8)
    if cells.size != info.width * info.height:
        raise BadMessageError("wrong size", f"{cells.size} cells for {info.width}×{info.height}")
    q = info.origin.orientation  # often left all zero, which yaw_of reads as no rotation
    origin = Pose(info.origin.position.x, info.origin.position.y, yaw_of((q.x, q.y, q.z, q.w)))
    return OccupancyGrid(cells.reshape(info.height, info.width), float(f"{info.resolution:.7g}"), origin)
