"""Grid localization (Probabilistic Robotics, section 8.2): the histogram filter over poses, coarse where it is thin."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.pose_cells import PoseCells, cell_sizes
from probrob_ros.localization.coverage import Coverage, without_companions
from probrob_ros.localization.recovery.blindness import Blindness
from probrob_ros.localization.recovery.evidence import SUFFICIENT
from probrob_ros.localization.recovery.fit_monitor import FitMonitor, FitParameters
from probrob_ros.localization.recovery.machine import Finding, Recovery, State
from probrob_ros.localization.recovery.relocalizer import Relocalizer
from probrob_ros.localization.scan_refinement import Anchored, ScanRefiner
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.laser.interface import LaserModelLike
from probrob_ros.models.laser.tempered import TemperedLikelihood, TemperingParameters
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryModel, OdometryParameters
from probrob_ros.models.motion.slip import AFTER_JUMP, add_slip
from probrob_ros.odometry.odometer import Odometer
from probrob_ros.perception.matching.fit import Fit

_MOST_COARSE_CELLS = 200_000  # in the uniform belief; weighing them takes about as long as a scan period
_SPLIT = 1500  # the best cells of each level, at each update; they hold all but a trace of the mass
_THIN = 1e-7  # mass under which a cell is merged into its parent
_EMPTY = 1e-14  # mass under which it is dropped; no few scans could make up for so much
_MOST_CELLS = 20_000  # kept between updates, to bound their cost
_TRANSITION_SAMPLES = 5000  # points over which the motion model is integrated; a few for each likely cell
_SLIP_SHARE = 0.2  # of those points, as in the particle filter by default
_TYPICAL_RANGE = 4.0  # metres, at which a cell's span of headings moves the end points
_WIDEST_SIGMA = 10.0  # metres, the most that sigma_hit may be
_ELSEWHERE = 1e-6  # the chance of having been carried off, while the fit is poor
_SURE = 0.9999  # share of the belief in one place that makes a fix; tempered scans still overstate odds
_STILL_SURE = 0.5  # the share that keeps it
_JUMP = (1.0, 1.0)  # metres, radians; farther than a slip throws the pose
_RETRY = 1.0  # seconds between updates of a lost robot that stands
_LEAST_LOG_MASS = -300.0  # below the best; subnormal numbers would slow every later step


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

    cells: PoseCells
    _odom: Pose | None  # at the last update
    _updated: float | None
    _residual: float | None = None  # of the last scan
    _monitor: FitMonitor
    _recovery: Recovery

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
        self._rng, self._blindness, self._given = rng, Blindness(), (motion_model, laser_model)
        self._runner, self._odometer = runner, Odometer(tally or Tally())
        self.configure(grid, parameters or GridParameters())
        self._start(self._everywhere, None, State.SEARCHING)

    def configure(self, grid: OccupancyGrid, parameters: GridParameters) -> None:
        """Change the map or the parameters, keeping the belief."""
        motion_model, laser_model = self._given
        self._parameters, self._motion = parameters, motion_model or OdometryModel(parameters.motion)
        self._field = DistanceField(grid, parameters.sensor.laser.laser_likelihood_max_dist)
        self._relocalizer = Relocalizer(self._field, self._runner)
        self._everywhere = _uniform(grid, parameters.cell_size)
        sides = cell_sizes(parameters.cell_size, np.arange(self._everywhere.levels[0] + 1))
        spans = np.hypot(sides[:, 0], _TYPICAL_RANGE * sides[:, 2])
        blurs = spans / math.sqrt(12)  # the pose may be anywhere in its cell
        sigmas = np.minimum(np.hypot(parameters.sensor.laser.sigma_hit, blurs), _WIDEST_SIGMA)
        self._sensors = [
            TemperedLikelihood(self._field, parameters.sensor.with_values({"sigma_hit": sigma}), laser_model)
            for sigma in sigmas
        ]

    def set_pose(self, belief: PoseGaussian | PoseLike, odom: PoseLike | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next scan."""
        start = Anchored.given(belief, odom)
        self._field.grid.check_contains(start.belief.mean)
        self._begin_at(start._replace(odom=start.odom and self._odometer.at(start.odom)))

    def _begin_at(self, start: Anchored) -> None:
        count = _TRANSITION_SAMPLES
        poses, masses = start.belief.sample(count, self._rng), np.full(count, 1 / count)
        cells = PoseCells.binned(self._parameters.cell_size, poses, np.ones(count, int), masses)
        self._start(cells, start.odom, State.TRACKING)

    def odometry_jumped(self) -> None:
        if self._recovery.has_fix:
            self._begin_at(Anchored(self._mode.belief.moved(Pose(), AFTER_JUMP), self._odom))

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement; each scan yields an estimate."""
        return dispatch(measurement, {Scan: self._take_scan})

    def _take_scan(self, scan: Scan) -> Estimate:
        """Motion is held back until it is worth a cell: smaller steps would only blur the belief."""
        held = self._recovery.has_fix and self._recovery.status is not Status.LOST
        scan = self._odometer.follow(
            scan, self._motion, self._to_match if held and self._coverage.thin else None, slips=self._coverage.at_edge
        )
        p, step = self._parameters, (self._odom or scan.odom).step_to(scan.odom)
        if held and self._coverage.needs_sorting(moved=True):
            scan = self._coverage.usable_part(self._field, self._expected(scan), scan)
        else:
            self._coverage.take_whole()
        doubted = p.fit.raises_doubt(self._monitor.fit)
        if p.gate.passes(step) or self._updated is None or (doubted and scan.time > self._updated + _RETRY):
            self._filter(step, scan, _ELSEWHERE * doubted)
            self._odom, self._updated = scan.odom, scan.time
        refiner, pose = ScanRefiner(self._mode.belief.covariance), self._mode.belief.mean
        refiner.residual, prior = (
            self._residual,
            refiner.expected(pose, (self._odom or scan.odom).step_to(scan.odom), self._motion),
        )
        belief, fit = refiner.refine(self._field, p.sensor.noise, pose, prior, scan)
        self._residual = refiner.residual
        if self._updated == scan.time:
            self._coverage.observe(self._field, belief.mean, scan, fit)
        if held and not self._coverage.charted:
            self._recovery.take(Finding.UNCHARTED, "off the map; matching scans")
        else:
            self._judge(scan, belief.mean, fit)
        if fit and self._recovery.state is State.TRACKING:
            self._odometer.learn(belief, self._motion)
        else:
            self._odometer.interrupt()
        return self._estimate(scan, belief, fit)

    def _expected(self, scan: Scan) -> Pose:
        return self._trusted.at(scan.odom, self._motion).mean

    def _to_match(self, scan: Scan) -> Scan:
        return without_companions(self._field, self._expected(scan), scan)

    def _filter(self, step: Pose, scan: Scan, elsewhere: float) -> None:
        """Grid_localization (table 8.1), for u = step and z = scan, with a chance of being `elsewhere`."""
        cells = self._predict(self.cells, step) if any(step) else self.cells  # p̄ = Σ p · motion_model
        if elsewhere:
            cells = cells.plus(self._everywhere._replace(masses=elsewhere * self._everywhere.masses))
        self.cells = self._simplify(self._weigh(cells, scan))  # p = η p̄ · measurement_model
        self._mode = main_mode(self.cells.centres, self.cells.masses)

    def _start(self, cells: PoseCells, odom: Pose | None, state: State) -> None:
        self.cells, self._mode, self._odom, self._updated = cells, main_mode(cells.centres, cells.masses), odom, None
        self._monitor, self._recovery, self._trusted = FitMonitor(), Recovery(state), Anchored(self._mode.belief, odom)
        self._coverage = Coverage()
        self._odometer.interrupt()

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
        masses = np.exp(np.maximum(weighed.masses - weighed.masses.max(), _LEAST_LOG_MASS))
        return weighed._replace(masses=masses / masses.sum())

    def _simplify(self, cells: PoseCells) -> PoseCells:
        cells = cells.only(cells.masses > _EMPTY).coarsened(_THIN, len(self._sensors) - 1)
        return cells.only(_best(cells.masses, _MOST_CELLS)) if len(cells.masses) > 2 * _MOST_CELLS else cells

    def _judge(self, scan: Scan, pose: Pose, fit: Fit | None) -> None:
        """The filter covers the whole map, so its own belief is the search."""
        limits, tracking = self._parameters.fit, self._recovery.state is State.TRACKING
        if fit:
            self._monitor.observe(scan.time, fit)
        if tracking:  # a jump is announced first
            reckoned = self._trusted.at(scan.odom, self._motion).mean if self._trusted.odom else pose
            fits = not limits.contradicts(self._monitor.fit) and pose.is_near(reckoned, *_JUMP)
        else:
            fits = bool(fit and limits.convinces(self._monitor.fit))
        if not fits:
            self._recovery.take(Finding.CONTRADICTED, "the scans do not fit the best place")
        elif self._mode.share <= (_STILL_SURE if tracking else _SURE):
            self._recovery.take(Finding.INCONCLUSIVE, f"the best place holds {self._mode.share:.1%} of the belief")
        elif tracking or self._is_no_chance(scan, pose):
            self._recovery.take(Finding.CONFIRMED)
        else:
            self._recovery.take(Finding.INCONCLUSIVE, "the best place may fit by chance; drive on")

    def _is_no_chance(self, scan: Scan, pose: Pose) -> bool:
        """A belief sums to one even in the wrong building. So a new place must also stand out in a search."""
        if not (self._recovery.has_fix and pose.is_near(self._expected(scan), *_JUMP)):
            result = self._relocalizer.observe(scan, pose, urgent=True)
            if not (result and result.leaders[0] is result.incumbent and result.odds >= SUFFICIENT):
                return False
        self._relocalizer.reset()
        return True

    def _estimate(self, scan: Scan, belief: PoseGaussian, fit: Fit | None) -> Estimate:
        if self._recovery.state is State.TRACKING:
            self._trusted = Anchored(belief, scan.odom)
        elif self._recovery.has_fix:
            self._trusted = self._trusted._replace(odom=self._trusted.odom or scan.odom)
            belief = self._trusted.at(scan.odom, self._motion)
        status, reason = self._blindness.qualify(self._recovery, self._field, belief, scan)
        figures = {"cells": float(len(self.cells.masses)), **(fit.figures if fit else {}), **self._odometer.figures}
        return Estimate(scan.stamp, *belief, status, reason, self._recovery.has_fix, figures)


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
