"""How good this lidar's matches really are, from their residuals.

Matching takes a scan to be worth ten readings, which is safe for finding loops, but up to forty times too modest for a
clean lidar. The mean residuals of a few sectors of a scan tell what it is worth (the method of batch means). What they
hold beyond white noise is systematic, and comes again in the next keyframes.
"""

import numpy as np

from probrob_ros.core.arrays import inverse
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
        self._wheels_claimed, self._wheels_missed = TIMING.diagonal().copy(), TIMING.diagonal().copy()
        self.at_keyframe()

    def at_keyframe(self) -> None:
        """Offsets are from the last match now."""
        self._last_claimed = self._last_real = np.zeros((3, 3))

    def take(self, found: Located, reckoned: PoseGaussian) -> None:
        """Take a scan that has been located, and where the wheels had led from the last one."""
        if found.match:
            self._wheels_claimed += (reckoned.covariance - self._last_claimed).diagonal()
            self._wheels_missed += np.square(reckoned.mean.step_to(found.match.pose))
        if found.due:
            self._learn(found)
        self._last_claimed = self._last_real = found.belief.covariance
        if found.match and self._white:  # along a bare corridor it stays the covariance of the wheels
            factor = self._claimed / (self._white + _PERSISTS * max(self._sectors - self._white, 0.0))
            self._last_real = inverse(inverse(self._last_claimed) + (factor - 1) * found.match.information)

    def real(self, offset: PoseGaussian, *, briefly: bool) -> PoseGaussian:
        """An offset from the newest pose with its real covariance. `briefly` says that the next match is soon due."""
        factors = np.sqrt(np.minimum(self._wheels_missed / self._wheels_claimed, 1)) if briefly else np.ones(3)
        wheels = (offset.covariance - self._last_claimed) * factors * factors[:, None]
        return PoseGaussian(offset.mean, self._last_real + wheels)

    def _learn(self, found: Located) -> None:
        """From a new keyframe's distances to the walls of the one before."""
        from scipy.spatial import cKDTree

        if not (found.match and found.last and len((surface := found.last[0].surface).points)):
            return
        points = found.last[1].step_to(found.match.pose).transform(thin(found.scan.points))
        gaps, nearest = cKDTree(surface.points).query(points)
        residuals = ((points - surface.points[nearest]) * surface.normals[nearest]).sum(axis=1)
        residuals = residuals[(gaps < PIECE) & (np.abs(residuals) < PIECE / 2)]
        if size := len(residuals) // _SECTORS:
            means, square = residuals[: size * _SECTORS].reshape(_SECTORS, -1).mean(axis=1), np.mean(residuals**2)
            self._claimed += ScanNoise().variance(square) / ScanNoise().worth(len(residuals))
            self._white += square / len(residuals)
            self._sectors += np.mean(means**2) / _SECTORS
