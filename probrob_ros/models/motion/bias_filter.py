"""Learning odometry's bias from steps whose true length and turn are known by other means."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.models.motion.bias import OdometryBias

_PRIOR = np.diag([0.3**2, 0.3**2, 0.05**2])  # of the three terms; wide, since a radius taken for a diameter is common
_WANDER = np.diag([0.002**2, 0.002**2, 0.001**2])  # their variance per step: floors, loads and tyres change
_TAIL = 4.0  # degrees of freedom of a step's error, so that a slip teaches next to nothing


class BiasFilter:
    """A Kalman filter over the terms of `OdometryBias`, with Student's t for the error of a step."""

    def __init__(self) -> None:
        self.bias, self.covariance = OdometryBias(), _PRIOR

    def update(self, counted: Pose, true: Pose, noise: Array) -> None:
        """Take a step as odometry counted it and as it was, with the covariance (3, 3) of their difference."""
        jacobian, prior = OdometryBias.jacobian(counted), self.covariance + _WANDER
        innovation = np.subtract(true, self.bias.correct(counted))
        innovation[2] = wrap(innovation[2])
        cross = jacobian.dot(prior)
        explained = cross.dot(jacobian.T)
        inverse = np.linalg.inv(explained + noise)
        if (surprise := (_TAIL + innovation.dot(inverse).dot(innovation)) / (_TAIL + 3)) > 1:
            inverse = np.linalg.inv(explained + surprise * noise)
        gain = cross.T.dot(inverse)
        self.bias = OdometryBias(*(gain.dot(innovation) + self.bias).tolist())
        self.covariance = prior - gain.dot(cross)
