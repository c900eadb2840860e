"""A pose with its uncertainty."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, numbers, rows
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, wrap

CHI2_95_2D = 5.991  # the squared Mahalanobis distance within which 95% of a planar Gaussian lies
UNSPECIFIED_VARIANCES = (0.1**2, 0.1**2, 0.1**2)  # m², rad²: about as well as a pose is clicked
LARGEST_VARIANCE = 1e6  # m² or rad²; a larger one is a placeholder for "unknown"
KNOWN = 1e-12 * np.eye(3)  # the covariance of a pose that defines the frame; zero could not be inverted
_CERTAIN = np.zeros((3, 3))


class _Moments(NamedTuple):
    mean: Pose
    covariance: Array


class PoseGaussian(_Moments):
    """A mean pose, and the covariance (3, 3) of x, y and yaw in the frame that the pose is given in."""

    __slots__ = ()

    def __new__(cls, mean: PoseLike, covariance: ArrayLike) -> PoseGaussian:
        if type(covariance) is not np.ndarray or covariance.shape != (3, 3):
            covariance = _covariance(covariance)
        return tuple.__new__(cls, (mean if type(mean) is Pose else as_pose(mean), covariance))

    @classmethod
    def checked(cls, pose: ArrayLike, covariance: ArrayLike | None = None) -> PoseGaussian:
        """A pose from a user. A zero variance means unspecified, not perfect.

        Raises:
            InputError: If the pose is not finite, or the matrix is no covariance.
        """
        matrix = np.zeros((3, 3)) if covariance is None else _covariance(covariance)
        if not np.isfinite(numbers(pose, "the pose", finite=False)).all():
            raise InputError("the pose is not finite; give x and y in metres and yaw in radians")
        if not (np.abs(matrix) <= LARGEST_VARIANCE).all():
            raise InputError(
                f"the pose's covariance holds NaN or a value over {LARGEST_VARIANCE:g}; zeros mean a default"
            )
        matrix = (matrix + matrix.T) / 2
        if np.linalg.eigvalsh(matrix)[0] < -1e-9:
            raise InputError("the pose's covariance is not positive semi-definite; zeros mean a default")
        floor = np.where(np.diag(matrix) <= 0, UNSPECIFIED_VARIANCES, 1e-8)
        return cls(Pose.of(pose), matrix + np.diag(floor))

    @classmethod
    def of_samples(cls, poses: ArrayLike, weights: ArrayLike) -> PoseGaussian:
        """The weighted moments of poses (N, 3), with headings taken on the circle."""
        poses, weights = rows(poses, "the poses", 3, finite=False), numbers(weights, "the weights", finite=False)
        if weights.shape != (len(poses),) or not 0 < (total := weights.sum()) < math.inf:
            raise InputError("there must be one weight for each pose, and their sum must be above zero")
        weights = weights / total
        anchor = poses[weights.argmax()]
        offsets = np.subtract(poses.T, anchor[:, None], order="C")
        offsets[2] = wrap(offsets[2])
        mean = offsets @ weights
        return cls(Pose.of(anchor + mean), np.einsum("in,jn->ij", offsets * weights, offsets) - mean * mean[:, None])

    def moved(self, step: PoseLike, step_covariance: ArrayLike | None = None) -> PoseGaussian:
        """The belief after a step in the robot's own frame."""
        # G Σ Gᵀ + V M Vᵀ with the Jacobians of `compose_jacobians`, written out since every message comes here
        mean, (xx, xy, xt, _, yy, yt, _, _, tt) = self.mean.compose(step), self.covariance.ravel().tolist()
        u, v = self.mean.y - mean.y, mean.x - self.mean.x
        xx, xy, yy = xx + u * (2 * xt + u * tt), xy + u * yt + v * (xt + u * tt), yy + v * (2 * yt + v * tt)
        xt, yt = xt + u * tt, yt + v * tt
        if step_covariance is not None:
            a, b, c, _, d, e, _, _, f = _covariance(step_covariance).ravel().tolist()
            cos, sin = math.cos(self.mean.yaw), math.sin(self.mean.yaw)
            xx += cos * cos * a - 2 * cos * sin * b + sin * sin * d
            xy += cos * sin * (a - d) + (cos * cos - sin * sin) * b
            yy += sin * sin * a + 2 * cos * sin * b + cos * cos * d
            xt, yt, tt = xt + cos * c - sin * e, yt + sin * c + cos * e, tt + f
        return tuple.__new__(PoseGaussian, (mean, np.array((xx, xy, xt, xy, yy, yt, xt, yt, tt)).reshape(3, 3)))

    def seen_from(self, frame: PoseLike) -> PoseGaussian:
        """This belief, which is relative to `frame`, in that frame's parent."""
        return PoseGaussian(frame, _CERTAIN).moved(*self)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Draw poses (count, 3)."""
        poses: Array = rng.multivariate_normal(self.mean, self.covariance, count, method="eigh", check_valid="ignore")
        poses[:, 2] = wrap(poses[:, 2])
        return poses


def _covariance(values: ArrayLike) -> Array:
    if type(values) is np.ndarray and values.shape == (3, 3):
        return values
    matrix = numbers(values, "a pose's covariance", finite=False)
    if matrix.shape != (3, 3):
        raise InputError(f"a pose's covariance must have the shape (3, 3), not {matrix.shape}")
    return matrix


def as_belief(value: PoseGaussian | PoseLike) -> PoseGaussian:
    """A user's belief, or bare pose, as a belief. A covariance that is given stays as it is, if it is one."""
    if not isinstance(value, PoseGaussian):
        return PoseGaussian.checked(as_pose(value))
    PoseGaussian.checked(*value)
    return value


def ellipse_axes(covariance: Array) -> tuple[float, float, float]:
    """The long and short half-axes of the 95% ellipse of a position's covariance, and the long one's direction."""
    values, vectors = np.linalg.eigh(covariance[:2, :2])
    short, long = np.sqrt(CHI2_95_2D * np.maximum(values, 0.0))
    return float(long), float(short), float(np.arctan2(vectors[1, 1], vectors[0, 1]))
