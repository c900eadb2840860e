"""Our bytes against rclpy's and rosbags'."""

import numpy as np
import pytest
from pytest import approx
from rclpy.serialization import deserialize_message, serialize_message
from tf2_msgs.msg import TFMessage

from harness import pose_message
from probrob_ros.api import Pose
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Placement, belief_of, stamp_of
from probrob_ros.nodes.runtime.cdr import packed_transform, unpacked_transforms
from probrob_ros.nodes.runtime.messages import convert

FRAMES = ["", "a", "ab", "map", "odom", "wagen/bäse", "base_link"]  # of each length that padding tells apart
STAMP, POSE = 1_700_000_000_123_456_789, Pose(1.5, -2.25, 0.5)
PLACEMENT = Placement((1.0, 2.0, 3.0), (0.1, 0.2, 0.3, 0.9))
TREE = plain.TFMessage([plain.transform(STAMP, parent, child, PLACEMENT) for parent in FRAMES for child in FRAMES])


@pytest.mark.parametrize("frame", FRAMES)
def test_rclpy_reads_what_we_pack(frame):
    covariance = np.array([[4.0, 1, 2], [1, 5, 3], [2, 3, 6]])
    message = pose_message(STAMP, frame, POSE, covariance)
    assert (stamp_of(message), message.header.frame_id, belief_of(message).mean) == (STAMP, frame, approx(POSE))
    assert belief_of(message).covariance == approx(covariance)
    expected = convert(plain.TFMessage([plain.transform(STAMP, "odom", frame, POSE)]), TFMessage())
    assert deserialize_message(packed_transform(STAMP, "odom", frame, POSE), TFMessage) == expected


def test_we_read_what_rclpy_packs():
    assert unpacked_transforms(serialize_message(convert(TREE, TFMessage()))) == TREE
    assert unpacked_transforms(serialize_message(TFMessage())).transforms == []


def test_we_read_the_other_byte_order():
    from probrob_ros.formats.bags.message_types import type_store

    kind, types = "tf2_msgs/msg/TFMessage", type_store()
    message = types.deserialize_cdr(serialize_message(convert(TREE, TFMessage())), kind)
    assert unpacked_transforms(bytes(types.serialize_cdr(message, kind, little_endian=False))) == TREE
