"""The motion model for steps that were measured by matching scans."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.interface import MotionModel


class MatchedMotion(MotionModel):
    """As sure as the match where the scans tell, and as the wheels where they do not, as along a corridor.

    Args:
        wheels: The model of odometry.
        information: What the match alone tells of a step (3, 3).
    """

    def __init__(self, wheels: MotionModel, information: Array) -> None:
        self._wheels, self._information = wheels, information

    def covariance(self, step: Pose) -> Array:
        wheels = self._wheels.covariance(step)
        matched = np.linalg.solve(np.eye(3) + wheels.dot(self._information), wheels)
        return np.asarray((matched + matched.T) / 2)
