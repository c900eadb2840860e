"""What one scan says of a map's cells, with room for the error of its pose."""

import functools
import math
from typing import NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.mapping.updating.window import Window
from probrob_ros.maps.grid import OccupancyGrid

_TOLERANCE = 0.1  # metres by which a scan may miss a wall that has not moved: the errors of pose, lidar and map
_LEAST_TOLERANCE = 1.5  # cells, so that on a coarse map it takes in all eight neighbours
_FARTHEST = 20.0  # metres; beams are then too far apart to draw a wall, however good the heading
_MOST_CELLS_AWAY = 600  # the same on a very fine map, to bound the cost of a view


class Verdicts(NamedTuple):
    """Masks of the cells that a scan speaks for and against."""

    hit: Array
    empty: Array


class View(NamedTuple):
    """A scan on a window of the map's cells, which may reach past the map's edges.

    Attributes:
        window: Of the masks.
        ends: A mask of the cells in which a beam ended within the trusted range.
        sure: Hit are the cells within the tolerance of those. Empty are those that a beam crossed within that range,
            and that lie farther than the tolerance from the scan's outline. So a beam that grazes a wall does not
            speak against it.
        rough: The same at any range, and with no regard for the outline.
    """

    window: Window
    ends: Array
    sure: Verdicts
    rough: Verdicts


def tolerance_in_cells(resolution: float) -> float:
    """How far from a wall a beam may end and still be taken to end on it."""
    return max(_TOLERANCE / resolution, _LEAST_TOLERANCE)


@functools.cache
def disc(radius: float) -> Array:
    """A square mask of the cells that lie within about so many cells of the middle one."""
    steps = np.arange(-math.floor(radius + 0.25), math.floor(radius + 0.25) + 1)
    return np.asarray(np.hypot(steps, steps[:, None]) <= radius + 0.25)


def trusted_range(belief: PoseGaussian, resolution: float) -> float:
    """The metres up to which the deviation of the pose moves an end point by less than the tolerance, or 0."""
    (xx, xy, _), (_, yy, _), (_, _, heading) = belief.covariance.tolist()
    spare = (tolerance_in_cells(resolution) * resolution) ** 2 - (xx + yy) / 2 - math.hypot((xx - yy) / 2, xy)
    return math.sqrt(spare / max(heading, spare / _FARTHEST**2)) if spare > 0 else 0.0


def view_of(scan: Scan, belief: PoseGaussian, grid: OccupancyGrid) -> View:
    """The view of a scan that has returns."""
    radius, farthest = tolerance_in_cells(grid.resolution), min(_FARTHEST / grid.resolution, _MOST_CELLS_AWAY)
    trusted = min(trusted_range(belief, grid.resolution) / grid.resolution, farthest)
    places = grid.to_cells(belief.mean.transform(np.vstack([scan.origin, scan.points])))
    lidar, beams = places[0], places[1:] - places[0]
    lengths = np.maximum(np.hypot(*beams.T), 1e-9)
    near, far = (lidar + beams * np.minimum(limit / lengths, 1)[:, None] for limit in (trusted, farthest))

    border, corners = math.ceil(radius) + 1, np.floor(np.vstack([lidar, far])).astype(int)
    low = corners.min(axis=0) - border
    width, height = corners.max(axis=0) + border + 1 - low
    shape, lidar, near, far = (height, width), lidar - low, near - low, far - low
    ends, far_hit = near[lengths <= trusted], _around(shape, far[lengths <= farthest], radius)
    return View(
        Window.of(far_hit, *low[::-1].tolist()),
        _around(shape, ends, 0),
        Verdicts(_around(shape, ends, radius), _crossed(shape, lidar, near) & ~_around(shape, _outline(near), radius)),
        Verdicts(far_hit, _crossed(shape, lidar, far) & ~far_hit),
    )


def _crossed(shape: tuple[int, int], lidar: Array, stops: Array) -> Array:
    visits, unused = np.zeros(shape, np.uint8), np.zeros(shape, np.float32)
    kernels.active.add_rays(unused, (0.0, 0.0, 0.0, 1.0), visits, 1, tuple(lidar), floats(stops), (0.0, 0.0, 0.0))
    return visits.view(bool)


def _outline(stops: Array) -> Array:
    """Points (M, 2) at most a cell apart on the line through the ends (N, 2) of neighbouring beams."""
    along = np.r_[0, np.hypot(*np.diff(stops, axis=0).T).cumsum()]
    samples = np.r_[along, np.arange(0, along[-1])]
    return np.column_stack([np.interp(samples, along, coordinate) for coordinate in stops.T])


def _around(shape: tuple[int, int], points: Array, radius: float) -> Array:
    """A mask of the cells near some fractional columns and rows (N, 2), none of which is near the window's edge."""
    mask, footprint = np.zeros(shape, bool), disc(radius)
    offsets = (np.argwhere(footprint) - len(footprint) // 2) @ (shape[1], 1)
    mask.ravel()[(points.astype(int) @ (1, shape[1]))[:, None] + offsets] = True
    return mask
