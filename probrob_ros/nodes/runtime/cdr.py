"""The most frequent messages as serialized bytes. rclpy's objects for one would cost more than the estimate in it.

CDR begins with four bytes that name the byte order, and aligns each later field to its size.
"""

import struct

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.rotations import quaternion_of
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import PLANAR, Placement

_LITTLE_ENDIAN = b"\0\1\0\0"


def packed_pose(stamp: int, frame: str, pose: Pose, covariance: Array) -> bytes:
    """A PoseWithCovarianceStamped, with the whole 3×3 covariance in its places."""
    whole = np.zeros((6, 6), "<f8")
    whole[PLANAR] = covariance
    return _LITTLE_ENDIAN + _with_pose(_header(stamp, frame), pose) + whole.tobytes()


def packed_transform(stamp: int, parent: str, child: str, pose: Pose) -> bytes:
    """A TFMessage of one transform."""
    return _LITTLE_ENDIAN + _with_pose(struct.pack("<I", 1) + _header(stamp, parent) + _text(child), pose)


def packed_poses(stamp: int, frame: str, poses: Array, weights: Array | None = None) -> bytes:
    """A PoseArray, or with weights a ParticleCloud."""
    rows = np.zeros((len(poses), 7 if weights is None else 8), "<f8")
    rows[:, :2], rows[:, 5], rows[:, 6] = poses[:, :2], np.sin(poses[:, 2] / 2), np.cos(poses[:, 2] / 2)
    if weights is not None:
        rows[:, 7] = weights
    return _LITTLE_ENDIAN + _padded(_header(stamp, frame) + struct.pack("<I", len(poses)), 8) + rows.tobytes()


def unpacked_transforms(data: bytes) -> plain.TFMessage:
    """A TFMessage, of either byte order."""
    order, body, at, transforms = "<" if data[1] % 2 else ">", data[4:], 4, []
    for _ in range(struct.unpack_from(order + "I", body)[0]):
        (seconds, rest), frames, at = struct.unpack_from(order + "iI", body, at), [], at + 8
        for alignment in (4, 8):
            end = at + 4 + struct.unpack_from(order + "I", body, at)[0]
            frames.append(body[at + 4 : end - 1].decode(errors="replace"))
            at = end + -end % alignment
        numbers, at = struct.unpack_from(order + "7d", body, at), at + 56
        placement = Placement(numbers[:3], numbers[3:])
        transforms.append(plain.transform(seconds * NANOSECONDS + rest, frames[0], frames[1], placement))
    return plain.TFMessage(transforms)


def _header(stamp: int, frame: str) -> bytes:
    return struct.pack("<iI", *divmod(stamp, NANOSECONDS)) + _text(frame)


def _text(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return _padded(struct.pack("<I", len(encoded)) + encoded, 4)


def _with_pose(body: bytes, pose: Pose) -> bytes:
    return _padded(body, 8) + struct.pack("<7d", pose.x, pose.y, 0, *quaternion_of(pose.yaw))


def _padded(body: bytes, size: int) -> bytes:
    return body + bytes(-len(body) % size)
