"""Natural features of one image, and which of two images' features are the same."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.perception.vision.camera import Camera, facing
from probrob_ros.perception.vision.opencv import opencv

_CORNERS = 1000  # in an image at most, counted at each level
_LEVELS = 5  # of the pyramid, each 1.2 times as coarse; a corner of a coarser one is several pixels off
_CONTRAST = 10  # grey levels by which a corner stands out; half of ORB's default, for dim rooms
_SMOOTHING = 1.0  # pixels; the Gaussian's deviation, against sensor noise and JPEG's blocks
_ONE_CORNER = 2.5  # pixels within which the finds of several levels are the same corner
_RATIO = 0.8  # of the distances to the nearest descriptor and to the next, below which a match is distinct (Lowe)
_TOLERANCE = 2.0  # pixels that an inlier may lie from its epipolar line, or from where a homography puts it
_CONFIDENCE, _TRIALS = 0.99, 500  # of RANSAC
_FEWEST = 20  # inliers; chance gives an epipolar geometry, which any seven matches fit, about a dozen
_SIDES = np.array([(0.0, 0, 1), (1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)])  # ahead, right, left, down and up
_IN_VIEW = 0.34  # the cosine of 70°, up to which a ray counts as ahead
_PARALLAX = 4 * _TOLERANCE  # pixels from the homography, past which a match is surely no noisy point of its plane


class Keypoints(NamedTuple):
    """The corners of an image, the sharpest first.

    Attributes:
        pixels: Where they are (N, 2).
        rays: Their directions (N, 3) in the optical frame, each as long as the focal length in pixels.
        descriptors: Bytes (D, 32). A corner has one for each scale at which it was found.
        owners: The corner (D,) of each.
    """

    pixels: Array
    rays: Array
    descriptors: Array
    owners: Array


def find_keypoints(grey: Array, camera: Camera) -> Keypoints:
    """Smooth the image, and let ORB find corners, rank them by Harris's measure of the gradients, and describe them."""
    cv2 = opencv()
    smooth = cv2.GaussianBlur(grey, (0, 0), _SMOOTHING)
    orb = cv2.ORB_create(_CORNERS, nlevels=_LEVELS, fastThreshold=_CONTRAST)
    corners, descriptors = orb.detectAndCompute(smooth, None) if min(grey.shape) > orb.getPatchSize() else ((), None)
    if descriptors is None:
        return Keypoints(np.empty((0, 2)), np.empty((0, 3)), np.empty((0, 32), np.uint8), np.empty(0, int))
    order = sorted(range(len(corners)), key=lambda index: (corners[index].octave, -corners[index].response))
    pixels = cv2.KeyPoint_convert(corners)[order].astype(float)
    kept, owners = np.unique(_first_of_each_place(pixels), return_inverse=True)
    return Keypoints(pixels[kept], camera.rays(pixels[kept]) * camera.focal_length, descriptors[order], owners)


def match(one: Keypoints, other: Keypoints) -> Array:
    """The indices (M, 2) of the pairs that pass the ratio test, and that one motion of the camera explains."""
    pairs = _distinct_pairs(one, other)
    if len(pairs) >= _FEWEST:
        pairs = pairs[_consistent_rays(one.rays[pairs[:, 0]], other.rays[pairs[:, 1]])]
    return pairs if len(pairs) >= _FEWEST else pairs[:0]


def _first_of_each_place(pixels: Array) -> Array:
    """For each of some pixels (N, 2), the index of the first that is the same corner."""
    from scipy.spatial import cKDTree

    first, (earlier, later) = np.arange(len(pixels)), cKDTree(pixels).query_pairs(_ONE_CORNER, output_type="ndarray").T
    np.minimum.at(first, later, earlier)
    return np.asarray(first[first])


def _distinct_pairs(one: Keypoints, other: Keypoints) -> Array:
    """Corners whose descriptors are much nearer to each other than to any other corner's. Each is in one pair."""
    if not len(one.pixels) or len(other.descriptors) <= _LEVELS:
        return np.empty((0, 2), int)
    cv2 = opencv()
    distances, nearest = cv2.batchDistance(
        one.descriptors, other.descriptors, cv2.CV_32S, normType=cv2.NORM_HAMMING, K=_LEVELS + 1
    )
    owners = other.owners[nearest]
    rival = np.where(owners != owners[:, :1], distances, distances[:, -1:]).min(axis=1)
    passed = np.flatnonzero(distances[:, 0] < _RATIO * rival)
    pairs = np.column_stack([one.owners, owners[:, 0]])[passed[distances[passed, 0].argsort(kind="stable")]]
    for side in (0, 1):
        pairs = pairs[np.sort(np.unique(pairs[:, side], return_index=True)[1])]
    return np.asarray(pairs)


def _consistent_rays(here: Array, there: Array) -> Array:
    """The inliers (N,) among pairs of rays (N, 3). No one image plane holds a wide lens's, so each side has its own."""
    focal_length, inliers = np.linalg.norm(here[0]), np.zeros(len(here), bool)
    sides = np.where(here[:, 2] > _IN_VIEW * focal_length, 0, (here @ _SIDES.T).argmax(axis=1))
    for side in np.unique(sides):
        one, other = (rays @ facing(_SIDES[side]).T for rays in (here, there))
        if np.sum(seen := (sides == side) & (other[:, 2] > _IN_VIEW / 2 * focal_length)) >= _FEWEST:
            inliers[seen] = _consistent(*(rays[seen, :2] * (focal_length / rays[seen, 2:]) for rays in (one, other)))
    return inliers


def _consistent(here: Array, there: Array) -> Array:
    """RANSAC's inliers (N,): of the epipolar geometry if enough of them show parallax, and else of a homography.

    Two views of a wall, or from one place, fit many epipolar geometries, so that false matches would pass.
    """
    cv2 = opencv()
    on_lines = homography = None
    with suppress(cv2.error):  # which it may raise, and not only return nothing, if the matches are degenerate
        _, on_lines = cv2.findFundamentalMat(here, there, cv2.USAC_DEFAULT, _TOLERANCE, _CONFIDENCE, _TRIALS)
    with suppress(cv2.error):
        homography, _ = cv2.findHomography(here, there, cv2.USAC_DEFAULT, _TOLERANCE, None, _TRIALS, _CONFIDENCE)
    epipolar = np.zeros(len(here), bool) if on_lines is None else on_lines.ravel() > 0
    if homography is None:
        return epipolar
    off_the_plane = np.hypot(*(cv2.perspectiveTransform(here[None], homography)[0] - there).T)
    return epipolar if np.sum(epipolar & (off_the_plane > _PARALLAX)) >= _FEWEST else off_the_plane <= _TOLERANCE
