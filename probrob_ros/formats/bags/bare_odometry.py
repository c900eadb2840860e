"""The pose in a serialized nav_msgs/Odometry. These come faster than all else, and most of each is never used."""

import struct

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.ingest.fields import BareOdometry, Placement

_LITTLE_ENDIAN = b"\0\1"
_HEAD, _LENGTH, _POSE = struct.Struct("<4xiII"), struct.Struct("<I"), struct.Struct("<7d")
_NUMBERS = 8 * (7 + 36 + 6 + 36)  # bytes of the pose and the twist, with their covariances


def bare_odometry(data: bytes) -> BareOdometry | None:
    """From CDR as recorders write it. None for anything else, which is left to the full decoder."""
    if len(data) < _NUMBERS or data[:2] != _LITTLE_ENDIAN:
        return None
    seconds, nanoseconds, length = _HEAD.unpack_from(data)
    frame_end = _HEAD.size + length
    child_start = frame_end + -frame_end % 4 + _LENGTH.size
    if not length or child_start > len(data) - _NUMBERS:
        return None
    child_end = child_start + _LENGTH.unpack_from(data, child_start - _LENGTH.size)[0]
    start = child_end + (4 - child_end) % 8  # alignment counts from the end of the four bytes that name the encoding
    if child_end == child_start or start + _NUMBERS != len(data):
        return None
    frame, child = str(data[_HEAD.size : frame_end - 1], "utf-8"), str(data[child_start : child_end - 1], "utf-8")
    pose = _POSE.unpack_from(data, start)
    return BareOdometry(seconds * NANOSECONDS + nanoseconds, frame, child, Placement(pose[:3], pose[3:]))
