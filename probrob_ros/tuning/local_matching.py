"""What calibration goes by without a given map: poses from scan odometry, and a grid of the scans just before."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.mapping.occupancy import OccupancyMapper
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.odometry.scan_odometry import ScanOdometry
from probrob_ros.perception.matching.laser_odometry import SLIP

_SCANS_PER_MAP = 24  # a map serves from this age to twice it, and so never holds the drift of a whole loop
_REDRAW_EVERY = 3


class _Slipping(MotionModel):
    """So wide that the result owes next to nothing to the odometry which is to be calibrated."""

    def covariance(self, step: Pose) -> Array:
        return np.asarray(SLIP)


class LocalMatcher:
    """Give it gated scans only. The first sets the frame; a later one that fits nothing gets no estimate.

    Attributes:
        field: Of the scans before the latest.
    """

    def __init__(self, parameters: MappingParameters) -> None:
        self._parameters = parameters
        self.odometry_jumped()

    def odometry_jumped(self) -> None:
        """Start afresh."""
        self.field: DistanceField | None = None
        self._mappers, self._scans = [OccupancyMapper(self._parameters)], 0
        self._odometry: ScanOdometry | None = None

    def update(self, measurement: Measurement) -> Estimate | None:
        return dispatch(measurement, {Scan: self._take_scan})

    def _take_scan(self, scan: Scan) -> Estimate | None:
        if (self._scans < _REDRAW_EVERY or self._scans % _REDRAW_EVERY == 0) and (grid := self._mappers[0].grid()):
            self.field = DistanceField(grid, 0.5)
        odometry = self._odometry = self._odometry or ScanOdometry(scan.odom)
        step = odometry.follow(scan, _Slipping())
        self._scans += 1
        if self._scans % _SCANS_PER_MAP == 0:
            self._mappers = [self._mappers[-1], OccupancyMapper(self._parameters)]
        for mapper in self._mappers:
            mapper.add(scan, odometry.pose)
        matched = self._scans == 1 or (self.field is not None and odometry.information is not None)
        return Estimate(scan.stamp, odometry.pose, step.covariance) if matched else None
