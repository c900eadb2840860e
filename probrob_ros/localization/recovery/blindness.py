"""Scans with hardly a return: harmless in open space, for a while, but no proof of the pose."""

import math

import numpy as np

from probrob_ros.core.arrays import evenly
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.recovery.fit_monitor import FEWEST_POINTS
from probrob_ros.maps.distance_field import DistanceField

_PATIENCE = 2.0  # seconds
_MOST_DRIFT = 1.0  # metres, as a standard deviation
_SURELY_SEEN = 0.7  # of the lidar's range
_RAYS = 36


class Blindness:
    """Keeps the time since any lidar last saw enough to judge by."""

    def __init__(self) -> None:
        self._since: float | None = None

    def doubt(self, field: DistanceField, belief: PoseGaussian, scan: Scan) -> str:
        """Take a scan, and say why the belief no longer deserves `tracking`, if that is so."""
        if len(scan.points) >= FEWEST_POINTS:
            self._since = None
            return ""
        self._since = scan.time if self._since is None else self._since
        if (seconds := scan.time - self._since) < _PATIENCE:
            return ""
        lidar, angles = belief.mean.compose(Pose(*scan.origin)), scan.angles
        expected = field.cast(lidar, angles[evenly(len(angles), _RAYS)], scan.max_range)
        if np.mean(expected < _SURELY_SEEN * scan.max_range) > 0.5:
            return f"the lidar has seen nothing for {seconds:.0f} s, though the map has walls in reach; is it covered?"
        if (drift := math.sqrt(belief.covariance[0, 0] + belief.covariance[1, 1])) > _MOST_DRIFT:
            return f"nothing has been in reach for {seconds:.0f} s, and odometry may be {drift:.1f} m off"
        return ""
