"""Natural features of one image, and which of two images' features are the same."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.perception.vision.camera import Camera
from probrob_ros.perception.vision.opencv import opencv

_CORNERS = 1000  # in an image, at most
_LEVELS = 5  # of the pyramid, each 1.2 times as coarse; a corner of a coarser one is several pixels off
_CONTRAST = 10  # grey levels by which a corner stands out; half of ORB's default, for dim rooms
_SMOOTHING = 1.0  # pixels; the Gaussian's deviation, against sensor noise and JPEG's blocks
_RATIO = 0.8  # of the distances to the nearest descriptor and to the next, below which a match is distinct (Lowe)
_TOLERANCE = 2.0  # pixels that an inlier may lie from its epipolar line, or from where a homography puts it
_CONFIDENCE, _TRIALS = 0.99, 500  # of RANSAC
_FEWEST = 20  # inliers; chance gives an epipolar geometry, which any seven matches fit, about a dozen
_PARALLAX = 4 * _TOLERANCE  # pixels from the homography, past which a match is surely no noisy point of its plane


class Keypoints(NamedTuple):
    """The corners of an image, the strongest first.

    Attributes:
        pixels: Where they are (N, 2).
        ideal: Where they would be (N, 2) without distortion, in pixels from the optical axis.
        descriptors: Bytes (N, 32).
    """

    pixels: Array
    ideal: Array
    descriptors: Array


def find_keypoints(grey: Array, camera: Camera) -> Keypoints:
    """Smooth the image, and let ORB find corners, rank them by Harris's measure of the gradients, and describe them."""
    cv2 = opencv()
    smooth = cv2.GaussianBlur(grey, (0, 0), _SMOOTHING)
    orb = cv2.ORB_create(_CORNERS, nlevels=_LEVELS, fastThreshold=_CONTRAST)
    corners, descriptors = orb.detectAndCompute(smooth, None) if min(grey.shape) > orb.getPatchSize() else ((), None)
    if descriptors is None:
        return Keypoints(np.empty((0, 2)), np.empty((0, 2)), np.empty((0, 32), np.uint8))
    order = np.argsort([-corner.response for corner in corners], kind="stable")
    pixels = np.array([corner.pt for corner in corners])[order]
    return Keypoints(pixels, camera.normalized(pixels) * camera.focal_length, descriptors[order])


def match(one: Keypoints, other: Keypoints) -> Array:
    """The indices (M, 2) of the pairs that pass the ratio test, and that one motion of the camera explains."""
    pairs = _distinct_pairs(one.descriptors, other.descriptors)
    if len(pairs) >= _FEWEST:
        pairs = pairs[_consistent(one.ideal[pairs[:, 0]], other.ideal[pairs[:, 1]])]
    return pairs if len(pairs) >= _FEWEST else pairs[:0]


def _distinct_pairs(one: Array, other: Array) -> Array:
    """Each descriptor's nearest, if that is much nearer than the next and no other claims it."""
    cv2 = opencv()
    nearest = cv2.BFMatcher(cv2.NORM_HAMMING).knnMatch(one, other, k=2) if len(one) and len(other) > 1 else ()
    passed = sorted((a.distance, a.queryIdx, a.trainIdx) for a, b in nearest if a.distance < _RATIO * b.distance)
    pairs = np.array(passed, dtype=int).reshape(-1, 3)[:, 1:]
    return np.asarray(pairs[np.unique(pairs[:, 1], return_index=True)[1]])


def _consistent(here: Array, there: Array) -> Array:
    """RANSAC's inliers (N,): of the epipolar geometry if enough of them show parallax, and else of a homography.

    Two views of a wall, or from one place, fit many epipolar geometries, so that false matches would pass.
    """
    cv2 = opencv()
    _, on_lines = cv2.findFundamentalMat(here, there, cv2.USAC_DEFAULT, _TOLERANCE, _CONFIDENCE, _TRIALS)
    homography, _ = cv2.findHomography(here, there, cv2.USAC_DEFAULT, _TOLERANCE, None, _TRIALS, _CONFIDENCE)
    epipolar = np.zeros(len(here), bool) if on_lines is None else on_lines.ravel() > 0
    if homography is None:
        return epipolar
    off_the_plane = np.hypot(*(cv2.perspectiveTransform(here[None], homography)[0] - there).T)
    return epipolar if np.sum(epipolar & (off_the_plane > _PARALLAX)) >= _FEWEST else off_the_plane <= _TOLERANCE
