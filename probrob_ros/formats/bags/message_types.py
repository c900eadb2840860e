"""Definitions of message types for reading a bag: the standard ones, the bag's own, and the landmark types."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_msg, get_typestore

from probrob_ros.formats.bags.recording import TF
from probrob_ros.formats.bags.storage import Channel
from probrob_ros.ingest.sensors.ranges import RANGE
from probrob_ros.ingest.sensors.table import SENSORS

_HEADER = "std_msgs/Header header; "
# Older bags embed no definitions, so these stand in. Fields are separated by semicolons.
_FALLBACK = {
    TF: "geometry_msgs/TransformStamped[] transforms",
    "landmark_msgs/msg/LandmarkArray": _HEADER + "Landmark[] landmarks",
    "landmark_msgs/msg/Landmark": "int32 id; int32 hamming; float32 goodness; float32 decision_margin; float32 range; "
    "float32 bearing",
    "mrpt_msgs/msg/ObservationRangeBearing": _HEADER + "geometry_msgs/Pose sensor_pose_on_robot; "
    "float64[5] limits_and_deviations; SingleRangeBearingObservation[] sensed_data",
    "mrpt_msgs/msg/SingleRangeBearingObservation": "float64 range; float64 yaw; float64 pitch; int32 id",
    "aruco_opencv_msgs/msg/ArucoDetection": _HEADER + "MarkerPose[] markers; BoardPose[] boards",
    "aruco_opencv_msgs/msg/MarkerPose": "uint16 marker_id; geometry_msgs/Pose pose",
    "aruco_opencv_msgs/msg/BoardPose": "string board_name; geometry_msgs/Pose pose",
    "ros2_aruco_interfaces/msg/ArucoMarkers": _HEADER + "int64[] marker_ids; geometry_msgs/Pose[] poses",
}


def type_store(channels: Iterable[Channel] = (), *, ros1: bool = False) -> Any:
    """A rosbags store. Of a bag's definitions only those of sensor inputs are read, so no other can get in the way."""
    definitions = dict(get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE).fielddefs)
    standard = set(definitions)
    for name, fields in _FALLBACK.items():
        if name not in definitions:
            definitions |= get_types_from_msg(fields.replace("; ", "\n"), name)
    if not ros1:  # as it is since Iron; Humble's lacks the last field, and its readers skip that
        constants, fields_of_range = definitions[RANGE]
        definitions[RANGE] = constants, [*fields_of_range, ("variance", (Nodetype.BASE, ("float32", 0)))]
    kinds = []
    for channel in dict.fromkeys(channels):
        kinds.append(channel.kind)
        if (
            channel.definition
            and channel.kind not in standard
            and any(channel.kind in s.message_types for s in SENSORS.values())
        ):
            with suppress(TypesysError):  # the built-in one then stands
                definitions |= get_types_from_msg(channel.definition, channel.kind)
    store = get_typestore(Stores.EMPTY)
    store.register(_needed_for([TF, *kinds], definitions) if kinds else definitions)
    return store


def _needed_for(kinds: list[str], definitions: dict[str, Any]) -> dict[str, Any]:
    """The definitions of some types and of all that they hold. Making a class of every type would slow each start."""
    needed: dict[str, Any] = {}
    while kinds:
        if (kind := kinds.pop()) in definitions and kind not in needed:
            needed[kind] = definitions[kind]
            for _, (node, details) in needed[kind][1]:
                inner, name = details[0] if node in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (node, details)
                kinds += [name] if inner == Nodetype.NAME else []
    return needed
