"""AprilTag and ArUco markers: drawing one, finding them in an image, and where each is.

OpenCV 4.7 replaced the functions of its ArUco module with `ArucoDetector`. Both are served here.
"""

import functools
import itertools
import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.perception.vision.camera import Camera, facing
from probrob_ros.perception.vision.opencv import opencv
from probrob_ros.perception.vision.settings import FAMILIES

# A tag's corners, clockwise from the top left, in sides. Seen from the front, x is right and y up.
CORNERS = np.array([(-0.5, 0.5, 0), (0.5, 0.5, 0), (0.5, -0.5, 0), (-0.5, -0.5, 0)])
_FALSE_READING = 5e-4  # the chance, at most, that error correction makes a tag of a square of random bits
# OpenCV's settings that we change, all for the sake of small and slanted tags.
_SEARCH = {
    "adaptiveThreshWinSizeMax": 31,  # pixels; before 4.7, an outline counts only if two of the windows show it
    "adaptiveThreshWinSizeStep": 4,
    "minMarkerDistanceRate": 0.02,  # of the perimeter; at more, the edge of a narrow white margin displaces the tag
    "perspectiveRemovePixelPerCell": 8,
    "perspectiveRemoveIgnoredMarginPerCell": 0.25,  # blur spoils the rim of each cell
    "errorCorrectionRate": 1.0,  # of the bits that `_dictionary` allows
}
_LARGEST_ALIGNED = 100.0  # pixels a side; the corners of a larger tag are exact enough, and a lens bends its edges
_ALIGNMENT = 20, 1e-4  # iterations at most, and the gain in correlation at which they end
_LARGEST_SHIFT = 0.75  # cells; an alignment that moves a corner farther has gone astray


class Tag(NamedTuple):
    """A tag's id, and the pixels (4, 2) of its CORNERS."""

    id: int
    corners: Array


def family_size(family: str) -> int:
    """How many tags a family has; their ids count from 0."""
    return len(_dictionary(family).bytesList)


def draw_tag(family: str, number: int, cell: int = 1) -> Array:
    """The black square of a tag as grey levels, with so many pixels to the side of a cell."""
    aruco, dictionary = opencv().aruco, _dictionary(family)
    draw = getattr(aruco, "generateImageMarker", None) or aruco.drawMarker
    return np.asarray(draw(dictionary, number, (dictionary.markerSize + 2) * cell))


def find_tags(grey: Array, family: str) -> list[Tag]:
    """The tags of a family in an image (rows, columns) of bytes."""
    corners, ids, _ = _detector(family)(grey)
    found = [Tag(int(n), quad.reshape(4, 2).astype(float)) for n, quad in zip(np.ravel(ids), corners, strict=False)]
    distinct: list[Tag] = []
    for tag in found:  # several threshold windows may each report the same one
        if not any(tag.id == other.id and _overlap(tag, other) for other in distinct):
            distinct.append(tag)
    return [_aligned(grey, tag, family) for tag in distinct]


def locate_tag(tag: Tag, camera: Camera, size: float) -> tuple[Array, Array]:
    """A tag's centre (3,) and its rotation (3, 3) in the camera's optical frame, given its side in metres."""
    cv2, rays = opencv(), camera.rays(tag.corners)
    towards = facing(rays.sum(axis=0))  # OpenCV solves on the plane z = 1, which a ray to the side does not meet
    ahead = rays @ towards.T
    seen = ahead[:, :2] / ahead[:, 2:]
    _, turn, centre = cv2.solvePnP(size * CORNERS, seen, np.eye(3), None, flags=cv2.SOLVEPNP_SQPNP)
    turn, centre = cv2.solvePnPRefineLM(size * CORNERS, seen, np.eye(3), None, turn, centre)
    return towards.T @ centre.ravel(), towards.T @ cv2.Rodrigues(turn)[0]


def _side(tag: Tag) -> float:
    """The longest, in pixels."""
    return float(np.hypot(*(tag.corners - np.roll(tag.corners, 1, axis=0)).T).max())


def _overlap(one: Tag, other: Tag) -> bool:
    return bool(np.hypot(*(one.corners - other.corners).T).max() < _side(one) / 4)


def _aligned(grey: Array, tag: Tag, family: str) -> Tag:
    """A small tag, with the corners at which its whole pattern fits the image best.

    Blur rounds a corner off, so the corners alone make a tag look smaller, and farther by several percent.
    """
    if (side := _side(tag)) > _LARGEST_ALIGNED:
        return tag
    cv2, cells = opencv(), _dictionary(family).markerSize + 2
    cell = math.ceil(side / cells)
    margin = math.ceil(cell / 2)
    pattern = np.pad(draw_tag(family, tag.id, cell), margin, constant_values=255)
    square = (CORNERS[:, :2] * (1, -1) + 0.5) * cell * cells + margin - 0.5
    low = np.maximum(tag.corners.min(axis=0) - 2 * cell, 0).astype(int)
    high = (tag.corners.max(axis=0) + 2 * cell + 1).astype(int)
    warp = cv2.getPerspectiveTransform(square.astype(np.float32), (tag.corners - low).astype(np.float32))
    patch, criteria = grey[low[1] : high[1], low[0] : high[0]], (cv2.TERM_CRITERIA_COUNT + cv2.TERM_CRITERIA_EPS,)
    with suppress(cv2.error):  # it did not converge
        _, warp = cv2.findTransformECC(
            pattern, patch, warp.astype(np.float32), cv2.MOTION_HOMOGRAPHY, criteria + _ALIGNMENT, None, 3
        )
        corners = cv2.perspectiveTransform(square[None], warp.astype(float))[0] + low
        if np.abs(corners - tag.corners).max() < _LARGEST_SHIFT * cell:
            return Tag(tag.id, corners)
    return tag


@functools.cache
def _dictionary(family: str) -> Any:
    """Versions of OpenCV differ in how many wrong bits they correct, so that is worked out here."""
    aruco = opencv().aruco
    dictionary = aruco.getPredefinedDictionary(getattr(aruco, FAMILIES[family]))
    bits, codes = dictionary.markerSize**2, 4 * len(dictionary.bytesList)
    within = itertools.accumulate(math.comb(bits, wrong) for wrong in range(bits))
    dictionary.maxCorrectionBits = max(sum(codes * count / 2**bits < _FALSE_READING for count in within) - 1, 0)
    return dictionary


@functools.cache
def _detector(family: str) -> Any:
    aruco = opencv().aruco
    modern = hasattr(aruco, "ArucoDetector")
    settings = aruco.DetectorParameters() if modern else aruco.DetectorParameters_create()
    for name, value in (_SEARCH | {"cornerRefinementMethod": aruco.CORNER_REFINE_SUBPIX}).items():
        setattr(settings, name, value)
    if modern:
        return functools.partial(aruco.ArucoDetector.detectMarkers, aruco.ArucoDetector(_dictionary(family), settings))
    return lambda grey: aruco.detectMarkers(grey, _dictionary(family), parameters=settings)
