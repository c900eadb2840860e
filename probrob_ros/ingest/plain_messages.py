"""Light objects with the fields of ROS messages, for sources that are not ROS."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.rotations import quaternion_of
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Placement

_INT32, _FLOAT32 = 5, 7  # PointField's codes


class _Time(NamedTuple):
    sec: int
    nanosec: int


class _Vector(NamedTuple):
    x: float
    y: float
    z: float = 0.0
    w: float = 0.0


class _Pose(NamedTuple):
    position: _Vector
    orientation: _Vector


class _PoseWithCovariance(NamedTuple):
    pose: _Pose


class _Twist(NamedTuple):
    linear: _Vector
    angular: _Vector


class _TwistWithCovariance(NamedTuple):
    twist: _Twist


class _Transform(NamedTuple):
    translation: _Vector
    rotation: _Vector


class Header(NamedTuple):
    """std_msgs/Header."""

    stamp: _Time
    frame_id: str


class Odometry(NamedTuple):
    """nav_msgs/Odometry, without covariances."""

    header: Header
    child_frame_id: str
    pose: _PoseWithCovariance
    twist: _TwistWithCovariance | None = None


class TransformStamped(NamedTuple):
    """geometry_msgs/TransformStamped."""

    header: Header
    child_frame_id: str
    transform: _Transform


class TFMessage(NamedTuple):
    """tf2_msgs/TFMessage."""

    transforms: Sequence[TransformStamped]


class LaserScan(NamedTuple):
    """sensor_msgs/LaserScan."""

    header: Header
    angle_min: float
    angle_max: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Array
    intensities: Sequence[float] | Array = ()
    time_increment: float = 0.0
    scan_time: float = 0.0


class LaserEcho(NamedTuple):
    """sensor_msgs/LaserEcho: with a list of these as its ranges, a `LaserScan` is a MultiEchoLaserScan."""

    echoes: Sequence[float]


class Imu(NamedTuple):
    """sensor_msgs/Imu. A covariance that begins with -1 marks its quantity as not measured."""

    header: Header
    angular_velocity: _Vector
    linear_acceleration: _Vector
    orientation: _Vector = _Vector(0.0, 0.0)
    orientation_covariance: Sequence[float] = (-1.0, *[0.0] * 8)
    angular_velocity_covariance: Sequence[float] = (0.0,) * 9


class _PointField(NamedTuple):
    name: str
    offset: int
    datatype: int
    count: int = 1  # type: ignore[assignment]  # the message's field hides tuple.count


class PointCloud2(NamedTuple):
    """sensor_msgs/PointCloud2."""

    header: Header
    width: int
    fields: Sequence[_PointField]
    point_step: int
    row_step: int
    data: Array
    height: int = 1
    is_bigendian: bool = False
    is_dense: bool = True


class _KeyValue(NamedTuple):
    key: str
    value: str


class _DiagnosticStatus(NamedTuple):
    values: Sequence[_KeyValue]
    name: str = "signals"


class DiagnosticArray(NamedTuple):
    """diagnostic_msgs/DiagnosticArray."""

    header: Header
    status: Sequence[_DiagnosticStatus]


class _NavSatStatus(NamedTuple):
    status: int
    service: int = 1


class NavSatFix(NamedTuple):
    """sensor_msgs/NavSatFix."""

    header: Header
    status: _NavSatStatus
    latitude: float
    longitude: float
    altitude: float
    position_covariance: list[float]
    position_covariance_type: int = 3


def nav_sat_fix(stamp: int, frame: str, place: Sequence[float], covariance: Array, status: int = 0) -> NavSatFix:
    """From latitude, longitude and altitude, and the covariance (2, 2) east and north. The altitude is called vague."""
    (xx, xy, _, yy), (latitude, longitude, altitude) = covariance.ravel().tolist(), place
    entries = [xx, xy, 0.0, xy, yy, 0.0, 0.0, 0.0, 100.0**2]
    return NavSatFix(header(stamp, frame), _NavSatStatus(status), latitude, longitude, altitude, entries)


def header(stamp: int, frame: str) -> Header:
    """A header from nanoseconds."""
    return Header(_Time(*divmod(stamp, NANOSECONDS)), frame)


def placed(pose: Pose) -> _Pose:
    """geometry_msgs/Pose from a planar one."""
    return _Pose(_Vector(pose.x, pose.y), _Vector(*quaternion_of(pose.yaw)))


def odometry(stamp: int, parent: str, child: str, pose: Pose, velocity: Pose | None = None) -> Odometry:
    """Odometry from a planar pose, and the rates of x, y and yaw in the child frame."""
    twist = _TwistWithCovariance(_Twist(_Vector(*velocity[:2]), _Vector(0.0, 0.0, velocity.yaw))) if velocity else None
    return Odometry(header(stamp, parent), child, _PoseWithCovariance(placed(pose)), twist)


def imu(stamp: int, frame: str, rates: Sequence[float], acceleration: Sequence[float]) -> Imu:
    """The readings, along three axes, of an IMU that does not estimate its orientation."""
    return Imu(header(stamp, frame), _Vector(*rates), _Vector(*acceleration))


def signals(stamp: int, frame: str, strengths: Mapping[str, float]) -> DiagnosticArray:
    """Our message of radio strengths, in dBm by transmitter."""
    values = [_KeyValue(name, f"{strength:g}") for name, strength in strengths.items()]
    return DiagnosticArray(header(stamp, frame), [_DiagnosticStatus(values)])


def transform(stamp: int, parent: str, child: str, pose: Pose | Placement) -> TransformStamped:
    """A transform from a pose in two dimensions or in three."""
    position, orientation = pose if isinstance(pose, Placement) else (pose[:2], quaternion_of(pose.yaw))
    return TransformStamped(header(stamp, parent), child, _Transform(_Vector(*position), _Vector(*orientation)))


def point_cloud(stamp: int, frame: str, points: Array) -> PointCloud2:
    """An organized cloud of points (rows, columns, 3)."""
    rows, columns, _ = points.shape
    fields = [_PointField(name, 4 * index, _FLOAT32) for index, name in enumerate("xyz")]
    data = np.frombuffer(points.astype("<f4").tobytes(), np.uint8)
    return PointCloud2(header(stamp, frame), columns, fields, 12, 12 * columns, data, rows, is_dense=False)


def landmark_cloud(stamp: int, frame: str, points: Array, ids: Array | None = None) -> PointCloud2:
    """Our landmark message: float32 `x`, `y` and `z` for points (N, 2 or 3), and an int32 `id` if there are ids."""
    columns = [*points.T, np.zeros(len(points))][:3]
    fields = [_PointField(name, 4 * index, _FLOAT32) for index, name in enumerate("xyz")]
    words = np.column_stack(columns).astype("<f4").view("<i4")
    if ids is not None:
        fields.append(_PointField("id", 12, _INT32))
        words = np.column_stack([words, ids.astype("<i4")])
    data = np.frombuffer(words.tobytes(), np.uint8)
    return PointCloud2(header(stamp, frame), len(points), fields, 4 * len(fields), len(data), data)
