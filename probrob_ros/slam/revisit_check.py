"""Whether scans bear out a SLAM method that does not use them.

A landmark filter that has taken one landmark for another goes on fitting its own wrong map, and cannot tell. The scans
can: where the robot is said to have been before, they see through the walls that were there.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from probrob_ros.core.estimate import HOME, Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.models.laser.beams import surface_points
from probrob_ros.perception.matching.visibility import witness
from probrob_ros.recovery.judge import Evidence, Judge

_NEAR = 2.0  # metres within which two scans see much the same
_MARGIN = 0.5  # metres by which two views of a wall may differ; less is drift that leaves the map usable
_CONFLICTS = (0.1, 0.5)  # share of the pieces of wall that are seen through: at a right pose, and at a wrong one
_PIECES = 12  # of a scan that count as independent
_DOUBT = "the scans contradict those taken here before, so the map has gone wrong; with a lidar, use the method graph"


class RevisitCheck:
    """Only scans from trusted poses are kept, so a pose that has gone wrong must agree with those to be trusted again.

    `to_map` gives the motion that takes a pose reported at some stamp into the map as it now stands, if any does.
    """

    def __init__(self, to_map: Callable[[int], Pose | None]) -> None:
        self._to_map, self._judge = to_map, Judge()
        self._kept: list[tuple[Scan, Pose]] = []
        self._places = np.empty(0, complex)  # theirs, as x + iy
        self._correction: Pose | None = None  # from odometry to the map
        self._last: Pose | None = None  # the odometry of the last scan that was weighed
        self._judge.trust()

    def checked(self, measurement: Measurement, estimate: Estimate | None) -> Estimate | None:
        """Take a measurement and the method's answer, which is overruled while the scans contradict it."""
        if estimate:
            self._correction = estimate.pose.compose(measurement.odom.inverse()) if estimate.map == HOME else None
        is_new = not (self._last and self._last.is_near(measurement.odom, _MARGIN, _MARGIN))
        if isinstance(measurement, Scan) and self._correction and is_new:
            self._last = measurement.odom
            self._weigh(measurement, self._correction.compose(measurement.odom))
        if not (estimate and self._correction) or self._judge.tracking:
            return estimate
        status, reason, _ = self._judge.verdict(PoseGaussian(estimate.pose, estimate.covariance))
        return replace(estimate, status=status, reason=reason)

    def _weigh(self, scan: Scan, pose: Pose) -> None:
        """Against the oldest scans nearby, since the newest have drifted along with the pose."""
        distances, votes = abs(self._places - complex(pose.x, pose.y)), np.zeros(2)
        for old, then in (self._kept[row] for row in np.flatnonzero(distances < _NEAR)[:2].tolist()):
            if old.sensor == scan.sensor and (motion := self._to_map(old.stamp)):
                step = motion.compose(then).step_to(pose)
                through, met = np.array([_votes(old, scan, step), _votes(scan, old, step.inverse())]).T
                votes += through.min(), met.mean()  # a door or a person refutes in one direction only
        right, wrong = _CONFLICTS
        log_ratio = float(votes @ np.log([right / wrong, (1 - right) / (1 - wrong)]))
        self._judge.weigh(scan.stamp, Evidence(log_ratio, doubt=_DOUBT))
        if self._judge.tracking and distances.min(initial=np.inf) > _NEAR / 2:
            self._kept.append((scan, pose))
            self._places = np.append(self._places, complex(pose.x, pose.y))


def _votes(viewer: Scan, seen: Scan, step: Pose) -> tuple[float, float]:
    """How many pieces of one scan's walls another saw through, and how many it met."""
    through, met = witness(viewer, step.transform(surface_points(seen, 8 * _PIECES)), _MARGIN).sum(axis=1) / 8
    return through, met
