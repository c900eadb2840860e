"""Where a loop is worth closing (after Stachniss, Hähnel and Burgard, 2004).

That is a place which is near by the map, but far along the way that the robot has driven, and where it was much surer
of its position. Retracing its steps would teach it nothing about the map, so only such a short cut counts.
"""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.value_function import ValueFunction

_STEP = 1.0  # metres between the trail's points; two that are nearer than this have seen the same things
_SHORT_CUT = 3.0  # times longer than the way by the map that the trail must be
_SHORTEST_LOOP = 15.0  # metres; round a smaller one, scans overlap anyway


class Trail:
    """The way driven, as a graph: each point is tied to the one before, and to older ones that it passes."""

    def __init__(self) -> None:
        self._points: Array = np.empty((0, 2))
        self._variances: list[float] = []
        self._ties: list[tuple[int, int]] = []
        self._deviation = 0.0

    def extend(self, pose: Pose, deviation: float) -> None:
        """Take the robot's pose, and the deviation of its position."""
        self._deviation = deviation
        if len(self._points) and math.dist(self._points[-1], pose[:2]) < _STEP:
            return
        new, passed = len(self._points), np.flatnonzero(np.hypot(*(self._points - pose[:2]).T) < _STEP)
        self._ties += [(old, new) for old in (*passed.tolist(), *range(new)[-1:])]
        self._points = np.vstack([self._points, pose[:2]])
        self._variances.append(deviation**2)

    def loop_to_close(self, ways: ValueFunction, most_drift: float) -> Array | None:
        """The cheapest position (2,) to go back to, if the deviation has grown by `most_drift` metres since then."""
        from scipy.sparse import coo_matrix
        from scipy.sparse.csgraph import dijkstra

        points, ties, size = self._points, np.reshape(self._ties, (-1, 2)), len(self._points)
        if not len(ties):
            return None
        graph = coo_matrix((np.full(len(ties), _STEP), tuple(ties.T)), shape=(size, size))
        along, costs = dijkstra(graph, directed=False, indices=size - 1), ways.values[ways.terrain.cells_of(points)]
        worth = along > np.maximum(_SHORT_CUT * costs, _SHORTEST_LOOP)
        worth &= self._deviation**2 - np.array(self._variances[:size]) > most_drift**2
        return points[np.where(worth, costs, np.inf).argmin()] if worth.any() else None

    def tie_to(self, position: Array) -> None:
        """Count the loop to one of the trail's points as closed, whatever came of it, so that it is tried only once."""
        self._ties.append((int(np.hypot(*(self._points - position).T).argmin()), len(self._points) - 1))
