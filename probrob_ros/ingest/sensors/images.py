"""From a camera's two topics, its images and their calibration, to `Picture`s."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.parameters import Parameters, parameter, part_of
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.image_messages import CAMERA_INFO, COMPRESSED_IMAGE, IMAGE, CameraInfo, camera_info
from probrob_ros.ingest.sensors.interface import EXPECTED_TYPE, Context, Reading, SensorInput
from probrob_ros.ingest.sensors.pixels import grey_of
from probrob_ros.ingest.sensors.sightings import LandmarkInputParameters
from probrob_ros.perception.vision.camera import Camera, Picture

INPUTS = "image", "camera_info"  # what a reader of pictures asks for
_DEFAULT_TOPIC = "camera/image_raw"
_PATIENCE = NANOSECONDS  # of images, for the first calibration
_CALIBRATE = "calibrate the camera, as with the camera_calibration package, and give its driver the camera_info_url"
_COEFFICIENTS = {"plumb_bob": 14, "rational_polynomial": 14, "": 14, "equidistant": 4, "fisheye": 4}  # as OpenCV has
_BODY_AXES = np.array([(0.0, 0, 1), (-1, 0, 0), (0, -1, 0)])  # from optical axes to x ahead, y left and z up
_UPRIGHT = 0.7  # the cosine of 45°
_NOT_GUESSED = re.compile(r"depth(?!ai)|disparity|annotated", re.IGNORECASE)
_MARK = " (images are rectified)"  # after the lens model, where their topic has lost the name that tells
_RECTIFIED = re.compile(r"(^|[/_])rect")


@dataclass(frozen=True)
class ImageInputParameters(Parameters):
    """How to read the camera. It is a landmark sensor, so its frame and pose are overridden as any other's."""

    image_topic: str = parameter(
        _DEFAULT_TOPIC,
        "The camera's images, raw or compressed; if empty, none is read. With `rect` in the name they are rectified.",
        live=False,
    )
    image_type: str = parameter(
        IMAGE,
        EXPECTED_TYPE,
        choices=(IMAGE, COMPRESSED_IMAGE),
        live=False,
    )
    camera_info_topic: str = parameter("", "Their calibration; if empty, `camera_info` beside them.", live=False)
    landmarks: LandmarkInputParameters = LandmarkInputParameters()


def _beside(image_topic: str) -> str:
    """Where image_transport puts the calibration."""
    folder, slash, _ = image_topic.removesuffix("/compressed").rpartition("/")
    return f"{folder}{slash}camera_info"


def _info_topic(p: ImageInputParameters) -> str:
    return p.image_topic.strip() and (p.camera_info_topic.strip() or _beside(p.image_topic.strip()))


def _recorded_images(topics: Mapping[str, str], p: ImageInputParameters) -> str | None:
    """By default, a camera's own picture: of several, the first by name that has a calibration, and raw if any is."""
    if p.image_topic != _DEFAULT_TOPIC:
        return None
    kinds = IMAGE, COMPRESSED_IMAGE
    usable = sorted(topic for topic, kind in topics.items() if kind in kinds and not _NOT_GUESSED.search(topic))
    return min(
        usable,
        key=lambda topic: (_beside(topic) not in topics, bool(_RECTIFIED.search(topic)), _DEFAULT_TOPIC not in topic),
        default="",
    )


def _recorded_info(topics: Mapping[str, str], p: ImageInputParameters) -> str | None:
    """By default the one beside the images, or else the recording's only one."""
    if p.camera_info_topic:
        return None
    if (images := _recorded_images(topics, p)) == "":
        return ""
    infos = [topic for topic, kind in topics.items() if kind == CAMERA_INFO]
    beside = "/" + _beside(images or p.image_topic).lstrip("/")
    found = [topic for topic in infos if f"/{topic}".endswith(beside)] or infos * (len(infos) == 1)
    return min(found, key=len, default="")


def calibration_for(recorded_images: str, message: Message) -> CameraInfo:
    """A recorded calibration, which also says whether the images on that topic are rectified."""
    info = camera_info(message)
    return info._replace(distortion_model=info.distortion_model + _MARK) if _RECTIFIED.search(recorded_images) else info


def camera_of(info: CameraInfo, *, rectified: bool) -> Camera:
    """The calibration that suits the images, with any cropping and binning (REP 104).

    Raises:
        BadMessageError: If there is none in the message, or its lens model is unknown.
    """
    whole, roi, bins = _whole_camera(info, rectified), info.roi, (info.binning_x or 1, info.binning_y or 1)
    if not (roi and roi.width and roi.height):
        return whole.binned(*bins)
    window = roi.x_offset, roi.y_offset, roi.width, roi.height
    camera = whole.cropped(*window).binned(*bins)
    if not (rectified and roi.do_rectify and any(info.k)):
        return camera
    # image_proc keeps the raw window all the same, which shows in the size of its images.
    return replace(whole.cropped(*_rectified_window(info, whole, *window)).binned(*bins), otherwise=camera)


def _whole_camera(info: CameraInfo, rectified: bool) -> Camera:
    projection = np.array(info.p, dtype=float).reshape(3, 4)[:, :3]
    matrix = projection if rectified and projection.any() else np.array(info.k, dtype=float).reshape(3, 3)
    distortion, model = (
        () if rectified else tuple(map(float, info.d)),
        info.distortion_model.removesuffix(_MARK).strip().lower(),
    )
    if not (np.isfinite([*matrix.flat, *distortion]).all() and min(matrix[0, 0], matrix[1, 1]) > 1):
        fault = "has no usable focal length" if matrix.any() else "is all zero"
        raise BadMessageError("not calibrated", f"the camera matrix of its CameraInfo {fault}; {_CALIBRATE}")
    length = _COEFFICIENTS.get(model, 0)
    if any(distortion[length:]):
        known = "calibrate with plumb_bob, rational_polynomial or equidistant, or give rectified images"
        raise BadMessageError("unknown lens model", f"'{model}' with {len(distortion)} coefficients; {known}")
    distortion = (distortion + (0.0,) * length)[:length]
    return Camera((info.width, info.height), matrix, distortion, fisheye=length == 4 and not rectified)


def _rectified_window(info: CameraInfo, ideal: Camera, left: int, top: int, width: int, height: int) -> list[int]:
    """The left, top, width and height of the box around a raw window's corners, in the rectified image."""
    corners = np.array([(0, 0), (width, 0), (0, height), (width, height)]) + np.array([left, top])
    points = _whole_camera(info, False).rays(corners) @ (ideal.matrix @ _rectification(info)).T
    if not (points[:, 2] > 0).all():
        raise BadMessageError("unusable roi", "its corners lie outside any rectified image")
    pixels = (points[:, :2] / points[:, 2:]).round(6)
    low, high = np.ceil(pixels.min(axis=0)), np.floor(pixels.max(axis=0))
    return [*map(int, low), *map(int, high - low)]


def _rectification(info: CameraInfo) -> Array:
    return np.array(info.r, dtype=float).reshape(3, 3) if any(info.r) else np.eye(3)


def _read_info(message: Message, _: ImageInputParameters, __: int, context: Context) -> None:
    context.kept["camera_info"] = camera_info(message)


def _read_image(message: Message, p: ImageInputParameters, _: int, context: Context) -> Reading | None:
    if not (stamp := stamp_of(message)):
        raise BadMessageError("no stamp", "mend the camera's driver")
    if "camera_info" not in context.kept and abs(stamp - context.kept.setdefault("first image", stamp)) < _PATIENCE:
        return None
    frame, given = (
        frame_name(p.landmarks.landmark_frame_id or message.header.frame_id),
        p.landmarks.landmark_sensor_pose,
    )

    def convert(odom: Pose, mount: Array) -> Picture:
        if (info := context.kept.get("camera_info")) is None:
            absent = f"no sensor_msgs/CameraInfo has come on '{_info_topic(p)}'"
            raise BadMessageError("no calibration", f"{absent}; set camera_info_topic, or {_CALIBRATE}")
        rectified = bool(_RECTIFIED.search(p.image_topic)) or info.distortion_model.endswith(_MARK)
        axes = _rectification(info).T if rectified else np.eye(3)
        if given or (abs(mount[2, 2]) > _UPRIGHT and "optical" not in frame.lower()):
            axes = _BODY_AXES @ axes  # many drivers name the camera's body frame, where ROS asks for the optical one
        return Picture(stamp, odom, frame, mount, axes, camera_of(info, rectified=rectified), partial(grey_of, message))

    return Reading(stamp, frame, convert, given)


class _CalibrationInput(SensorInput):
    def topics(self, parameters: Parameters) -> list[str]:
        """Its topic follows from that of the images."""
        return list(filter(None, [_info_topic(part_of(parameters, ImageInputParameters))]))


INPUT = SensorInput(
    "image",
    (IMAGE, COMPRESSED_IMAGE),
    ImageInputParameters(),
    _read_image,
    times_out=True,
    mount_advice="publish the camera's mount on tf_static, or set landmark_sensor_pose to [x, y, yaw] if it is level",
    on_request=True,
    recorded=_recorded_images,
)
CALIBRATION_INPUT = _CalibrationInput(
    "camera_info",
    (CAMERA_INFO,),
    ImageInputParameters(),
    _read_info,
    on_request=True,
    recorded=_recorded_info,
)
