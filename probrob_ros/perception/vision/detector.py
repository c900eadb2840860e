"""From a picture to landmarks, for the node and for recordings alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.perception.vision.camera import Picture
from probrob_ros.perception.vision.keypoints import find_keypoints
from probrob_ros.perception.vision.opencv import opencv
from probrob_ros.perception.vision.settings import CameraParameters
from probrob_ros.perception.vision.tags import find_tags, locate_tag
from probrob_ros.perception.vision.tracks import FeatureTracker

_EARLY = 0.9  # of the period, so that jitter does not halve the rate
_GREEN, _YELLOW, _BLACK = (0, 255, 0), (0, 255, 255), (0, 0, 0)  # blue, green and red


class Found(NamedTuple):
    """The landmarks of one picture.

    Attributes:
        points: In the picture's frame (N, 3). A natural feature's is a unit vector, since its distance is unknown.
        ids: Integers (N,).
        grey: The image.
        outlines: The pixels of each tag's corners (4, 2), or of each feature (1, 2).
    """

    points: Array
    ids: Array
    grey: Array
    outlines: Sequence[Array]

    def annotated(self) -> Array:
        """The image in blue, green and red, with each tag's id and distance, or the last digits of a feature's id."""
        cv2 = opencv()
        image: Array = cv2.cvtColor(self.grey, cv2.COLOR_GRAY2BGR)
        for outline, number, point in zip(self.outlines, self.ids.tolist(), self.points, strict=True):
            pixels = outline.round().astype(np.int32)
            if len(pixels) == 1:
                cv2.circle(image, pixels[0].tolist(), 4, _GREEN, 1, cv2.LINE_AA)
                label = f"{number % 1000}"
            else:
                cv2.polylines(image, [pixels], True, _GREEN, 2, cv2.LINE_AA)
                label = f"{number}: {np.linalg.norm(point):.2f} m"
            place = (pixels.min(axis=0) - (0, 7)).clip(min=(0, 12))
            for colour, offset in ((_BLACK, 1), (_YELLOW, 0)):
                cv2.putText(image, label, (place + offset).tolist(), cv2.FONT_HERSHEY_SIMPLEX, 0.45, colour, 1)
        return image


class CameraDetector:
    """Finds tags, or with `camera_mode: features` follows natural features.

    Raises:
        InputError: If OpenCV is missing.
    """

    def __init__(self, parameters: CameraParameters) -> None:
        opencv()
        self.parameters, self._tracker, self._searched = parameters, FeatureTracker(), 0

    def detect(self, picture: Picture) -> Found | None:
        """The landmarks, or None if the picture comes too soon for `camera_rate`.

        Raises:
            BadMessageError: If it cannot be decoded, or does not suit its calibration.
        """
        p = self.parameters
        if self._searched and 0 <= picture.stamp - self._searched < _EARLY * NANOSECONDS / p.camera_rate:
            return None
        self._searched, grey = picture.stamp, picture.grey()
        camera = picture.camera.resized(*grey.shape[::-1])
        if p.camera_mode == "features":
            keypoints = find_keypoints(grey, camera)
            chosen, ids = self._tracker.update(keypoints, picture.stamp, picture.odom, p.max_features)
            rays = keypoints.rays[chosen]
            points, outlines = rays / np.linalg.norm(rays, axis=1, keepdims=True), [*keypoints.pixels[chosen, None]]
        else:
            tags = find_tags(grey, p.tags.tag_family)
            points = np.array([locate_tag(tag, camera, p.tags.tag_size)[0] for tag in tags]).reshape(-1, 3)
            ids, outlines = np.array([tag.id for tag in tags], dtype=np.int64), [tag.corners for tag in tags]
        return Found(points @ picture.axes.T, ids, grey, outlines)
