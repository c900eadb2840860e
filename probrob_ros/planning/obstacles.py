"""The obstacles that the lidar has seen and the map lacks."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, TOO_CLOSE, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.sight import WIDEST_GAP
from probrob_ros.planning.value_function import Terrain

_RANGE = 3.0  # metres; farther off, an error of heading misplaces a hit, and thin things slip between the beams
_BEYOND = 0.15  # metres past an obstacle that the beams must reach to show that it has gone
_BEAMS = np.arange(-2, 2)  # the four around its bearing, all of which must; one alone may be a dropout


class Obstacles:
    """Remembers each until the lidar sees through its place, so that one out of sight still counts.

    Attributes:
        points: Their positions (N, 2) in the map, one to a cell at most.
        changed: Set whenever that changes.
    """

    def __init__(self) -> None:
        self.points, self.changed = np.empty((0, 2)), False

    def update(self, terrain: Terrain, scan: Scan, pose: Pose, seen: Array, tolerance: float) -> None:
        """Take a scan and the points (N, 2) in it. Those within `tolerance` metres of a wall count as that wall."""
        hits = pose.transform(seen[np.hypot(*seen.T) < _RANGE])
        new = hits[terrain.map_clearances[terrain.cells_of(hits)] > tolerance]
        if len(new) or len(self.points):
            points = np.concatenate([self.points[~self._seen_through(scan, pose)], new])
            cells = np.ravel_multi_index(terrain.cells_of(points), terrain.walls.shape)
            points = points[np.unique(cells, return_index=True)[1]]
            self.changed |= not np.array_equal(points, self.points)
            self.points = points

    def _seen_through(self, scan: Scan, pose: Pose) -> Array:
        x, y = (pose.inverse().transform(self.points) - scan.origin).T
        distances, angles = np.hypot(x, y), scan.angles
        order = angles.argsort()
        around = order[(angles[order].searchsorted(np.arctan2(y, x))[:, None] + _BEAMS) % len(order)]
        reached = np.select([scan.kinds == HIT, scan.kinds == TOO_CLOSE], [scan.ranges, 0], scan.max_range)
        in_view = (angles[around[:, 2]] - angles[around[:, 1]]) % (2 * np.pi) < WIDEST_GAP
        return np.asarray(in_view & (distances < _RANGE) & (reached[around].min(axis=1) > distances + _BEYOND))
