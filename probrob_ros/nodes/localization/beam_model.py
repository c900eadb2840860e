"""The `beam_model` node: the measurement step on its own, beam by beam."""

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64

from probrob_ros.catalog.programs.beam_model import BeamModelSettings
from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import HIT, Scan
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.pipeline import Event
from probrob_ros.localization.likelihood_map import likelihood_map
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.laser.beam import BeamModel, total_log_likelihood
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.inputs import MapListener, PoseListener
from probrob_ros.nodes.runtime.messages import float_array, grid_message, header
from probrob_ros.nodes.runtime.sensors import Sensors


class BeamModelNode(ManagedNode[BeamModelSettings]):
    """Compares each scan with what the map says it should read at an estimator's pose."""

    def set_up(self) -> None:
        self._model: BeamModel | None = None
        self._sensors = sensors = Sensors(self, ("scan",), lambda m: dispatch(m, {Scan: self._score}), self._react)
        self._pose = PoseListener(self, sensors, self.settings.pose)
        MapListener(self, sensors, self._use_map)
        self._expected = Display(self, LaserScan, "~/expected_scan")
        self._beams = Display(self, LaserScan, "~/beam_likelihoods")
        self._picture = Display(self, GridMessage, "~/likelihood_map", LATCHED)
        self._sum_out = self.advertise(Float64, "~/log_likelihood")

    def apply(self, settings: BeamModelSettings) -> None:
        if self._model:
            self._model = BeamModel(self._model.field, settings.laser)

    def _react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            self._pose.forget()

    def _score(self, scan: Scan) -> None:
        model, pose = self._model, self._pose.pose_at(scan)
        if not (self.active and model and pose):
            return
        expected = model.expected_ranges(pose, scan)
        densities = model.densities(scan, expected)
        self._sum_out.publish(Float64(data=(total := total_log_likelihood(densities))))
        self._expected.show(lambda: _like(scan, np.where(expected < scan.max_range, expected, np.inf), np.empty(0)))
        self._beams.show(
            lambda: _like(scan, np.where(scan.kinds == HIT, scan.ranges, np.inf), np.nan_to_num(densities))
        )
        side, frame = self.settings.likelihood_map_size, self._sensors.frame
        self._picture.show(
            lambda: grid_message(
                scan.stamp, frame, likelihood_map(model, scan, pose, side, model.field.grid.resolution)
            )
        )
        self._sensors.report.set(Status.TRACKING, "scoring scans at the given pose", {"log_likelihood": total})

    def _use_map(self, grid: OccupancyGrid) -> None:
        self._model = BeamModel(DistanceField(grid, self.settings.laser.laser_likelihood_max_dist), self.settings.laser)


def _like(scan: Scan, ranges: Array, intensities: Array) -> Message:
    """A LaserScan whose beams are those of the scan's own message."""
    first, increment = scan.sweep
    return LaserScan(
        header=header(scan.stamp, scan.sensor),
        angle_min=float(first),
        angle_max=float(first + increment * (len(ranges) - 1)),
        angle_increment=float(increment),
        range_max=float(scan.max_range),
        ranges=float_array(ranges),
        intensities=float_array(intensities),
    )
