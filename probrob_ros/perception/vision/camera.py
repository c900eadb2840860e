"""The pinhole camera with its lens, and what it takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import Measurement
from probrob_ros.perception.vision.opencv import opencv

_SAME_SHAPE = 0.01  # share by which the aspect ratios of one image at two resolutions differ, through rounding
_UNDISTORTION_STEPS = 40  # OpenCV's own five leave whole pixels in the corners of a wide lens


@dataclass(frozen=True, eq=False)
class Camera:
    """A calibration. Pixels count from the centre of the top left one; x is right, y down and z along the view.

    Attributes:
        size: The image's width and height; zero if unknown.
        matrix: K (3, 3).
        distortion: The coefficients in OpenCV's order; none for an ideal lens.
        fisheye: Whether they are those of the equidistant model.
    """

    size: tuple[int, int]
    matrix: Array
    distortion: tuple[float, ...] = ()
    fisheye: bool = False

    @property
    def focal_length(self) -> float:
        return float(self.matrix[0, 0])

    def normalized(self, pixels: Array) -> Array:
        """The points (N, 2) at which the rays of pixels (N, 2) meet the plane z = 1."""
        if not (len(pixels) and (self.fisheye or any(self.distortion))):
            return np.asarray((pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2])
        cv2, lens = opencv(), (pixels.astype(float).reshape(-1, 1, 2), self.matrix, np.array(self.distortion))
        if self.fisheye:
            return np.asarray(cv2.fisheye.undistortPoints(*lens)).reshape(-1, 2)
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # OpenCV 5 has merged the two
        criteria = cv2.TERM_CRITERIA_COUNT, _UNDISTORTION_STEPS, 0
        return np.asarray(undistort(*lens, R=None, P=None, criteria=criteria)).reshape(-1, 2)

    def resized(self, width: int, height: int) -> "Camera":
        """The same camera at another resolution.

        Raises:
            BadMessageError: If that has another shape, since nothing tells what was cut off.
        """
        if self.size == (width, height) or not all(self.size):
            return self
        across, down = width / self.size[0], height / self.size[1]
        if abs(across / down - 1) > _SAME_SHAPE:
            sizes = "it is {}×{}, but the calibration is for {}×{}".format(width, height, *self.size)
            raise BadMessageError("not the calibrated size", f"{sizes}; calibrate the camera in this mode")
        scaling = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
        return replace(self, size=(width, height), matrix=scaling @ self.matrix)


@dataclass
class Picture(Measurement):
    """One image.

    Attributes:
        frame: The camera's frame in TF.
        mount: That frame (4, 4) in the base frame.
        axes: The rotation (3, 3) from the camera's optical axes to that frame's.
        camera: The calibration.
        grey: Decodes the image to bytes (rows, columns), so that one that is skipped costs nothing. It may raise
            BadMessageError.
    """

    frame: str
    mount: Array
    axes: Array
    camera: Camera
    grey: Callable[[], Array]
