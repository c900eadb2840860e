"""A landmark SLAM method with an occupancy map drawn along its path."""

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.occupancy import OccupancyMapper
from probrob_ros.slam.interface import Slam


def add_scan(mapper: OccupancyMapper, scan: Scan, pose: Pose, tally: Tally) -> None:
    """Map a scan, unless that would make the map too large."""
    try:
        mapper.add(scan, pose)
    except InputError as error:
        tally.drop("scan", "the map is full", str(error))


class WithGrid:
    """Each scan is drawn from the latest estimate, carried on by odometry."""

    def __init__(self, slam: Slam, mapper: OccupancyMapper, tally: Tally) -> None:
        self.slam, self.mapper, self._tally = slam, mapper, tally
        self._correction: Pose | None = None

    def update(self, measurement: Measurement) -> Estimate | None:
        if isinstance(measurement, Scan) and self._correction:
            add_scan(self.mapper, measurement, self._correction.compose(measurement.odom), self._tally)
        if estimate := self.slam.update(measurement):
            self._correction = (
                estimate.pose.compose(measurement.odom.inverse()) if estimate.status is Status.TRACKING else None
            )
        return estimate

    def odometry_jumped(self) -> None:
        self.slam.odometry_jumped()
