"""The shortest routes on which a robot touches nothing: what driven routes are compared with."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.kernels.numpy_values import MOVES, grid_graph
from probrob_ros.planning.value_function import Terrain

# With the knight's moves, a line on the grid is at most 3% longer than the straight one; without them, 8%.
_MOVES = np.concatenate([MOVES, MOVES + np.roll(MOVES, 1, axis=0)])


def length_of(route: Array) -> float:
    """Metres along positions (N, 2)."""
    return float(np.hypot(*np.diff(route, axis=0).T).sum())


class ShortestRoutes:
    """Dijkstra's algorithm over the cells where the robot fits, with no margin."""

    def __init__(self, terrain: Terrain) -> None:
        self._terrain = terrain
        self._graph, self._nodes = grid_graph(terrain.map_clearances >= terrain.radius, _MOVES)

    def length(self, start: Pose, goal: Pose) -> float:
        """Metres, or infinity if there is no route."""
        from scipy.sparse import csgraph

        first, last = self._nodes[self._terrain.cells_of([start[:2], goal[:2]])]
        if min(first, last) < 0:
            return math.inf
        return float(csgraph.dijkstra(self._graph, indices=first)[last]) * self._terrain.grid.resolution
