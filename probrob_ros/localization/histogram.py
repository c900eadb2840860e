"""The histogram filter over poses (Probabilistic Robotics, section 8.2), with coarse cells where the belief is thin."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.clusters import main_mode
from probrob_ros.filters.pose_cells import PoseCells, cell_sizes
from probrob_ros.localization.mcl import MclParameters
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.laser.interface import LaserModelLike
from probrob_ros.models.laser.tempered import TemperedLikelihood, TemperingParameters
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.slip import add_slip
from probrob_ros.recovery.cue import Cue

_MOST_COARSE_CELLS = 200_000  # in the uniform belief; weighing them takes about as long as a scan period
_SPLIT = 1500  # the best cells of each level, at each update; they hold all but a trace of the mass
_THIN = 1e-7  # mass under which a cell is merged into its parent; under its square, it is dropped
_MOST_CELLS = 20_000  # kept between updates, to bound their cost
_TRANSITION_SAMPLES = 5000  # points over which the motion model is integrated; a few for each likely cell
_TYPICAL_RANGE = 4.0  # metres, at which a cell's span of headings moves the end points


class PoseHistogram:
    """The belief as masses in `cells`. It starts uniform over the free space."""

    most_samples = _TRANSITION_SAMPLES

    def __init__(self, grid: OccupancyGrid, cell_size: float, rng: np.random.Generator) -> None:
        self._keep(_uniform(grid, cell_size))
        self._rng, self._coarsest = rng, self.cells.levels.item(0)

    def configure(
        self, field: DistanceField, motion: MotionModel, sensor: TemperingParameters, model: LaserModelLike | None
    ) -> None:
        """Take the map and the models. There is a laser model for each size of cell, widened to match."""
        self.field, self.motion, self.noise = field, motion, sensor.noise
        sides = cell_sizes(self.cells.finest, np.arange(self._coarsest + 1))
        blurs = np.hypot(sides[:, 0], _TYPICAL_RANGE * sides[:, 2]) / math.sqrt(12)  # the pose is anywhere in its cell
        sigmas = np.minimum(np.hypot(sensor.laser.sigma_hit, blurs), sensor.specs()["sigma_hit"].at_most)
        self._sensors = [TemperedLikelihood(field, sensor.with_values({"sigma_hit": sigma}), model) for sigma in sigmas]

    @property
    def belief(self) -> PoseGaussian:
        """The moments of the heaviest cluster."""
        return self._belief

    def place(self, poses: Array) -> None:
        """Start again from these samples (N, 3)."""
        count = len(poses)
        self._keep(PoseCells.binned(self.cells.finest, poses, np.ones(count, int), np.full(count, 1 / count)))

    def update(self, step: Pose, scan: Scan, cue: Cue | None, matched: MotionModel | None, share: float) -> None:
        """Grid_localization (table 8.1), for u = step and z = scan. It has no use for a cue."""
        cells = self._predict(self.cells, step, matched) if any(step) else self.cells  # p̄ = Σ p · motion_model
        self._keep(self._simplify(self._weigh(cells, scan, share)))  # p = η p̄ · measurement_model

    def _keep(self, cells: PoseCells) -> None:
        self.cells, self._belief = cells, main_mode(cells.centres, cells.masses).belief

    def _predict(self, cells: PoseCells, step: Pose, matched: MotionModel | None) -> PoseCells:
        """Integrate the motion model over each cell, with more points for more mass."""
        counts = 2 + (cells.masses * _TRANSITION_SAMPLES).astype(int)
        points = cells.only(self._rng.permutation(np.repeat(np.arange(len(counts)), counts)))
        starts = points.centres + (self._rng.random(points.centres.shape) - 0.5) * points.sizes
        ends = (matched or self.motion).sample(starts, step, self._rng)
        shares = np.exp(add_slip(starts, ends, step, 0 if matched else MclParameters.slip_share, self._rng))
        masses = shares * points.masses / (2 + (points.masses * _TRANSITION_SAMPLES).astype(int))
        return PoseCells.binned(cells.finest, ends, points.levels, masses)

    def _weigh(self, cells: PoseCells, scan: Scan, share: float) -> PoseCells:
        """From the coarsest level down, split the most promising cells and weigh their children instead."""
        top = len(self._sensors) - 1
        done, children = [], cells.only(cells.levels > top)
        for level in range(top, -1, -1):
            here = cells.only(cells.levels == level).plus(
                children._replace(levels=np.full(len(children.levels), level))
            )
            log_masses = np.log(here.masses) + share * self._sensors[level].log_likelihood(here.centres, scan)[0]
            promising = _best(log_masses, _SPLIT if level else 0)
            children = here.only(promising).split()
            done.append(here._replace(masses=log_masses).only(~promising))
        weighed = done[0].plus(*done[1:])
        masses = np.exp(np.maximum(weighed.masses - weighed.masses.max(), 3 * math.log(_THIN)))  # no subnormal numbers
        return weighed._replace(masses=masses / masses.sum())

    def _simplify(self, cells: PoseCells) -> PoseCells:
        cells = cells.only(cells.masses > _THIN**2).coarsened(_THIN, len(self._sensors) - 1)
        return cells.only(_best(cells.masses, _MOST_CELLS)) if len(cells.masses) > 2 * _MOST_CELLS else cells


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
        points = grid.centres(free, stride)
        places = (np.unique(points // side, axis=0) + 0.5) * side if len(points) else np.array([grid.origin[:2]])
        headings = np.arange(sector / 2 - math.pi, math.pi, sector)
        if (count := len(places) * len(headings)) <= _MOST_COARSE_CELLS:
            centres = np.column_stack([places.repeat(len(headings), axis=0), np.tile(headings, len(places))])
            return PoseCells(finest, centres, np.full(count, level), np.full(count, 1 / count))
        level += 1
