"""The motion model for steps that were measured by matching scans."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.interface import MotionModel

_VIEW = 4.0  # metres: a typical range, over which a map's errors hang together, and by which they turn a pose
_PER_METRE = np.diag([1.0, 1.0, 1 / _VIEW**2]) / _VIEW  # of the map's variance


class MatchedMotion(MotionModel):
    """As sure as the match where the scans tell, and as the wheels where they do not, as along a corridor.

    Args:
        wheels: The model of odometry.
        information: What the match alone tells of a step (3, 3).
        map_variance: Of the walls in view, in m². In the frame of a map that is bent, even a perfect step is off.
    """

    def __init__(self, wheels: MotionModel, information: Array, map_variance: float) -> None:
        self._wheels, self._information, self._map_variance = wheels, information, map_variance

    def covariance(self, step: Pose) -> Array:
        wheels = self._wheels.covariance(step)
        matched = np.linalg.solve(np.eye(3) + wheels.dot(self._information), wheels)
        return np.asarray((matched + matched.T) / 2 + self._map_variance * (step.length + abs(step.yaw)) * _PER_METRE)
