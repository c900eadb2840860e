"""Scans with hardly a return: harmless in open space, for a while, but no proof of the pose."""

import math

import numpy as np

from probrob_ros.core.arrays import evenly
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.recovery.fit_monitor import FEWEST_POINTS
from probrob_ros.localization.recovery.machine import Recovery
from probrob_ros.maps.distance_field import DistanceField

_PATIENCE = 2.0  # seconds; a hand or a skirt passes over the lidar in less
_MOST_DRIFT = 1.0  # metres, as a standard deviation; past this a doorway can no longer be found by the pose
_SURELY_SEEN = 0.7  # of the lidar's range; farther walls may be too dark to return
_RAYS = 36  # cast in the map; enough to tell most from few


class Blindness:
    """Keeps the time since any lidar last saw enough to judge by."""

    def __init__(self) -> None:
        self._since: float | None = None

    def qualify(self, recovery: Recovery, field: DistanceField, belief: PoseGaussian, scan: Scan) -> tuple[Status, str]:
        """Take a scan, and give the status to show, with its reason. Such scans are no findings, so the state stays."""
        if (doubt := self._doubt(field, belief, scan)) and recovery.status is Status.TRACKING:
            return Status.AMBIGUOUS, doubt
        return recovery.status, recovery.reason

    def _doubt(self, field: DistanceField, belief: PoseGaussian, scan: Scan) -> str:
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
