"""The systematic part of odometry's error: wheels of another size or spacing than the driver thinks.

This is the one model of it: its terms, their prior and how they wander. A Kalman filter over landmarks keeps the terms
beside its pose, `HeadingFilter` keeps them beside a gyro's, and `BiasFilter` keeps them alone.
"""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, inverse
from probrob_ros.core.se2 import Pose, wrap

# Of scale, turn scale and drift (rad/m) before anything is known. Skid steering spoils turns far more than distances.
BIAS_PRIOR = np.diag([0.1**2, 0.2**2, 0.02**2])
_WANDER = np.diag([0.002**2, 0.004**2, 0.0005**2])  # the same, gained per metre or radian: floors and loads change
_TAIL = 4.0  # degrees of freedom of a step's error, so that a slip teaches next to nothing
SURE = 3.0  # standard deviations
_WORTH_MENDING = (0.05, 0.1, 0.1)  # of each term; real robots that serve well are off by up to this


class OdometryBias(NamedTuple):
    """How the true step follows from odometry's. The defaults are those of a robot without any.

    Attributes:
        scale: True metres for each metre counted.
        turn_scale: True radians for each radian counted.
        drift: Radians that the robot truly turns left for each metre counted forwards, as with unequal wheels.
    """

    scale: float = 1.0
    turn_scale: float = 1.0
    drift: float = 0.0

    def correct(self, step: Pose) -> Pose:
        (scale, turn_scale, drift), (x, y, yaw) = self, step
        return Pose(scale * x, scale * y, turn_scale * yaw + drift * x)

    @staticmethod
    def jacobian(step: Pose) -> Array:
        """Of the corrected step (3, 3) by the three terms, in which it is linear."""
        return np.array((step.x, 0.0, 0.0, step.y, 0.0, 0.0, 0.0, step.yaw, step.x)).reshape(3, 3)

    @property
    def figures(self) -> dict[str, float]:
        """What a status shows."""
        return {"odometry_scale": self.scale, "odometry_turn_scale": self.turn_scale, "odometry_drift": self.drift}

    def complaint(self, covariance: Array) -> str:
        """What is off by enough to mend, beyond the doubt of an estimate with this covariance (3, 3); or nothing."""
        terms = zip(self, OdometryBias(), covariance.diagonal().tolist(), _WORTH_MENDING, strict=True)
        off = [abs(own - none) - SURE * math.sqrt(abs(variance)) > least for own, none, variance, least in terms]
        if not any(off):
            return ""
        findings = (
            f"drives {self.scale:.2f} m for each metre counted (check the wheel radius, and the map's resolution)",
            f"turns {self.turn_scale:.2f} rad for each radian counted (check the wheel separation)",
            f"veers {self.drift:+.3f} rad on each metre (check that the wheels are alike)",
        )
        return "The robot " + ", and ".join(np.compress(off, findings))


def wander(step: Pose) -> Array:
    """What the bias's covariance (3, 3) gains over a step."""
    return np.asarray(_WANDER * (step.length + abs(step.yaw)))


def robust_update(covariance: Array, jacobian: Array, innovation: Array, noise: Array) -> tuple[Array, Array]:
    """A Kalman update with Student's t for the innovation: the change of the mean, and the new covariance."""
    cross = jacobian.dot(covariance)
    spread = cross.dot(jacobian.T) + noise
    precision = 1 / spread if len(spread) == 1 else inverse(spread) if len(spread) == 3 else np.linalg.inv(spread)
    precision /= max((_TAIL + float(innovation.dot(precision).dot(innovation))) / (_TAIL + len(innovation)), 1)
    gain = cross.T.dot(precision)
    return gain.dot(innovation), covariance - gain.dot(cross)


class BiasFilter:
    """Learns the bias from steps whose true length and turn are known by other means."""

    def __init__(self) -> None:
        self.bias, self.covariance = OdometryBias(), SURE**2 * BIAS_PRIOR  # a radius may be taken for a diameter

    def update(self, counted: Pose, true: Pose, noise: Array) -> None:
        """Take a step as odometry counted it and as it was, with the covariance (3, 3) of their difference."""
        x, y, yaw = self.bias.correct(counted)
        innovation = np.array((true.x - x, true.y - y, wrap(true.yaw - yaw)))
        self._update(counted, OdometryBias.jacobian(counted), innovation, noise)

    def update_turn(self, counted: Pose, turn: float, variance: float) -> None:
        """As `update`, where only the true turn is known."""
        innovation = wrap(turn - self.bias.correct(counted).yaw)
        self._update(counted, OdometryBias.jacobian(counted)[2:], np.array([innovation]), np.array([[variance]]))

    def _update(self, counted: Pose, jacobian: Array, innovation: Array, noise: Array) -> None:
        change, self.covariance = robust_update(self.covariance + wander(counted), jacobian, innovation, noise)
        self.bias = OdometryBias(*(change + self.bias[:]).tolist())
