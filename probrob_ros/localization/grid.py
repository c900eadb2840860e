"""Grid localization (Probabilistic Robotics, section 8.2): the histogram filter over poses, coarse where it is thin."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.pose_cells import PoseCells, cell_sizes
from probrob_ros.localization.recovery.blindness import Blindness
from probrob_ros.localization.recovery.fit_monitor import FitMonitor, FitParameters
from probrob_ros.localization.scan_refinement import Anchored, refine_belief
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.laser.tempered import TemperedLikelihood, TemperingParameters
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters
from probrob_ros.models.motion.slip import AFTER_JUMP, add_slip

_MOST_COARSE_CELLS = 200_000
_SPLIT = 1500  # the best cells of each level, at each update
_THIN, _EMPTY, _MOST_CELLS = 1e-7, 1e-14, 20_000
_TRANSITION_SAMPLES, _SLIP_SHARE = 5000, 0.2
_TYPICAL_RANGE = 4.0  # metres, at which a cell's span of headings moves the end points
_ELSEWHERE = 1e-6  # the chance of having been carried off, while the fit is poor
_SURE, _STILL_SURE = 0.9999, 0.5
_JUMP = (1.0, 1.0)  # metres, radians
_RETRY = 1.0  # seconds between updates of a lost robot that stands


@dataclass(frozen=True)
class GridParameters(Parameters):
    """Everything that grid localization takes."""

    cell_size: float = parameter(0.1, "The side of the finest cells, in metres.", at_least=0.02, at_most=2, live=False)
    motion: OdometryParameters = OdometryParameters()
    sensor: TemperingParameters = TemperingParameters()
    gate: MotionGate = MotionGate()
    fit: FitParameters = FitParameters()


class GridLocalizer:
    """Starts from a uniform belief unless it is given a pose. `cells` holds the belief."""

    cells: PoseCells
    _odom: Pose | None  # at the last update
    _updated: float | None
    _watchdog: FitMonitor

    def __init__(
        self, grid: OccupancyGrid, parameters: GridParameters | None = None, *, rng: np.random.Generator
    ) -> None:
        self._rng, self._blindness = rng, Blindness()
        self.configure(grid, parameters or GridParameters())
        self._start(self._everywhere, None, has_fix=False)

    def configure(self, grid: OccupancyGrid, parameters: GridParameters) -> None:
        """Change the map or the parameters, keeping the belief."""
        self._parameters, self._motion = parameters, OdometryModel(parameters.motion)
        self._field = DistanceField(grid, parameters.sensor.laser.laser_likelihood_max_dist)
        self._everywhere = _uniform(grid, parameters.cell_size)
        sides = cell_sizes(parameters.cell_size, np.arange(self._everywhere.levels[0] + 1))
        spans = np.hypot(sides[:, 0], _TYPICAL_RANGE * sides[:, 2])
        blurs = spans / math.sqrt(12)  # the pose may be anywhere in its cell
        sigmas = np.minimum(np.hypot(parameters.sensor.laser.sigma_hit, blurs), 10)
        self._sensors = [
            TemperedLikelihood(self._field, parameters.sensor.with_values({"sigma_hit": sigma})) for sigma in sigmas
        ]

    def set_pose(self, belief: PoseGaussian, odom: Pose | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next scan."""
        self._field.grid.check_contains(belief.mean)
        count = _TRANSITION_SAMPLES
        cells = PoseCells.binned(
            self._parameters.cell_size, belief.sample(count, self._rng), np.ones(count, int), np.full(count, 1 / count)
        )
        self._start(cells, odom, has_fix=True)

    def odometry_jumped(self) -> None:
        if self._has_fix:
            self.set_pose(self._mode.belief.moved(Pose(), AFTER_JUMP), self._odom)

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; each scan yields an estimate."""
        if not isinstance(scan := measurement, Scan):
            return None
        p, step = self._parameters, (self._odom or scan.odom).step_to(scan.odom)
        doubted = p.fit.raises_doubt(self._watchdog.fit)
        # Motion is held back until it is worth a cell: smaller steps would only blur the belief.
        if p.gate.passes(step) or self._updated is None or (doubted and scan.time > self._updated + _RETRY):
            cells = self._predict(self.cells, step) if any(step) else self.cells
            if doubted:
                cells = cells.plus(self._everywhere._replace(masses=_ELSEWHERE * self._everywhere.masses))
            self.cells = self._simplify(self._weigh(cells, scan))
            self._mode = main_mode(self.cells.centres, self.cells.masses)
            self._odom, self._updated = scan.odom, scan.time
        return self._estimate(scan)

    def _start(self, cells: PoseCells, odom: Pose | None, *, has_fix: bool) -> None:
        self.cells, self._mode, self._odom, self._has_fix = cells, main_mode(cells.centres, cells.masses), odom, has_fix
        self._updated = None
        self._watchdog, self._trusted, self._sure = FitMonitor(), Anchored(self._mode.belief, odom), has_fix

    def _predict(self, cells: PoseCells, step: Pose) -> PoseCells:
        """Integrate the motion model over each cell, with more points for more mass."""
        counts = 2 + (cells.masses * _TRANSITION_SAMPLES).astype(int)
        points = cells.only(self._rng.permutation(np.repeat(np.arange(len(counts)), counts)))
        starts = points.centres + (self._rng.random(points.centres.shape) - 0.5) * points.sizes
        ends = self._motion.sample(starts, step, self._rng)
        shares = np.exp(add_slip(starts, ends, step, _SLIP_SHARE, self._rng))
        masses = shares * points.masses / (2 + (points.masses * _TRANSITION_SAMPLES).astype(int))
        return PoseCells.binned(cells.finest, ends, points.levels, masses)

    def _weigh(self, cells: PoseCells, scan: Scan) -> PoseCells:
        """From the coarsest level down, split the most promising cells and weigh their children instead."""
        top = len(self._sensors) - 1
        done, children = [], cells.only(cells.levels > top)
        for level in range(top, -1, -1):
            here = cells.only(cells.levels == level).plus(
                children._replace(levels=np.full(len(children.levels), level))
            )
            log_masses = np.log(here.masses) + self._sensors[level].log_likelihood(here.centres, scan)[0]
            promising = _best(log_masses, _SPLIT if level else 0)
            children = here.only(promising).split()
            done.append(here._replace(masses=log_masses).only(~promising))
        weighed = done[0].plus(*done[1:])
        masses = np.exp(np.maximum(weighed.masses - weighed.masses.max(), -300))
        return weighed._replace(masses=masses / masses.sum())

    def _simplify(self, cells: PoseCells) -> PoseCells:
        cells = cells.only(cells.masses > _EMPTY).coarsened(_THIN, len(self._sensors) - 1)
        return cells.only(_best(cells.masses, _MOST_CELLS)) if len(cells.masses) > 2 * _MOST_CELLS else cells

    def _estimate(self, scan: Scan) -> Estimate:
        limits = self._parameters.fit
        belief, fit = refine_belief(
            self._field, Anchored(self._mode.belief, self._odom).at(scan.odom, self._motion), scan
        )
        if fit:
            self._watchdog.observe(scan.time, fit)
        fits = (
            not limits.contradicts(self._watchdog.fit)
            if self._sure
            else bool(fit and limits.convinces(self._watchdog.fit))
        )
        if self._sure and self._trusted.odom:  # a jump is announced first
            fits &= belief.mean.is_near(self._trusted.at(scan.odom, self._motion).mean, *_JUMP)
        self._sure = fits and self._mode.share > (_STILL_SURE if self._sure else _SURE)
        self._has_fix |= self._sure
        if self._sure:
            status, reason, self._trusted = Status.TRACKING, "the scans fit the map", Anchored(belief, scan.odom)
        elif fits:
            status, reason = Status.AMBIGUOUS, f"the best place holds {self._mode.share:.1%} of the belief"
        else:
            status, reason = Status.LOST if self._has_fix else Status.SEARCHING, "the scans do not fit the best place"
        if self._has_fix and not self._sure:
            self._trusted = self._trusted._replace(odom=self._trusted.odom or scan.odom)
            belief = self._trusted.at(scan.odom, self._motion)
        if (doubt := self._blindness.doubt(self._field, belief, scan)) and self._sure:
            status, reason = Status.AMBIGUOUS, doubt
        figures = {"cells": float(len(self.cells.masses)), **(fit.figures if fit else {})}
        return Estimate(scan.stamp, *belief, status, reason, self._has_fix, figures)


def _best(values: Array, count: int) -> Array:
    """A mask of the largest values."""
    mask = np.full(len(values), len(values) <= count)
    if 0 < count < len(values):
        mask[np.argpartition(-values, count)[:count]] = True
    return mask


def _uniform(grid: OccupancyGrid, finest: float) -> PoseCells:
    """Equal mass in every cell that has free space, at the finest level that is affordable."""
    free, level = grid.free if grid.free.any() else ~grid.occupied, 2
    while True:
        side, _, sector = cell_sizes(finest, np.array([level]))[0]
        stride = max(int(side / 2 / grid.resolution), 1)
        points = grid.to_world(np.argwhere(free[::stride, ::stride])[:, ::-1] * stride + 0.5)
        places = (np.unique(points // side, axis=0) + 0.5) * side if len(points) else np.array([grid.origin[:2]])
        headings = np.arange(sector / 2 - math.pi, math.pi, sector)
        if (count := len(places) * len(headings)) <= _MOST_COARSE_CELLS:
            centres = np.column_stack([places.repeat(len(headings), axis=0), np.tile(headings, len(places))])
            return PoseCells(finest, centres, np.full(count, level), np.full(count, 1 / count))
        level += 1
