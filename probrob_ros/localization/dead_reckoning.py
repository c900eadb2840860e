"""Prediction alone: what the motion model makes of odometry when nothing corrects it."""

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.interface import MotionModel


class DeadReckoning:
    """The same belief as a Gaussian and as samples, which show the banana that the Gaussian cannot."""

    def __init__(self, belief: PoseGaussian, odom: Pose, count: int, rng: np.random.Generator) -> None:
        self.particles = belief.sample(count, rng)
        self._belief, self._odom, self._rng = belief, odom, rng

    def predict(self, odom: Pose, model: MotionModel, gate: MotionGate) -> PoseGaussian:
        """The belief at this odometry. The particles move whenever the gate opens."""
        step = self._odom.step_to(odom)
        belief = model.predict(self._belief, step)
        if gate.passes(step):
            self.particles = model.sample(self.particles, step, self._rng)
            self._belief, self._odom = belief, odom
        return belief
