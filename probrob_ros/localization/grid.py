"""The laser localizer on a histogram filter."""

from dataclasses import dataclass

import numpy as np

from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.filters.pose_cells import PoseCells
from probrob_ros.localization.histogram import PoseHistogram
from probrob_ros.localization.laser_localizer import LaserLocalizer, RecoveryParameters
from probrob_ros.localization.scan_evidence import FitParameters
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.laser.interface import LaserModelLike
from probrob_ros.models.laser.tempered import TemperingParameters
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters


@dataclass(frozen=True)
class GridParameters(Parameters):
    """Everything that grid localization takes."""

    cell_size: float = parameter(0.1, "The side of the finest cells, in metres.", at_least=0.02, at_most=2, live=False)
    motion: OdometryParameters = OdometryParameters()
    sensor: TemperingParameters = TemperingParameters()
    gate: MotionGate = MotionGate()
    fit: FitParameters = FitParameters()


class GridLocalizer:
    """Starts from a uniform belief unless it is given a pose. `cells` holds the belief.

    Models that are given take the place of those that the parameters describe. The laser model is best given as its
    class, for one is made for each size of cell, with `sigma_hit` widened to match.
    """

    def __init__(
        self,
        grid: OccupancyGrid,
        parameters: GridParameters | None = None,
        *,
        rng: np.random.Generator,
        motion_model: MotionModel | None = None,
        laser_model: LaserModelLike | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
    ) -> None:
        p, self._given = parameters or GridParameters(), (motion_model, laser_model)
        self._filter = PoseHistogram(grid, p.cell_size, rng)
        self._localizer = LaserLocalizer(self._filter, rng, runner, tally or Tally())
        self.configure(grid, p)

    @property
    def cells(self) -> PoseCells:
        return self._filter.cells

    def configure(self, grid: OccupancyGrid, parameters: GridParameters) -> None:
        """Change the map or the parameters, keeping the belief."""
        p, (motion_model, laser_model) = parameters, self._given
        field = DistanceField(grid, p.sensor.laser.laser_likelihood_max_dist)
        self._filter.configure(field, motion_model or OdometryModel(p.motion), p.sensor, laser_model)
        self._localizer.gate, self._localizer.parameters = p.gate, RecoveryParameters(fit=p.fit)

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next scan."""
        self._localizer.set_pose(belief, odom)

    def odometry_jumped(self) -> None:
        self._localizer.odometry_jumped()

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; each scan yields an estimate."""
        return dispatch(measurement, {Scan: self._take_scan})

    def _take_scan(self, scan: Scan) -> Estimate:
        estimate = self._localizer.update(scan).estimate
        estimate.figures = {"cells": float(len(self.cells.masses)), **estimate.figures}
        return estimate
