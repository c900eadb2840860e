"""The odometry motion model (Probabilistic Robotics, section 5.4): sampler, density and Jacobians.

The control is a `step`: the pose by odometry now, in the frame of the pose by odometry at the last update.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, numbers, rows
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, between, compose_jacobians, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.noise import DISTRIBUTIONS, noise_density, unit_noise

_ON_THE_SPOT = 0.01  # metres, below which the direction of travel is mere jitter
_LEAST_DEVIATION = 1e-3  # in the density only, which standing still would make infinite
_DIFFERENTIAL = ("differential", "nav2_amcl::DifferentialMotionModel")
_OMNIDIRECTIONAL = ("omnidirectional", "nav2_amcl::OmniMotionModel")


@dataclass(frozen=True)
class OdometryParameters(Parameters):
    """How wrong odometry is."""

    alpha1: float = parameter(0.1, "Rotation noise from rotation.", at_least=0, at_most=100)
    alpha2: float = parameter(0.1, "Rotation noise from translation.", at_least=0, at_most=100)
    alpha3: float = parameter(0.02, "Translation noise from translation.", at_least=0, at_most=100)
    alpha4: float = parameter(0.02, "Translation noise from rotation.", at_least=0, at_most=100)
    alpha5: float = parameter(
        0.05, "Sideways noise from translation, if omnidirectional or per_distance.", at_least=0, at_most=100
    )
    robot_model_type: str = parameter(
        "differential", "Whether the base can drive sideways.", choices=_DIFFERENTIAL + _OMNIDIRECTIONAL
    )
    motion_noise: str = parameter(
        "variance",
        "What the alphas scale: variance by squared motion (as in Nav2), deviation by motion, or variance by motion.",
        choices=("variance", "deviation", "per_distance"),
    )
    noise_distribution: str = parameter(
        "normal",
        "The shape of the motion noise, where it is sampled; Kalman filters and graphs take only its variance.",
        choices=DISTRIBUTIONS,
    )

    @cached_property
    def omnidirectional(self) -> bool:
        return self.robot_model_type in _OMNIDIRECTIONAL


# Variance per metre and per radian: about 7 cm and 4° after a metre, 6° after a radian.
PER_DISTANCE = OdometryParameters(
    alpha1=0.01, alpha2=0.005, alpha3=0.005, alpha4=0.0005, alpha5=0.003, motion_noise="per_distance"
)


def warn_if_not_normal(parameters: OdometryParameters, tally: Tally) -> None:
    """For the estimators that take the motion noise's variance and never sample it."""
    if (shape := parameters.noise_distribution) != "normal":
        tally.note_once(
            "noise_distribution", f"noise_distribution {shape} has no effect: this method uses only the variance"
        )


def decompose(step: Pose) -> tuple[float, float, float]:
    """The step as (rot1, trans, rot2). Reversing is a negative trans, not two half turns."""
    x, y, yaw = step
    trans = math.copysign(math.hypot(x, y), x)
    rot1 = math.atan2(y / trans, x / trans) if abs(trans) >= _ON_THE_SPOT else 0.0
    return rot1, trans, wrap(yaw - rot1)


# Whether the noise is polar; the direction and length of the drive; and three independent deviations: of (rot1, trans,
# rot2) if it is polar, else along, across and about that direction.
_Noise = tuple[bool, float, float, tuple[float, float, float]]


class OdometryModel(MotionModel):
    """p(pose | previous pose, step)."""

    def __init__(self, parameters: OdometryParameters | None = None) -> None:
        self.parameters = parameters or OdometryParameters()

    def sample(self, poses: ArrayLike, step: PoseLike, rng: np.random.Generator) -> Array:
        """Where each of the poses (N, 3) might be after the step."""
        poses, step = rows(poses, "the poses", 3, finite=False), as_pose(step, "the step")
        polar, direction, trans, (a, b, c) = self._noise(step)
        model: ArrayLike
        if polar:  # the rows are the direction to drive in, the way along and across it, and the turn
            model = (direction, a, 0, 0), (trans, 0, b, 0), (0, 0, 0, 0), (step.yaw, a, 0, c)
        else:
            along, across, _ = Pose(yaw=direction).step_to(step)
            model = (direction, 0, 0, 0), (along, a, 0, 0), (across, 0, b, 0), (step.yaw, 0, 0, c)
        noise, moved = unit_noise(self.parameters.noise_distribution, (3, len(poses)), rng), np.empty((len(poses), 3))
        kernels.active.drive_poses(poses, noise, np.array(model, float), moved)
        return moved

    def density(self, poses: ArrayLike, previous: ArrayLike, step: PoseLike) -> Array:
        """The density over (x, y, yaw) of reaching poses (..., 3) from previous ones. It integrates to one."""
        step = as_pose(step, "the step")
        polar, direction, driven, deviations = self._noise(step)
        guess = between(numbers(previous, "the previous poses", (3,)), numbers(poses, "the poses", (3,)))
        frame = Pose(yaw=direction).inverse()
        along, across = np.moveaxis(frame.transform(guess[..., :2]), -1, 0)
        turn_error = wrap(guess[..., 2] - step.yaw)
        if polar:
            trans = np.copysign(np.maximum(np.hypot(along, across), _LEAST_DEVIATION), along)
            rot1_error = np.arctan2(across / trans, along / trans)
            errors, area = (rot1_error, trans - driven, wrap(turn_error - rot1_error)), np.abs(trans)
        else:
            mean = frame.compose(step)
            errors, area = (along - mean.x, across - mean.y, turn_error), np.ones(())
        factors = [
            noise_density(self.parameters.noise_distribution, error, max(deviation, _LEAST_DEVIATION))
            for error, deviation in zip(errors, deviations, strict=True)
        ]
        return np.asarray(np.prod(factors, axis=0) / area)

    def jacobians(self, pose: PoseLike, step: PoseLike) -> tuple[Array, Array]:
        """The derivatives (3, 3) of the new pose by the old one, and by the three noises scaled to variance one."""
        by_pose, by_step = compose_jacobians(as_pose(pose), step := as_pose(step, "the step"))
        return by_pose, by_step @ self._noise_to_step(step)

    def covariance(self, step: PoseLike) -> Array:
        """The step's own covariance (3, 3), to first order."""
        polar, direction, trans, (a, b, c) = self._noise(as_pose(step, "the step"))
        # R Rᵀ with the R of `_noise_to_step`, written out since every message comes here
        along, across, swing = (b * b, (trans * a) ** 2, a * a) if polar else (a * a, b * b, 0.0)
        cos, sin = math.cos(direction), math.sin(direction)
        xx, xy, yy = (
            cos * cos * along + sin * sin * across,
            cos * sin * (along - across),
            sin * sin * along + cos * cos * across,
        )
        xt, yt = -sin * trans * swing, cos * trans * swing
        return np.array((xx, xy, xt, xy, yy, yt, xt, yt, swing + c * c)).reshape(3, 3)

    def _noise_to_step(self, step: Pose) -> Array:
        polar, direction, trans, (a, b, c) = self._noise(step)
        cos, sin = math.cos(direction), math.sin(direction)
        if polar:
            return np.array((-trans * sin * a, cos * b, 0.0, trans * cos * a, sin * b, 0.0, a, 0.0, c)).reshape(3, 3)
        return np.array((cos * a, -sin * b, 0.0, sin * a, cos * b, 0.0, 0.0, 0.0, c)).reshape(3, 3)

    def _noise(self, step: Pose) -> _Noise:
        p, (rot1, trans, rot2) = self.parameters, decompose(step)
        power = 2 if p.motion_noise == "variance" else 1  # of the motion that an alpha scales
        root = 1.0 if p.motion_noise == "deviation" else 0.5  # which takes what it scales to a deviation
        metres = abs(trans) ** power
        if p.motion_noise == "per_distance" or p.omnidirectional:
            radians = abs(step.yaw) ** power
            along, across = p.alpha3 * metres + p.alpha4 * radians, p.alpha5 * metres + p.alpha4 * radians
            return False, rot1, trans, (along**root, across**root, (p.alpha2 * metres + p.alpha1 * radians) ** root)
        before, after = abs(rot1) ** power, abs(rot2) ** power
        first, last = (p.alpha2 * metres + p.alpha1 * before) ** root, (p.alpha2 * metres + p.alpha1 * after) ** root
        along = (p.alpha3 * metres + p.alpha4 * (before + after)) ** root
        if abs(trans) < _ON_THE_SPOT:
            return False, 0.0, trans, (along, 0.0, math.hypot(first, last))
        return True, rot1, trans, (first, along, last)
