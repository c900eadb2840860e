"""Light objects with the fields of a camera's messages, as in `plain_messages`."""

from collections.abc import Sequence
from typing import NamedTuple

from probrob_ros.core.arrays import Array
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message

IMAGE, COMPRESSED_IMAGE = "sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage"
CAMERA_INFO = "sensor_msgs/msg/CameraInfo"


class Image(NamedTuple):
    """sensor_msgs/Image."""

    header: plain.Header
    height: int
    width: int
    encoding: str
    step: int
    data: Array
    is_bigendian: int = 0


class CompressedImage(NamedTuple):
    """sensor_msgs/CompressedImage."""

    header: plain.Header
    format: str
    data: Array


class CameraInfo(NamedTuple):
    """sensor_msgs/CameraInfo."""

    header: plain.Header
    height: int
    width: int
    k: Sequence[float]
    d: Sequence[float] = ()
    distortion_model: str = "plumb_bob"
    r: Sequence[float] = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
    p: Sequence[float] = (0.0,) * 12
    binning_x: int = 0
    binning_y: int = 0
    roi: Message = None


def image(stamp: int, frame: str, pixels: Array) -> Image:
    """An image of bytes: grey (rows, columns), or blue, green and red (rows, columns, 3)."""
    rows, columns = pixels.shape[:2]
    encoding = "mono8" if pixels.ndim == 2 else "bgr8"
    return Image(plain.header(stamp, frame), rows, columns, encoding, pixels[0].size, pixels.ravel())


def camera_info(message: Message) -> CameraInfo:
    """That of ROS 2, or of ROS 1, where the matrices' names are capitals."""
    return CameraInfo(
        *(getattr(message, name if hasattr(message, name) else name.upper()) for name in CameraInfo._fields)
    )
