"""What stands in for the wheels where there are none: a Kalman filter over the robot's velocity."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.laser_odometry import TIMING

_AGILITY = np.diag([0.3**2, 0.3**2, 1.0**2])  # (m/s)², (rad/s)²: what a brisk robot, or a hand, gains in a second
_LONGEST_COAST = 0.5  # seconds for which a velocity says anything of the next pose
_LONGEST_GUESS = 60.0  # seconds in which a velocity fades that no scan bears out; the robot may have stopped


class ConstantVelocity:
    """The velocity in the base frame is a random walk. Its covariance grows along whatever the scans do not show."""

    def __init__(self) -> None:
        self._mean, self.covariance = np.zeros(3), np.zeros((3, 3))
        self._stamp: int | None = None
        self._turn: float | None = None

    @property
    def unseen(self) -> float:
        """Seconds for which the scans have not shown the speed in some direction, as along a bare corridor."""
        return float(np.linalg.eigvalsh(self.covariance[:2, :2])[1] / _AGILITY[0, 0])

    def steps(self, stamp: int, offsets: Array) -> Array:
        """The steps (N, 3) from the last scan to offsets (N,) in seconds from a stamp."""
        return np.outer(min(self._seconds_to(stamp), _LONGEST_COAST) + offsets, self._mean)

    def turned(self, radians: float | None) -> None:
        """Take the turn up to the next scan, if a gyro has measured it."""
        self._turn = radians

    def step_to(self, stamp: int) -> PoseGaussian:
        """The step that is expected from the last scan."""
        seconds = min(self._seconds_to(stamp), _LONGEST_COAST)
        x, y, yaw = (self._mean * seconds).tolist()
        step = Pose(x, y, yaw if self._turn is None else self._turn)
        return PoseGaussian(step, (self.covariance + _AGILITY * seconds) * seconds**2)

    def update(self, stamp: int, step: Pose, information: Array | None) -> None:
        """Take the step to a scan as it was found, from `step_to` and a match that told so much (3, 3)."""
        seconds, self._stamp = self._seconds_to(stamp), stamp
        if not seconds:
            return
        prior = self.covariance + _AGILITY * seconds
        if information is None:
            self._mean, self.covariance = self._mean * np.exp(-seconds / _LONGEST_COAST), prior
            return
        told = np.linalg.solve(np.eye(3) + information.dot(TIMING), information) * seconds**2
        self.covariance = np.linalg.inv(np.linalg.inv(prior) + told)
        self._mean *= np.exp(-seconds / _LONGEST_GUESS)
        self._mean = self._mean + self.covariance.dot(told).dot(np.divide(step, seconds) - self._mean)

    def _seconds_to(self, stamp: int) -> float:
        return 0.0 if self._stamp is None else max(stamp - self._stamp, 0) / NANOSECONDS
