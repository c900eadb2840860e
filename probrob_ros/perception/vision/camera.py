"""The camera with its lens, and what it takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import Measurement
from probrob_ros.perception.vision.opencv import opencv

_SAME_SHAPE = 0.01  # share by which the aspect ratios of one image at two resolutions differ, through rounding
_UNDISTORTION_STEPS = 40  # OpenCV's own five leave whole pixels in the corners of a wide lens
_ANGLES = np.linspace(0, np.pi, 2000)  # off the axis, at which a fisheye lens is tabulated


@dataclass(frozen=True, eq=False)
class Camera:
    """A calibration. Pixels count from the centre of the top left one; x is right, y down and z along the view.

    Attributes:
        size: The image's width and height; zero if unknown.
        matrix: K (3, 3).
        distortion: The coefficients in OpenCV's order; none for an ideal lens.
        fisheye: Whether they are those of the equidistant model.
        otherwise: The calibration for images that have exactly its size and not this one's.
    """

    size: tuple[int, int]
    matrix: Array
    distortion: tuple[float, ...] = ()
    fisheye: bool = False
    otherwise: "Camera | None" = None

    @property
    def focal_length(self) -> float:
        return float(self.matrix[0, 0])

    def rays(self, pixels: Array) -> Array:
        """Unit vectors (N, 3) along the rays of pixels (N, 2). Those of a fisheye lens may point backwards."""
        seen = (pixels - self.matrix[:2, 2]) / self.matrix.diagonal()[:2]
        if self.fisheye:
            radii = np.maximum(np.hypot(*seen.T), 1e-12)
            angles = _off_axis(radii, self.distortion)
            return np.column_stack([seen * (np.sin(angles) / radii)[:, None], np.cos(angles)])
        if len(pixels) and any(self.distortion):
            cv2, lens = opencv(), (pixels.astype(float).reshape(-1, 1, 2), self.matrix, np.array(self.distortion))
            undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)  # OpenCV 5 has merged the two
            criteria = cv2.TERM_CRITERIA_COUNT, _UNDISTORTION_STEPS, 0
            seen = np.asarray(undistort(*lens, R=None, P=None, criteria=criteria)).reshape(-1, 2)
        rays = np.column_stack([seen, np.ones(len(seen))])
        return np.asarray(rays / np.linalg.norm(rays, axis=1, keepdims=True))

    def cropped(self, left: int, top: int, width: int, height: int) -> "Camera":
        """The same camera, giving only a window of its image."""
        return replace(
            self, size=(width, height), matrix=np.array([[1, 0, -left], [0, 1, -top], [0, 0, 1]]) @ self.matrix
        )

    def binned(self, columns: int, rows: int) -> "Camera":
        """The same camera, making one pixel of so many."""
        return self._scaled(1 / columns, 1 / rows, (self.size[0] // columns, self.size[1] // rows))

    def resized(self, width: int, height: int) -> "Camera":
        """The same camera at another resolution.

        Raises:
            BadMessageError: If that has another shape, since nothing tells what was cut off.
        """
        if self.size == (width, height) or not all(self.size):
            return self
        if self.otherwise and self.otherwise.size == (width, height):
            return self.otherwise
        across, down = width / self.size[0], height / self.size[1]
        if abs(across / down - 1) > _SAME_SHAPE:
            sizes = "it is {}×{}, but the calibration is for {}×{}".format(width, height, *self.size)
            raise BadMessageError("not the calibrated size", f"{sizes}; calibrate the camera in this mode")
        return self._scaled(across, down, (width, height))

    def _scaled(self, across: float, down: float, size: tuple[int, int]) -> "Camera":
        scaling = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
        return replace(self, size=size, matrix=scaling @ self.matrix)


def facing(ray: Array) -> Array:
    """The rotation (3, 3) from a camera's axes to those of one that looks along a ray (3,)."""
    ahead = ray / np.linalg.norm(ray)
    right = np.cross(np.eye(3)[int(abs(ahead[1]) < abs(ahead[0]) or abs(ahead[1]) < abs(ahead[2]))], ahead)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(ahead, right), ahead])


def _off_axis(radii: Array, coefficients: tuple[float, ...]) -> Array:
    """The angles θ at which θ(1 + k₁θ² + … + k₄θ⁸) has these values. OpenCV's own inverse stops at a right angle."""
    bent = _ANGLES * np.polyval([*coefficients[::-1], 1], _ANGLES**2)
    rising = np.logical_and.accumulate(np.diff(bent, prepend=-1) > 0)  # beyond, the fit is of no use
    return np.asarray(np.interp(radii, bent[rising], _ANGLES[rising]))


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
