"""How good this lidar's matches really are, from their residuals.

Matching takes a scan to be worth ten readings, which is safe for finding loops, but up to forty times too modest for a
clean lidar. The mean residuals of a few sectors of a scan tell what it is worth (the method of batch means). What they
hold beyond white noise is systematic, and comes again in the next keyframes.
"""

import math

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, inverse
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.odometry.scan_odometry import Located
from probrob_ros.perception.matching.laser_odometry import TIMING
from probrob_ros.perception.matching.surface import thin
from probrob_ros.recovery.matchers.walls import PIECE

_SECTORS = 8  # of a scan; a wall or a person seldom spans more than one
_PERSISTS = 3.0  # keyframes over which a systematic error stays the same


class MatchNoise:
    """Learns the factors by which the matches, and the wheels between two of them, are better than they claim."""

    def __init__(self) -> None:
        self._claimed, self._white, self._sectors = 0.0, 0.0, 0.0  # sums of variances over the keyframes
        self._wheels = [(variance, variance) for variance in TIMING.diagonal().tolist()]  # sums: claimed, and missed
        self._narrowing: Array = np.ones((3, 3))  # of the wheels' covariance, by those
        self.at_keyframe()

    def at_keyframe(self) -> None:
        """Offsets are from the last match now."""
        self._last_claimed = self._last_real = np.zeros((3, 3))

    def take(self, found: Located, reckoned: PoseGaussian) -> None:
        """Take a scan that has been located, and where the wheels had led from the last one."""
        if found.match:
            claims = (reckoned.covariance - self._last_claimed).diagonal().tolist()
            sums = zip(self._wheels, claims, reckoned.mean.step_to(found.match.pose), strict=True)
            self._wheels = [(claimed + claim, missed + miss * miss) for (claimed, missed), claim, miss in sums]
            factors = np.array([math.sqrt(min(missed / claimed, 1)) for claimed, missed in self._wheels])
            self._narrowing = factors * factors[:, None]
        if found.due:
            self._learn(found)
        self._last_claimed = self._last_real = found.belief.covariance
        if found.match and self._white:  # along a bare corridor it stays the covariance of the wheels
            factor = self._claimed / (self._white + _PERSISTS * max(self._sectors - self._white, 0.0))
            self._last_real = inverse(inverse(self._last_claimed) + (factor - 1) * found.match.information)

    def real(self, offset: PoseGaussian, *, briefly: bool) -> PoseGaussian:
        """An offset from the newest pose with its real covariance. `briefly` says that the next match is soon due."""
        if offset.covariance is self._last_claimed:
            return PoseGaussian(offset.mean, self._last_real)
        wheels = offset.covariance - self._last_claimed
        return PoseGaussian(offset.mean, self._last_real + (wheels * self._narrowing if briefly else wheels))

    def _learn(self, found: Located) -> None:
        """From a new keyframe's distances to the walls of the one before."""
        if not (found.match and found.last):
            return
        (keyframe, at), points = found.last, thin(found.scan.points)
        residuals = np.empty(len(points))
        count = kernels.active.line_residuals(points, at.step_to(found.match.pose), keyframe.surface, PIECE, residuals)
        if size := count // _SECTORS:
            means = residuals[: size * _SECTORS].reshape(_SECTORS, -1).sum(axis=1) / size
            square = float(residuals[:count].dot(residuals[:count])) / count
            self._claimed += ScanNoise().variance(square) / ScanNoise().worth(count)
            self._white += square / count
            self._sectors += float(means.dot(means)) / _SECTORS**2
