"""How well a scan agrees with the map at a pose.

People and furniture shorten beams, but nothing makes a beam pass through a wall, so the two are counted apart. A beam
that passes through one wall and ends on another more likely shows a wall that exists only on the map.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import HIT, INVALID, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.beams import surface_points

_TOLERANCE = 0.2  # metres from a wall within which a beam hits it
_MARGIN = 1.5  # tolerances before its end at which a beam must cross a wall, or its own wall would count
_CROSSING = 0.4  # of a beam through a wall, as the cost of one that then ends on another
_WHOLE_WALLS = 5.0  # some five walls are in view: half the independent readings, and the pose absorbs half their error
_SAMPLE = 100  # beams of a scan; a share is then known to about 0.05
SURELY_SEEN = 0.7  # of the lidar's range; farther walls may be too dark to return


class Fit(NamedTuple):
    """Shares of the beams: floats for one pose, arrays for several.

    Attributes:
        hits: Those that end on a wall.
        closeness: The same, each weighted from 1 on the wall to 0 at the tolerance.
        crossing_hits: Those that end on a wall after passing through another.
        through_walls: Those that pass through a wall and end on none.
    """

    hits: Any
    closeness: Any
    crossing_hits: Any
    through_walls: Any

    @property
    def figures(self) -> dict[str, float]:
        """What a status shows."""
        return {"hits": self.hits, "through_walls": self.through_walls}

    @property
    def score(self) -> Any:
        """From -1 to 1, for ranking poses."""
        return self.closeness - self.through_walls - _CROSSING * self.crossing_hits


def measure_fit(field: DistanceField, poses: Array, points: Array, origin: tuple[float, float]) -> Array:
    """The fields of `Fit` (N, 4) at base poses (N, 3), for the beams from `origin` to `points` in the base frame."""
    counts = np.empty((len(poses), 4))
    kernels.active.count_agreement(field.cells, field.frame, poses, points, origin, *strictness(field), counts)
    return counts / max(len(points), 1)


def strictness(field: DistanceField) -> tuple[float, float]:
    """The metres from a wall within which a beam hits it, and those before its end by which it must cross one."""
    return (tolerance := _tolerance(field)), _MARGIN * tolerance


def cell_variance(field: DistanceField) -> float:
    """Of a wall that is mapped right, and so may be anywhere in its cell, in m²."""
    return field.grid.resolution**2 / 12


def wall_variance(field: DistanceField, fit: Fit) -> float:
    """How far the walls in view are from where the map has them, in m², judged by how far the hits miss.

    The lidar's noise and the cells add misses that average out. Any more show whole walls out of place.
    """
    missed = (1 - fit.closeness / fit.hits if fit.hits else 1.0) * _tolerance(field) ** 2
    averaging_out = (field.grid.resolution / 2) ** 2
    return float(cell_variance(field) + _WHOLE_WALLS * max(missed - averaging_out, 0.0))


def charted_part(field: DistanceField, belief: PoseGaussian, scan: Scan, *, sure: bool) -> Scan:
    """The scan without the beams that leave the map, which speak neither for a pose nor against it.

    One that passes through a wall on its way does speak against it, and stays, unless the pose is `sure` and so the
    wall is glass. The end points that might leave it, for all that is known of the pose, go too: where a wall runs off
    the map, they would draw the pose towards its mapped part.
    """
    pose, deviation = belief.mean, math.sqrt(belief.covariance[0, 0] + belief.covariance[1, 1])
    beams, points = np.flatnonzero(scan.kinds == HIT), pose.transform(scan.points)
    if len(leaving := np.flatnonzero(_in_the_blank(field, points))) and not sure:
        walls = field.cast(pose.compose(Pose(*scan.origin)), scan.angles[beams[leaving]], scan.max_range)[0]
        leaving = leaving[walls >= scan.ranges[beams[leaving]]]
    if not len(leaving):
        return scan
    ends, after = points.view(complex)[:, 0], leaving.searchsorted(np.arange(len(points)))
    nearest = np.abs(ends - ends[leaving.take([after - 1, after], mode="wrap")]).min(axis=0)
    kinds = scan.kinds.copy()
    kinds[beams[nearest <= 2 * (_tolerance(field) + deviation)]] = INVALID
    return replace(scan, kinds=kinds)


def uncharted_share(field: DistanceField, pose: Pose, scan: Scan) -> float:
    """The share of the surfaces seen from a pose that lie where the map knows nothing."""
    points = pose.transform(surface_points(scan, _SAMPLE))
    return float(np.mean(_in_the_blank(field, points))) if len(points) else 0.0


def expects_walls(field: DistanceField, pose: Pose, scan: Scan) -> bool:
    """Whether most beams of a scan from a pose should have returned, going by the map."""
    angles = scan.angles[evenly(len(scan.angles), _SAMPLE)]
    expected = field.cast(pose.compose(Pose(*scan.origin)), angles, scan.max_range)
    return bool(np.median(expected) < SURELY_SEEN * scan.max_range)


def _in_the_blank(field: DistanceField, points: Array) -> Array:
    return np.asarray(field.grid.is_unknown(points) & (field.clearance(points) > _tolerance(field)))


def _tolerance(field: DistanceField) -> float:
    return max(_TOLERANCE, 2 * field.grid.resolution)
