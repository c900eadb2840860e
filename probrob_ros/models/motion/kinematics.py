"""Motion models other than rot-trans-rot odometry. Each gives the new pose with its Jacobians."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, compose_jacobians
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryParameters

# Deviations of speed and turn rate, as shares of speed and turn rate: in steps of 0.1, about those of PER_DISTANCE.
_VELOCITY_ALPHAS = {"alpha1": 0.2, "alpha2": 0.05, "alpha3": 0.2, "alpha4": 0.3}


class Motion(NamedTuple):
    """The new pose, and its derivatives by the old pose (3, 3) and by the two controls (3, 2)."""

    pose: Pose
    by_pose: Array
    by_control: Array


def _motion(start: PoseLike, step: Pose, step_by_control: list[list[float]]) -> Motion:
    by_pose, by_step = compose_jacobians(pose := as_pose(start), as_pose(step, "the controls"))
    return Motion(pose.compose(step), by_pose, by_step @ np.array(step_by_control))


def velocity_motion(pose: PoseLike, speed: float, turn_rate: float, seconds: float) -> Motion:
    """Along the exact arc of a constant speed and turn rate."""
    length, turn = speed * seconds, turn_rate * seconds
    if abs(turn) < 1e-4:  # series, where the closed forms cancel
        along, across, d_along, d_across = 1 - turn**2 / 6, turn / 2, -turn / 3, 0.5
    else:
        along, across = math.sin(turn) / turn, 2 * math.sin(turn / 2) ** 2 / turn
        d_along, d_across = (math.cos(turn) - along) / turn, (math.sin(turn) - across) / turn
    by_control = [
        [along * seconds, length * d_along * seconds],
        [across * seconds, length * d_across * seconds],
        [0, seconds],
    ]
    return _motion(pose, Pose(length * along, length * across, turn), by_control)


def velocity_covariance(speed: float, turn_rate: float, parameters: OdometryParameters) -> Array:
    """Of the controls (2, 2). Here the alphas give deviations: α1|v| + α2|ω| of v, and α3|v| + α4|ω| of ω."""
    p, v, omega = parameters, abs(speed), abs(turn_rate)
    return np.diag([(p.alpha1 * v + p.alpha2 * omega) ** 2, (p.alpha3 * v + p.alpha4 * omega) ** 2])


def velocity_alphas(given: OdometryParameters, defaults: OdometryParameters) -> OdometryParameters:
    """The parameters, with the velocity model's own default for each alpha that was left at another model's."""
    return given.with_values(
        {name: value for name, value in _VELOCITY_ALPHAS.items() if getattr(given, name) == getattr(defaults, name)}
    )


def midpoint_motion(pose: PoseLike, distance: float, turn: float) -> Motion:
    """A straight step along the heading half way through the turn."""
    cos, sin = math.cos(turn / 2), math.sin(turn / 2)
    by_control = [[cos, -distance / 2 * sin], [sin, distance / 2 * cos], [0.0, 1.0]]
    return _motion(pose, Pose(distance * cos, distance * sin, turn), by_control)


def tricycle_motion(pose: PoseLike, speed: float, steering: float, wheelbase: float, seconds: float) -> Motion:
    """An Euler step of the rear axle, whose heading changes at speed · tan(steering) / wheelbase."""
    if not wheelbase > 0:
        raise InputError(f"the wheelbase is {wheelbase}; it must be above 0")
    curvature, length = math.tan(steering) / wheelbase, speed * seconds
    by_control = [[seconds, 0.0], [0.0, 0.0], [seconds * curvature, length / wheelbase / math.cos(steering) ** 2]]
    return _motion(pose, Pose(length, 0, length * curvature), by_control)


class VelocityModel(MotionModel):
    """The velocity model, driven by the arc that best matches each step of odometry."""

    def __init__(self, parameters: OdometryParameters) -> None:
        self.parameters = parameters

    def covariance(self, step: Pose) -> Array:
        """The step's own (3, 3). Deviations are linear in the velocities, so the step's duration cancels."""
        length = math.copysign(step.length, step.x) / float(np.sinc(step.yaw / math.tau))
        by_control = velocity_motion(Pose(), length, step.yaw, 1.0).by_control
        return np.asarray(by_control @ velocity_covariance(length, step.yaw, self.parameters) @ by_control.T)
