"""The systematic part of odometry's error: wheels of another size or spacing than the driver thinks."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose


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
        return Pose(self.scale * step.x, self.scale * step.y, self.turn_scale * step.yaw + self.drift * step.x)

    @staticmethod
    def jacobian(step: Pose) -> Array:
        """Of the corrected step (3, 3) by the three terms, in which it is linear."""
        return np.array([[step.x, 0.0, 0.0], [step.y, 0.0, 0.0], [0.0, step.yaw, step.x]])

    @property
    def figures(self) -> dict[str, float]:
        """What a status shows."""
        return {"odometry_scale": self.scale, "odometry_turn_scale": self.turn_scale, "odometry_drift": self.drift}

    def complaint(self, covariance: Array) -> str:
        """What is off by enough to mend, beyond the doubt of an estimate with this covariance (3, 3); or nothing."""
        off = np.abs(np.subtract(self, OdometryBias())) - _SURE * np.sqrt(np.diag(covariance)) > _WORTH_MENDING
        findings = (
            f"drives {self.scale:.2f} m for each metre counted (check the wheel radius, and the map's resolution)",
            f"turns {self.turn_scale:.2f} rad for each radian counted (check the wheel separation)",
            f"veers {self.drift:+.3f} rad on each metre (check that the wheels are alike)",
        )
        return "The robot " + ", and ".join(np.compress(off, findings)) if off.any() else ""


_SURE = 3.0  # standard deviations
_WORTH_MENDING = (0.05, 0.1, 0.1)  # of each term; real robots that serve well are off by up to this
