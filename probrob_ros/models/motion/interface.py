"""What an estimator asks of a motion model."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, compose


class MotionModel(ABC):
    """p(pose | previous pose, step), where a step is the motion by odometry, in the frame of the previous pose.

    A model gives the true step's covariance, and its mean if odometry is biased. Kalman filters and graphs use just
    those. Particle filters call `sample`, which a model that is not Gaussian overrides.
    """

    @abstractmethod
    def covariance(self, step: Pose) -> Array:
        """Of the true step (3, 3)."""

    def mean(self, step: Pose) -> Pose:
        """The true step to be expected."""
        return step

    def sample(self, poses: ArrayLike, step: PoseLike, rng: np.random.Generator) -> Array:
        """Where each of the poses (N, 3) might be after the step."""
        starts = np.asarray(poses, dtype=float)
        return compose(starts, self.predict(_CERTAIN, step).sample(len(starts), rng))

    def predict(self, belief: PoseGaussian, step: PoseLike) -> PoseGaussian:
        """The Gaussian belief after the step."""
        odometry = as_pose(step, "the step")
        return belief.moved(self.mean(odometry), self.covariance(odometry))


_CERTAIN = PoseGaussian(Pose(), np.zeros((3, 3)))  # at the origin
