"""The beam model (Probabilistic Robotics, table 6.1): each reading is compared with the range cast in the map."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, evenly, numbers, rows
from probrob_ros.core.measurements import HIT, NO_RETURN, Scan
from probrob_ros.core.se2 import PoseLike, as_pose, compose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.interface import LaserParameters
from probrob_ros.models.noise import noise_density, normal_cdf

MAX_RANGE_WIDTH = 0.05  # metres: the narrow uniform that stands for a point mass at the maximum range
LEAST_DENSITY = 1e-12  # per metre; keeps a logarithm finite
_CACHE_SIDE = 128  # blocks; 12 MB, and some 20 m around the robot
_FINEST_BLOCK = 0.16  # metres; the filter only has to come near enough for refinement
_MOST_BINS = 768  # of range; the table then still fits the CPU's cache
_MOST_TABLES = 4  # one for each reach of lidar


def beam_components(reading: ArrayLike, expected: ArrayLike, max_range: float, parameters: LaserParameters) -> Array:
    """The unweighted densities (4, ...) of a hit, a short reading, a missing return and a random reading.

    Each integrates to one over [0, max_range].
    """
    z, z_star = numbers(reading, "the readings", finite=False), numbers(expected, "the expected ranges", finite=False)
    sigma, rate = parameters.sigma_hit, parameters.lambda_short
    mass = normal_cdf((max_range - z_star) / sigma) - normal_cdf(-z_star / sigma)
    hit = noise_density("normal", z - z_star, sigma) / np.maximum(mass, LEAST_DENSITY)
    nearest = np.maximum(z_star, 1e-3)  # the normalizer is singular at zero
    short = (z <= nearest) * rate * np.exp(-rate * np.abs(z)) / -np.expm1(-rate * nearest)
    width = min(MAX_RANGE_WIDTH, max_range)
    parts = np.broadcast_arrays(hit, short, (z >= max_range - width) / width, np.asarray(1 / max_range))
    return np.asarray(np.stack(parts) * ((z >= 0) & (z <= max_range)))


def beam_density(reading: ArrayLike, expected: ArrayLike, max_range: float, parameters: LaserParameters) -> Array:
    """p(reading | expected range): the four components, weighted."""
    return np.tensordot(parameters.weights, beam_components(reading, expected, max_range, parameters), axes=1)


def total_log_likelihood(densities: Array) -> float:
    """The logarithm of the product, which itself would underflow. NaN stands for a beam that says nothing."""
    return float(np.nansum(np.log(densities + LEAST_DENSITY)))


def readings_of(scan: Scan) -> Array:
    """The scan as the beam model reads it: the maximum range for no return, NaN for a beam that says nothing."""
    return np.where(scan.kinds == HIT, scan.ranges, np.where(scan.kinds == NO_RETURN, scan.max_range, np.nan))


class _Table(NamedTuple):
    """Log densities by measured and expected bin, and the ranges cast so far, in the same bins."""

    log_densities: Array
    bin_width: float
    cache: tuple[Array, Array, int]


class BeamModel:
    """The mixture of four causes of a reading, over ray casting."""

    def __init__(self, field: DistanceField, parameters: LaserParameters | None = None) -> None:
        self.field = field
        self.parameters = parameters or LaserParameters()
        self._tables: dict[float, _Table] = {}

    def expected_ranges(self, pose: PoseLike, scan: Scan) -> Array:
        """What each beam (M,) should read from one base pose."""
        return np.asarray(self.field.cast(compose(as_pose(pose), (*scan.origin, 0)), scan.angles, scan.max_range)[0])

    def densities(self, scan: Scan, expected: Array) -> Array:
        """The exact density (M,) of each reading, NaN where it says nothing."""
        return beam_density(readings_of(scan), expected, scan.max_range, self.parameters)

    def log_likelihood(self, poses: ArrayLike, scan: Scan) -> tuple[Array, int]:
        """The sum (N,) over the beams used, for base poses (N, 3), and how many beams those are.

        So that rays can be cached, positions are rounded by up to sigma_hit or 8 cm, angles to 1°, ranges to bins.
        """
        poses = rows(poses, "the poses", 3, finite=False)
        usable = np.flatnonzero(scan.kinds <= NO_RETURN)
        beams = usable[evenly(len(usable), self.parameters.max_beams)]
        table = self._table(scan.max_range)
        last = len(table.log_densities) - 1
        measured = np.minimum(readings_of(scan)[beams] / table.bin_width + 0.5, last - 1).astype(np.int32)
        measured[scan.kinds[beams] == NO_RETURN] = last
        sensors = compose(poses, (*scan.origin, 0)) if any(scan.origin) else poses
        sums = np.empty(len(poses))
        kernels.active.beam_scores(
            self.field.cells,
            self.field.frame,
            table.cache,
            sensors,
            scan.angles[beams],
            measured,
            table.log_densities,
            table.bin_width,
            sums,
        )
        return sums, len(beams)

    def _table(self, max_range: float) -> _Table:
        reach = max(round(max_range, 1), 0.1)
        if reach not in self._tables:
            if len(self._tables) == _MOST_TABLES:
                self._tables.clear()
            ranges = np.linspace(0, reach, min(math.ceil(2 * reach / self.field.grid.resolution) + 2, _MOST_BINS))
            log_densities = np.empty((len(ranges), len(ranges)), np.float32)
            for first in range(0, len(ranges), 64):
                density = beam_density(ranges[first : first + 64, None], ranges, reach, self.parameters)
                log_densities[first : first + 64] = np.log(density + LEAST_DENSITY)
            owners = np.full((_CACHE_SIDE, _CACHE_SIDE, 2), -1, np.int32)
            pitch = max(int(max(2 * self.parameters.sigma_hit, _FINEST_BLOCK) / self.field.grid.resolution), 1)
            cache = owners, np.zeros((_CACHE_SIDE, _CACHE_SIDE, kernels.numpy_kernels.DIRECTIONS), np.uint16), pitch
            self._tables[reach] = _Table(log_densities, float(ranges[1]), cache)
        return self._tables[reach]
