"""The simulated camera: a level pinhole that sees papered walls, people, and a tag standing at each landmark."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.rotations import quaternion_of_angles
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message, Placement
from probrob_ros.ingest.image_messages import CAMERA_INFO, IMAGE, CameraInfo, image
from probrob_ros.perception.vision.opencv import opencv
from probrob_ros.perception.vision.settings import TagParameters
from probrob_ros.sim import sensors
from probrob_ros.sim.device import Device, Scene
from probrob_ros.sim.range_sensors import CEILING

FRAME = "camera_optical_frame"
MOUNT = Placement((0.07, 0.0, 0.25), quaternion_of_angles(-math.pi / 2, 0.0, -math.pi / 2))
_FIELD_OF_VIEW = math.radians(62.2)  # across, as a Raspberry Pi camera's
_REACH = 60.0  # metres
_TAG_HEIGHT = 0.35  # metres from the floor to a tag's centre
_TEXEL, _PAPER_LENGTH, _PATCHES = 0.0125, 128.0, 9000  # metres, metres after which the wallpaper repeats, a count
_ALONG = np.array([1.0, -1.3])  # a wall's paper is indexed by this sum of x and y, which hardly any wall keeps constant
_FLOOR, _PERSON, _INK, _WHITE = 110, 70, 25, 230  # grey levels
_FINE = 4  # samples across a pixel of a tag
_BLUR = 0.6  # pixels


@dataclass(frozen=True)
class SimulatedCameraParameters(Parameters):
    """The simulated camera, and the tags that it sees."""

    camera_width: int = parameter(640, "Pixels across the image, whose shape is 4 to 3.", at_least=64, at_most=2048)
    camera_noise: float = parameter(2.0, "Deviation of a pixel, in grey levels.", at_least=0, at_most=100)
    tags: TagParameters = TagParameters()


def _expose(scene: Scene, p: SimulatedCameraParameters, rng: np.random.Generator) -> dict[str, Message]:
    width, height = p.camera_width, p.camera_width * 3 // 4
    focal = width / 2 / math.tan(_FIELD_OF_VIEW / 2)
    matrix = np.array([(focal, 0, (width - 1) / 2), (0, focal, (height - 1) / 2), (0, 0, 1)])
    eye = scene.pose.compose(Pose(*MOUNT.position[:2]))
    grey, depths = _walls(scene, eye, matrix, width, height)
    distances = np.hypot(*(scene.world.landmarks - eye[:2]).T)
    for number in np.argsort(-distances).tolist():
        _draw_tag(grey, depths, matrix, _board(scene, number, eye), scene.world.first_id + number, p.tags)
    noisy = opencv().GaussianBlur(grey, (0, 0), _BLUR) + p.camera_noise * rng.standard_normal(grey.shape, np.float32)
    projection = np.column_stack([matrix, np.zeros(3)]).ravel().tolist()
    info = CameraInfo(plain.header(scene.stamp, FRAME), height, width, matrix.ravel().tolist(), [0.0] * 5, p=projection)
    pixels = (noisy + 0.5).clip(0, 255).astype(np.uint8)
    return {"/camera/camera_info": info, "/camera/image_raw": image(scene.stamp, FRAME, pixels)}


def _walls(scene: Scene, eye: Pose, matrix: Array, width: int, height: int) -> tuple[Array, Array]:
    """The image without tags, and the depth of each column."""
    cv2, focal = opencv(), matrix[0, 0]
    angles = np.arctan((matrix[0, 2] - np.arange(width)) / focal)
    ranges = sensors.true_ranges(scene.walls, eye, angles, scene.people, _REACH)
    depths = ranges * np.cos(angles)
    along = eye.transform(np.column_stack([depths, ranges * np.sin(angles)])) @ _ALONG % _PAPER_LENGTH
    drop = np.outer((np.arange(height) - matrix[1, 2]).astype(np.float32), (depths / focal / _TEXEL).astype(np.float32))
    columns = np.tile((along / _TEXEL).astype(np.float32), (height, 1))
    rows = drop + np.float32((CEILING - MOUNT.position[2]) / _TEXEL)
    grey = cv2.remap(_wallpaper(), columns, rows, cv2.INTER_LINEAR, borderValue=_FLOOR).astype(np.float32)
    grey[:, ranges < scene.walls.cast(eye, angles, _REACH)[0]] = _PERSON
    return grey, depths


@functools.cache
def _wallpaper() -> Array:
    """Overlapping rectangles of random greys, the same in every run."""
    rng, size = np.random.default_rng(0), np.array([CEILING, _PAPER_LENGTH]) / _TEXEL
    paper = np.full(size.astype(int), 170, np.uint8)
    corners, sides = rng.uniform(0, size, (_PATCHES, 2)), rng.uniform(0.05, 0.35, (_PATCHES, 2)) / _TEXEL
    for (top, left), (tall, wide) in zip(corners.astype(int).tolist(), sides.astype(int).tolist(), strict=True):
        paper[top : top + tall, left : left + wide] = rng.integers(40, 240)
    return paper


def _board(scene: Scene, number: int, eye: Pose) -> Pose:
    """Where a tag stands as seen from the camera. It faces away from the nearest wall."""
    place, angles = scene.world.landmarks[number], np.arange(16) * math.tau / 16
    to_wall = angles[scene.walls.cast([*place, 0.0], angles, _REACH)[0].argmin()]
    return eye.step_to(Pose.of([*place, to_wall + math.pi]))


def _draw_tag(grey: Array, depths: Array, matrix: Array, board: Pose, number: int, p: TagParameters) -> None:
    """Draw it with a white margin of one cell, in the columns where no wall is nearer."""
    from probrob_ros.perception.vision.tags import draw_tag, family_size

    if board.x < p.tag_size or board.inverse().x <= 0 or number >= family_size(p.tag_family):
        return
    cv2, cells = opencv(), np.pad(draw_tag(p.tag_family, number), 1, constant_values=255)
    cell, middle = p.tag_size / (len(cells) - 2), (len(cells) - 1) / 2
    right, down = cell * np.array([-math.cos(board.yaw), 0, -math.sin(board.yaw)]), cell * np.array([0, 1.0, 0])
    centre = np.array([-board.y, MOUNT.position[2] - _TAG_HEIGHT, board.x])
    to_image = matrix @ np.column_stack([right, down, centre - middle * (right + down)])
    rim = np.array([[(x, y) for x in (-0.5, len(cells) - 0.5) for y in (-0.5, len(cells) - 0.5)]])
    outline = cv2.perspectiveTransform(rim, to_image)[0]
    low = np.maximum(outline.min(axis=0), 0).astype(int)
    size = np.minimum(outline.max(axis=0) + 2, grey.shape[::-1]).astype(int) - low
    if size.min() <= 0:
        return
    shift = (_FINE - 1) / 2 - _FINE * low
    to_samples = np.array([(_FINE, 0, shift[0]), (0, _FINE, shift[1]), (0, 0, 1)]) @ to_image
    layers = np.dstack([np.where(cells, _WHITE, _INK), np.full(cells.shape, 255)]).astype(np.uint8)
    samples = cv2.warpPerspective(layers, to_samples, (_FINE * size).tolist(), flags=cv2.INTER_NEAREST)
    paint, cover = cv2.resize(samples, size.tolist(), interpolation=cv2.INTER_AREA).transpose(2, 0, 1)
    rows, columns = slice(low[1], low[1] + size[1]), slice(low[0], low[0] + size[0])
    shown = depths[columns] > board.x - p.tag_size / 2
    grey[rows, columns] += shown * (paint - cover / 255 * grey[rows, columns])


CAMERA = Device(
    {"/camera/camera_info": CAMERA_INFO, "/camera/image_raw": IMAGE},
    {FRAME: MOUNT},
    _expose,
    parameters=SimulatedCameraParameters(),
    replaces=("/landmarks",),
)
