"""The robot's side of FastSLAM's particles: for each, a Gaussian over the pose and odometry's bias."""

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.odometry.bias import wander

_JITTER = np.diag([1e-10] * 6)  # m², rad²; keeps a covariance of no motion positive definite
_POOL_EVERY = 0.5  # metres plus radians: long enough to learn from, and over before resampling leaves one ancestor


class Proposals(ParticleFilter):
    """Only the pose is ever drawn. Given a path the bias is linear and Gaussian, like a landmark.

    Attributes:
        states: The means (N, 6).
        covariances: (N, 6, 6).
        robot: The moments over all particles.
        belief: Those of the pose alone.
    """

    def __init__(self, start: BiasedPose, count: int, rng: np.random.Generator) -> None:
        super().__init__(np.tile(start.mean, (count, 1)), rng)
        self.covariances = np.tile(start.covariance, (count, 1, 1))
        self.robot, self.belief, self._drawn = start, start.pose, True
        self._driven = 0.0
        self._by_state, self._by_step = np.tile(np.eye(6), (count, 1, 1)), np.tile(np.eye(3), (count, 1, 1))

    def __len__(self) -> int:
        return len(self.states)

    @property
    def poses(self) -> Array:
        return self.states[:, :3]

    def move(self, step: Pose, covariance: Array, by_bias: Array | None) -> None:
        """`BiasedPose.moved`, for each particle."""
        states, by_state, by_step = self.states, self._by_state, self._by_step
        scale, turn_scale, drift = (1.0, 1.0, 0.0) if by_bias is None else states[:, 3:].T
        cos, sin = np.cos(states[:, 2]), np.sin(states[:, 2])
        dx, dy = scale * (cos * step.x - sin * step.y), scale * (sin * step.x + cos * step.y)
        by_step[:, 0, 0], by_step[:, 0, 1], by_step[:, 1, 0], by_step[:, 1, 1] = cos, -sin, sin, cos
        by_state[:, 0, 2], by_state[:, 1, 2] = -dy, dx
        by_state[:, :3, 3:] = 0.0 if by_bias is None else by_step @ by_bias
        states[:, 0] += dx
        states[:, 1] += dy
        states[:, 2] = wrap(states[:, 2] + turn_scale * step.yaw + drift * step.x)
        self.covariances, self._drawn = carry(by_state, self.covariances), False
        self.covariances[:, :3, :3] += carry(by_step, covariance)
        if by_bias is not None:
            self.covariances[:, 3:, 3:] += wander(step)
        self._driven += step.length + abs(step.yaw)
        self._believe(self.robot.moved(step, covariance, by_bias)[0])

    def draw(self) -> None:
        """Draw each pose, and condition the bias on it: with the pose first, the Cholesky factor holds both."""
        if not self._drawn:
            roots = np.linalg.cholesky(self.covariances + _JITTER)
            self.states += (roots[..., :3] @ self._rng.standard_normal((len(self), 3, 1)))[..., 0]
            rest, self.covariances, self._drawn = roots[:, 3:, 3:], np.zeros_like(roots), True
            self.covariances[:, 3:, 3:] = rest @ rest.swapaxes(1, 2)
            if self._driven > _POOL_EVERY:
                self._pool()

    def _pool(self) -> None:
        """Give all particles the bias's moments over them all, or in the end they would share one random draw of it."""
        self.summarize()
        self.states[:, 3:], self.covariances[:, 3:, 3:] = self.robot.mean[3:], self.robot.covariance[3:, 3:]
        self._driven = 0.0

    def resample(self, count: int | None = None) -> Array:
        parents = super().resample(count)
        self.covariances = self.covariances[parents]
        return parents

    def summarize(self) -> None:
        """Bring `robot` and `belief` up to date."""
        anchor = self.states[self.weights.argmax()]
        offsets = self.states - anchor
        offsets[:, 2] = wrap(offsets[:, 2])
        offsets -= (shift := self.weights @ offsets)
        within = (self.weights @ self.covariances.reshape(len(self), -1)).reshape(6, 6)
        self._believe(BiasedPose(anchor + shift, (offsets.T * self.weights) @ offsets + within + _JITTER))

    def gather(self, belief: PoseGaussian) -> None:
        """Start all particles again from one Gaussian."""
        self._believe(BiasedPose.of(belief, self.robot))
        (self.states[:], self.covariances[:]), self._drawn = self.robot, False

    def _believe(self, robot: BiasedPose) -> None:
        self.robot, self.belief = robot, robot.pose
