"""Prediction alone: what the motion model makes of odometry when nothing corrects it."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.recovery.judge import Judge

_ASTRAY = 1.0  # metres of deviation, from which the pose may be in another room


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


@dataclass(frozen=True)
class ReckoningParameters(Parameters):
    """Dead reckoning."""

    motion: OdometryParameters = OdometryParameters()
    gate: MotionGate = MotionGate()


class OdometryLocalizer:
    """Dead reckoning as an estimator. Given no pose, it starts where odometry has the robot."""

    def __init__(self, parameters: ReckoningParameters, rng: np.random.Generator) -> None:
        self.parameters, self._rng, self._judge = parameters, rng, Judge()
        self._judge.trust()
        self._belief: PoseGaussian | None = None  # the latest
        self._odom: Pose | None = None
        self._reckoning: DeadReckoning | None = None

    def set_pose(self, belief: PoseGaussian, odom: Pose | None = None) -> None:
        self._belief, self._odom, self._reckoning = belief, odom, None

    def odometry_jumped(self) -> None:
        if self._belief:
            self.set_pose(self._belief.moved(Pose(), AFTER_JUMP), self._odom)

    def update(self, measurement: Measurement) -> Estimate:
        p, odom = self.parameters, measurement.odom
        if self._reckoning is None:
            self._reckoning = DeadReckoning(self._belief or PoseGaussian(odom, KNOWN), self._odom or odom, 1, self._rng)
        self._belief, self._odom = self._reckoning.predict(odom, OdometryModel(p.motion), p.gate), odom
        deviation = math.sqrt(np.trace(self._belief.covariance[:2, :2]))
        reason = f"by odometry alone, to within {deviation:.1f} m"
        verdict = self._judge.verdict(self._belief, apart=reason if deviation >= _ASTRAY else "", fits=reason)
        return Estimate(measurement.stamp, self._belief.mean, self._belief.covariance, *verdict)
