"""From our types to ROS messages. Every number is cast, since ROS serializes a numpy scalar as garbage."""

import array
import importlib
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.msg import Path
from std_msgs.msg import Float64MultiArray, Header

from probrob_ros.core.arrays import Array
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.rotations import quaternion_of
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message
from probrob_ros.maps.grid import OccupancyGrid


def header(stamp: int, frame: str) -> Message:
    """A header from nanoseconds."""
    return Header(stamp=time_message(stamp), frame_id=frame)


def time_message(stamp: int) -> Message:
    """A time from nanoseconds."""
    seconds, rest = divmod(int(stamp), NANOSECONDS)
    return Time(sec=seconds, nanosec=rest)


def place(position: Message, orientation: Message, pose: Pose) -> None:
    """Write a planar pose into a point and a quaternion."""
    position.x, position.y = float(pose.x), float(pose.y)
    orientation.z, orientation.w = quaternion_of(pose.yaw)[2:]


def grid_message(stamp: int, frame: str, grid: OccupancyGrid) -> Message:
    """An OccupancyGrid."""
    message = GridMessage(header=header(stamp, frame), data=array.array("b"))
    message.data.frombytes(np.ascontiguousarray(grid.cells, np.int8).data.cast("B"))
    info = message.info
    info.map_load_time, info.resolution, (info.height, info.width) = (
        time_message(stamp),
        float(grid.resolution),
        grid.cells.shape,
    )
    place(info.origin.position, info.origin.orientation, grid.origin)
    return message


def datum_message(datum: Datum | None) -> Message:
    """A Float64MultiArray of latitude, longitude, altitude and yaw, which is empty if the map has no datum."""
    return Float64MultiArray(data=[float(value) for value in datum or ()])


def float_array(values: Array) -> "array.array[float]":
    """The content of a float32[] field."""
    return array.array("f", values.astype(np.float32).tobytes())


def message_type(name: str) -> Any:
    """The class of a type such as `nav_msgs/msg/Odometry`, or None if its package is not installed."""
    module, _, kind = name.replace("/", ".").rpartition(".")
    try:
        return getattr(importlib.import_module(module), kind, None)
    except ImportError:
        return None


def convert(source: Message, message: Message) -> Message:
    """Fill a ROS message from any object with some of its fields, and return it."""
    for name, kind in message.get_fields_and_field_types().items():
        value, current = getattr(source, name, None), getattr(message, name)
        if value is None:
            continue
        if isinstance(current, array.array):
            setattr(message, name, array.array(current.typecode, np.asarray(value, current.typecode).tobytes()))
        elif isinstance(current, np.ndarray):
            current[:] = value
        elif isinstance(current, list):
            element = (
                message_type(kind.removeprefix("sequence<").rstrip(">").replace("/", "/msg/")) if "/" in kind else None
            )
            setattr(message, name, [convert(item, element()) if element else item for item in value])
        elif hasattr(current, "get_fields_and_field_types"):
            convert(value, current)
        elif isinstance(current, bytes) and not isinstance(value, bytes):  # rosbags reads a `byte` as a number
            setattr(message, name, bytes([int(value) & 255]))
        else:
            setattr(message, name, type(current)(value))
    return message


def path_message(stamp: int, frame: str, track: Array) -> Message:
    """A Path of a track (N, 4)."""
    message = Path(header=header(stamp, frame))
    for seconds, *pose in track.tolist():
        entry = PoseStamped(header=header(round(seconds * NANOSECONDS), frame))
        place(entry.pose.position, entry.pose.orientation, Pose(*pose))
        message.poses.append(entry)
    return message


def route_message(stamp: int, frame: str, points: Array, last_yaw: float = 0.0) -> Message:
    """A Path through positions (N, 2), each of which heads for the next."""
    yaws = np.append(np.arctan2(*np.diff(points, axis=0).T[::-1]), last_yaw)[: len(points)]
    return path_message(stamp, frame, np.column_stack([np.full(len(points), stamp / NANOSECONDS), points, yaws]))
