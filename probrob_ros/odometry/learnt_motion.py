"""The model of odometry that satellite fixes have taught."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import PER_DISTANCE, OdometryModel
from probrob_ros.models.receiver import BIAS_DISTANCES
from probrob_ros.odometry.bias import OdometryBias
from probrob_ros.odometry.fix_filter import FixFilter


class LearntMotion(MotionModel):
    """For a graph, which has no state for odometry's bias, and cannot take a correction back.

    So each term is corrected only as far as it stands out from its own doubt (James and Stein's shrinkage), and that
    doubt counts as noise.
    """

    def __init__(self, fixes: FixFilter) -> None:
        (bias, self._doubt), self._level, self._usual = fixes.bias, fixes.level, OdometryModel(PER_DISTANCE)
        off, variances = np.subtract(bias, OdometryBias()), self._doubt.diagonal()
        self._bias = OdometryBias(*(bias - off * variances / np.maximum(off**2, variances)).tolist())

    def mean(self, step: Pose) -> Pose:
        return self._bias.correct(step)

    def covariance(self, step: Pose) -> Array:
        driven = step.length + abs(step.yaw)
        by_bias = OdometryBias.jacobian(step) * np.sqrt(BIAS_DISTANCES / (driven or 1.0))
        return np.asarray(self._level * self._usual.covariance(step) + by_bias @ self._doubt @ by_bias.T)
