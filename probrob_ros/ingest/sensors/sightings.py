"""From the many message types that carry landmarks to `Sightings`."""

import math
import sys
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.limits import MOST_SIGHTINGS
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.parameters import Parameters, parameter, shared
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message, cloud_field, frame_name, placement_of, stamp_of
from probrob_ros.ingest.plain_messages import landmark_cloud
from probrob_ros.ingest.sensors.interface import EXPECTED_TYPE, Context, Reading, SensorInput
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters

# These carry much else besides, so a topic of theirs is taken for landmarks by its name only.
GENERAL_TYPES = ("sensor_msgs/msg/PointCloud2", "visualization_msgs/msg/MarkerArray", "geometry_msgs/msg/PoseArray")
DEDICATED_TYPES = (
    "landmark_msgs/msg/LandmarkArray",
    "mrpt_msgs/msg/ObservationRangeBearing",
    "aruco_opencv_msgs/msg/ArucoDetection",
    "ros2_aruco_interfaces/msg/ArucoMarkers",
)
LANDMARK_TYPES = GENERAL_TYPES + DEDICATED_TYPES
_ANY_RANGE = sys.float_info.min, sys.float_info.max  # that is above zero and finite
_ADD = 0  # a Marker's action


@dataclass(frozen=True)
class LandmarkInputParameters(Parameters):
    """How to read the landmark sensor."""

    landmarks_topic: str = parameter("landmarks", "The topic of sightings; if empty, none is read.", live=False)
    landmarks_type: str = parameter(LANDMARK_TYPES[0], EXPECTED_TYPE, choices=LANDMARK_TYPES, live=False)
    landmark_frame_id: str = parameter("", "The frame that sightings are really in; if empty, their header's.")
    landmark_sensor_pose: tuple[float, ...] = parameter(
        (), "The sensor's x, y and yaw in the base frame, for data without TF; if empty, TF's.", lengths=(0, 3)
    )
    landmark_min_range: float = parameter(0.2, "Nearer sightings, in metres, are too nonlinear to use.", above=0)
    landmark_max_range: float = parameter(100.0, "Farther sightings, in metres, are dropped.", above=0, at_most=1e5)
    landmark_range_scale: float = parameter(1.0, "Ranges are multiplied by this.", at_least=0.001, at_most=1000)
    landmark_range_is_depth: bool = parameter(
        False, "The sensor reports the distance along its x axis as the range, as cameras that judge by size do."
    )
    use_landmark_ids: bool = parameter(
        True, "Trust the ids in sightings; else tell landmarks apart by position.", live=False
    )
    landmark_model: str = shared(RangeBearingParameters, "landmark_model")


class Detections(NamedTuple):
    """A message's content: points (N, 3) and ids (N,), and the sensor's pose on the robot if the message tells it."""

    stamp: int
    frame: str
    points: Array
    ids: Array
    mount: tuple[float, ...] = ()


def detections_of(message: Message, *, ranged: bool = True) -> Detections | None:
    """Read any of LANDMARK_TYPES by its fields. None for a MarkerArray that adds nothing, which has no stamp.

    Unless they are `ranged`, types that have a field for the range may hold anything in it.
    """
    source = message
    mount: tuple[float, ...] = ()
    rows: list[tuple[float, ...]] | Array
    if hasattr(message, "point_step"):
        rows = _cloud(message)
    elif hasattr(message, "landmarks"):
        rows = [_polar(entry.range if ranged else 1, entry.bearing, 0.0, entry.id) for entry in message.landmarks]
    elif hasattr(message, "sensed_data"):
        rows = [_polar(entry.range if ranged else 1, entry.yaw, entry.pitch, entry.id) for entry in message.sensed_data]
        sensor = message.sensor_pose_on_robot
        if any(given := placement_of(sensor.position, sensor.orientation).planar):
            mount = given
    elif hasattr(message, "boards"):
        rows = [_row(entry.pose, entry.marker_id) for entry in message.markers]
    elif hasattr(message, "markers"):
        added = [entry for entry in message.markers if entry.action == _ADD]
        if not added:
            return None
        if len({frame_name(entry.header.frame_id) for entry in added}) > 1:
            raise BadMessageError("markers in several frames")
        source, rows = added[0], [_row(entry.pose, entry.id) for entry in added]
    else:
        ids = getattr(message, "marker_ids", [NO_ID] * len(message.poses))
        if len(ids) != len(message.poses):
            raise BadMessageError("not one id for each pose")
        rows = [_row(pose, number) for pose, number in zip(message.poses, ids, strict=True)]
    _check_count(len(rows))
    table = np.asarray(rows, dtype=float).reshape(-1, 4)
    ids = np.array([number if 0 <= number < 2**53 else NO_ID for number in table[:, 3].tolist()], np.int64)
    return Detections(stamp_of(source), frame_name(source.header.frame_id), table[:, :3], ids, mount)


def _check_count(count: int) -> None:
    if count > MOST_SIGHTINGS:
        raise BadMessageError(
            "too many sightings", f"{count}; the limit is {MOST_SIGHTINGS}, so is this the right topic?"
        )


def _row(pose: Message, number: int) -> tuple[float, ...]:
    return pose.position.x, pose.position.y, pose.position.z, number


def _polar(distance: float, bearing: float, pitch: float, number: int) -> tuple[float, ...]:
    if not (math.isfinite(bearing) and math.isfinite(pitch) and distance >= 0):
        return math.nan, math.nan, math.nan, number
    flat = distance * math.cos(pitch)
    return flat * math.cos(bearing), flat * math.sin(bearing), -distance * math.sin(pitch), number


@np.errstate(invalid="ignore")
def _cloud(message: Message) -> Array:
    _check_count(count := message.width * message.height)
    rows, fields = np.zeros((count, 4)), [field.name for field in message.fields]
    rows[:, 3] = NO_ID
    if count and not {"x", "y"} <= set(fields):
        raise BadMessageError("no x and y fields", f"it has {', '.join(fields) or 'none'}")
    for column, name in enumerate(("x", "y", "z", "id")):
        if name in fields:
            rows[:, column] = cloud_field(message, name).ravel()
    return rows


@np.errstate(invalid="ignore", over="ignore", divide="ignore")
def _from_depth(points: Array) -> Array:
    return np.asarray(points * (np.hypot(points[:, :1], points[:, 1:2]) / np.maximum(points[:, :1], 0)))


def clean_sightings(found: Detections, odom: Pose, mount: Array, p: LandmarkInputParameters, tally: Tally) -> Sightings:
    """Ranges and bearings on the floor, from a sensor that faces as the base does. Unusable ones are dropped."""
    points = floats(_from_depth(found.points) if p.landmark_range_is_depth else found.points)
    readings, ids = np.empty((len(points), 2)), found.ids if p.use_landmark_ids else np.full(len(points), NO_ID)
    reach = _ANY_RANGE if p.landmark_model == "bearing" else (p.landmark_min_range, p.landmark_max_range)
    if kernels.active.polar_readings(points, floats(mount), p.landmark_range_scale, reach, readings) < len(points):
        kept = (readings[:, 0] >= reach[0]) & (readings[:, 0] <= reach[1])
        broken = int(np.sum(~np.isfinite(readings[:, 0])))
        tally.drop("sighting", "not finite", count=broken)
        far = int(np.sum(~kept)) - broken
        tally.drop("sighting", "out of range", "see landmark_min_range and landmark_max_range", far)
        readings, ids = readings[kept], ids[kept]
    if len(set(named := [number for number in ids.tolist() if number != NO_ID])) < len(named):
        kept = (ids == NO_ID) | ((ids[:, None] == ids).sum(axis=1) == 1)  # of two alike, neither can be trusted
        hint = "if ids mean nothing, set use_landmark_ids to false"
        tally.drop("sighting", "repeated id", hint, int(np.sum(~kept)))
        readings, ids = readings[kept], ids[kept]
    return Sightings(found.stamp, odom, Pose(mount.item(0, 3), mount.item(1, 3)), readings, ids)


def read(message: Message, p: LandmarkInputParameters, _: int, context: Context) -> Reading | None:
    """Check a message of any of the landmark types, and say how to clean it."""
    if (found := detections_of(message, ranged=p.landmark_model != "bearing")) is None:
        return None
    if not found.stamp:
        raise BadMessageError("no stamp", "mend the detector")
    frame, convert = (
        frame_name(p.landmark_frame_id) or found.frame,
        partial(clean_sightings, found, p=p, tally=context.tally),
    )
    return Reading(found.stamp, frame, convert, p.landmark_sensor_pose or found.mount)


def _as_cloud(message: Message) -> Message | None:
    """Landmarks of any type are played as our own, so that the type need not be installed."""
    if (found := detections_of(message)) is None:
        return None
    points = np.column_stack([Pose(*found.mount).transform(found.points[:, :2]), found.points[:, 2]])
    return landmark_cloud(found.stamp, found.frame, points, found.ids)


INPUT = SensorInput(
    "landmarks",
    LANDMARK_TYPES,
    LandmarkInputParameters(),
    read,
    general_types=GENERAL_TYPES,
    mount_advice="if the header names the wrong frame, set landmark_frame_id to the sensor's; "
    "else publish the mount on tf_static, or set landmark_sensor_pose to [x, y, yaw]",
    for_playback=(GENERAL_TYPES[0], _as_cloud),
)
