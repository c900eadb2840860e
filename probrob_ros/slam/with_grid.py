"""A landmark SLAM method with an occupancy map drawn along its path."""

from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.occupancy import OccupancyMapper, add_scan
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.slam.interface import GridSlam, Mapped, Slam


class WithGrid:
    """Each scan is drawn from the latest estimate, carried on by odometry."""

    def __init__(self, slam: Slam, mapper: OccupancyMapper, tally: Tally) -> None:
        self.slam, self.mapper, self._tally = slam, mapper, tally
        self._correction: Pose | None = None

    def update(self, measurement: Measurement) -> Estimate | None:
        dispatch(measurement, {Scan: self._draw})
        if estimate := self.slam.update(measurement):
            self._correction = (
                estimate.pose.compose(measurement.odom.inverse()) if estimate.status is Status.TRACKING else None
            )
        return estimate

    def odometry_jumped(self) -> None:
        self.slam.odometry_jumped()

    def finish(self, mapping: MappingParameters | None = None) -> Mapped:
        return Mapped(self.mapper.grid(), self.slam.landmarks())

    def _draw(self, scan: Scan) -> None:
        if self._correction:
            add_scan(self.mapper, scan, self._correction.compose(scan.odom), self._tally)


def with_grid(slam: Slam, mapping: MappingParameters | None, tally: Tally) -> GridSlam:
    """The method itself if it makes an occupancy map, and else the method with one."""
    return slam if isinstance(slam, GridSlam) else WithGrid(slam, OccupancyMapper(mapping), tally)
