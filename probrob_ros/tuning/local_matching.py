"""Poses without a given map: each scan is matched against a map of the scans just before it."""

import numpy as np

from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.localization.recovery.fit_monitor import FEWEST_POINTS
from probrob_ros.mapping.occupancy import OccupancyMapper
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.perception.matching.fit import Fit, measure_fit
from probrob_ros.perception.matching.refinement import refine

_SCANS_PER_MAP = 24  # a map serves from this age to twice it, and so never holds the drift of a whole loop
_REDRAW_EVERY = 3
_PRIOR = np.diag([0.15**2, 0.15**2, 0.15**2])  # wide, so that the result owes next to nothing to the odometry
_TURNS = np.array([(0.0, 0.0, yaw) for yaw in (0.0, -0.12, 0.12, -0.25, 0.25)])
_CLEARLY_BETTER, _LEAST_HITS = 0.05, 0.5
_POINTS = 240


class LocalMatcher:
    """Laser odometry. Give it gated scans only.

    Attributes:
        field: The map that the latest scan was matched against, which does not hold that scan.
    """

    def __init__(self, parameters: MappingParameters) -> None:
        self._parameters = parameters
        self.odometry_jumped()

    def odometry_jumped(self) -> None:
        """Start afresh."""
        self.field: DistanceField | None = None
        self._mappers = [OccupancyMapper(self._parameters)]
        self._pose, self._odom, self._scans = Pose(), Pose(), 0

    def update(self, measurement: Measurement) -> Estimate | None:
        return dispatch(measurement, {Scan: self._take_scan})

    def _take_scan(self, scan: Scan) -> Estimate | None:
        if (self._scans < _REDRAW_EVERY or self._scans % _REDRAW_EVERY == 0) and (grid := self._mappers[0].grid()):
            self.field = DistanceField(grid, 0.5)
        estimate = self._match(scan, self._odom.step_to(scan.odom) if self._scans else Pose())
        self._pose, self._odom, self._scans = estimate.pose, scan.odom, self._scans + 1
        if self._scans % _SCANS_PER_MAP == 0:
            self._mappers = [self._mappers[-1], OccupancyMapper(self._parameters)]
        for mapper in self._mappers:
            mapper.add(scan, self._pose)
        return estimate

    def _match(self, scan: Scan, step: Pose) -> Estimate:
        """The best of several starts; the last is for a base that reports reversing as forward."""
        reckoned = self._pose.compose(step)
        if self.field is None or len(scan.points) < FEWEST_POINTS:
            return Estimate(scan.stamp, reckoned, _PRIOR, Status.SEARCHING)
        starts = np.vstack([compose(reckoned, _TURNS), self._pose.compose(Pose(-step.x, -step.y, step.yaw))])
        points = scan.some_points(_POINTS)
        poses, covariances = refine(self.field, starts, _PRIOR, points)
        fit = Fit(*measure_fit(self.field, poses, points, scan.origin).T)
        best = int(np.argmax(fit.score)) if fit.score.max() > fit.score[0] + _CLEARLY_BETTER else 0
        status = Status.TRACKING if fit.hits[best] >= _LEAST_HITS else Status.LOST
        return Estimate(scan.stamp, Pose.of(poses[best]), covariances[best], status)
