"""The `beam_model` node: the measurement step on its own, beam by beam."""

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64

from probrob_ros.catalog.programs.beam_model import BeamModelSettings
from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import HIT, Measurement, Scan
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.pipeline import Event
from probrob_ros.localization.likelihood_map import likelihood_map
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.laser.beam import BeamModel, total_log_likelihood
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.inputs import MapListener, PoseListener
from probrob_ros.nodes.runtime.messages import float_array, grid_message, header
from probrob_ros.nodes.runtime.overrides import Overrides
from probrob_ros.nodes.runtime.sensing import SensingNode


class BeamModelNode(SensingNode[BeamModelSettings]):
    """Compares each scan with what the map says it should read at an estimator's pose."""

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("beam_model", BeamModelSettings(), overrides)

    def set_up(self) -> None:
        super().set_up()
        self._model: BeamModel | None = None
        self._map, self._pose = MapListener(self, self._use_map), PoseListener(self, self.settings.pose)
        self._expected_out = self.advertise(LaserScan, "~/expected_scan")
        self._beams_out = self.advertise(LaserScan, "~/beam_likelihoods")
        self._sum_out = self.advertise(Float64, "~/log_likelihood")
        self._map_out = self.advertise(GridMessage, "~/likelihood_map", LATCHED)
        self.subscribe_scans()

    def tick(self) -> None:
        self._map.tick()
        super().tick()

    def missing(self) -> str:
        return "; ".join(filter(None, [self._map.missing, super().missing(), self._pose.missing]))

    def apply(self, settings: BeamModelSettings) -> None:
        super().apply(settings)
        if self._model:
            self._model = BeamModel(self._model.field, settings.laser)

    def react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            self._pose.forget()

    def measure(self, scan: Measurement) -> None:
        model, pose = self._model, self._pose.pose_at(scan)
        if not (self.active and model and pose and isinstance(scan, Scan)):
            return
        expected = model.expected_ranges(pose, scan)
        densities = model.densities(scan, expected)
        self._sum_out.publish(Float64(data=(total := total_log_likelihood(densities))))
        if self.wanted(self._expected_out):
            self._expected_out.publish(_like(scan, np.where(expected < scan.max_range, expected, np.inf), np.empty(0)))
        if self.wanted(self._beams_out):
            self._beams_out.publish(
                _like(scan, np.where(scan.kinds == HIT, scan.ranges, np.inf), np.nan_to_num(densities))
            )
        if self.wanted(self._map_out):
            grid = likelihood_map(model, scan, pose, self.settings.likelihood_map_size, model.field.grid.resolution)
            self._map_out.publish(grid_message(scan.stamp, self.ingest.global_frame, grid))
        self.report(Status.TRACKING, "scoring scans at the given pose", {"log_likelihood": total})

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


NODE = BeamModelNode
