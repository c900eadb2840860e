"""The grey levels of an Image or a CompressedImage."""

import re

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.ingest.fields import Message
from probrob_ros.perception.vision.opencv import opencv

# Each encoding's channels, and OpenCV's conversion to grey or else the channel that is grey. OpenCV names a Bayer
# pattern by its second row. The planar NV formats begin with the whole grey image.
_LAYOUTS: dict[str, tuple[int, str | int]] = {
    **dict.fromkeys(("mono", "8uc1", "nv12", "nv21", "nv24"), (1, 0)),
    **dict.fromkeys(("yuv422", "uyvy"), (2, 1)),
    **dict.fromkeys(("yuv422_yuy2", "yuyv"), (2, 0)),
    **dict.fromkeys(("bgr", "8uc3"), (3, "BGR")),
    **dict.fromkeys(("bgra", "8uc4"), (4, "BGRA")),
    "rgb": (3, "RGB"),
    "rgba": (4, "RGBA"),
    "bayer_rggb": (1, "BayerBG"),
    "bayer_bggr": (1, "BayerRG"),
    "bayer_gbrg": (1, "BayerGR"),
    "bayer_grbg": (1, "BayerGB"),
}
_DEPTH = "depth image", "set image_topic to the camera's colour or grey image"


def grey_of(message: Message) -> Array:
    """The image as bytes (rows, columns). One of 16 bits is stretched, since cameras fill 10, 12 or all of them.

    Raises:
        BadMessageError: If it is no picture, or is damaged.
    """
    cv2, data = opencv(), np.frombuffer(message.data, np.uint8)
    try:
        grey = _decompressed(data, message.format) if hasattr(message, "format") else _unpacked(data, message)
    except cv2.error as error:
        raise BadMessageError("undecodable", str(error.err)) from error
    if grey.dtype != np.uint8:
        grey = cv2.normalize(grey, None, 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
    return np.ascontiguousarray(grey)


def _decompressed(data: Array, form: str) -> Array:
    if "compressedDepth" in form:
        raise BadMessageError(*_DEPTH)
    cv2 = opencv()
    flags = cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH | cv2.IMREAD_IGNORE_ORIENTATION
    grey: Array | None = cv2.imdecode(data, flags) if len(data) else None
    if grey is None:
        raise BadMessageError("undecodable", f"{len(data):,} bytes of the format '{form}'; JPEG and PNG are read")
    return grey


def _unpacked(data: Array, message: Message) -> Array:
    encoding, rows, columns = message.encoding.strip().lower(), message.height, message.width
    if encoding in ("16uc1", "32fc1"):
        raise BadMessageError(*_DEPTH)
    if (name := re.sub(r"(8|16)$", "", encoding)) not in _LAYOUTS:
        raise BadMessageError("unknown encoding", f"'{message.encoding}'; have the driver send mono8, rgb8 or JPEG")
    channels, conversion = _LAYOUTS[name]
    kind = np.dtype("<>"[bool(message.is_bigendian)] + ("u2" if encoding.endswith("16") else "u1"))
    row = columns * channels * kind.itemsize
    step = message.step or row
    if not (rows and columns and step >= row and len(data) >= step * (rows - 1) + row):
        layout = f"{columns}×{rows} of {encoding} with a step of {step}"
        raise BadMessageError("wrong size", f"{len(data):,} bytes for {layout}; mend the driver")
    pixels: Array = np.ndarray(
        (rows, columns, channels), kind, data, 0, (step, channels * kind.itemsize, kind.itemsize)
    )
    pixels = pixels.astype(kind.newbyteorder("="), copy=False)
    if isinstance(conversion, int):
        return pixels[..., conversion]
    cv2 = opencv()
    return np.asarray(cv2.cvtColor(np.ascontiguousarray(pixels), getattr(cv2, f"COLOR_{conversion}2GRAY")))
