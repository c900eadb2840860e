"""The shortest routes on which a robot touches nothing: what driven routes are compared with."""

import math

import numpy as np

from probrob_ros.core.se2 import Pose
from probrob_ros.kernels.numpy_values import MOVES, grid_graph
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.policy import RobotLimits
from probrob_ros.planning.value_function import PlannerParameters, Terrain

# With the knight's moves, a line on the grid is at most 3% longer than the straight one; without them, 8%.
_MOVES = np.concatenate([MOVES, MOVES + np.roll(MOVES, 1, axis=0)])


class ShortestRoutes:
    """Dijkstra's algorithm over the cells where the robot fits, with no margin."""

    def __init__(self, grid: OccupancyGrid, parameters: PlannerParameters, limits: RobotLimits) -> None:
        self._terrain = Terrain(grid, parameters, limits)
        self._graph, self._nodes = grid_graph(self._terrain.map_clearances >= limits.robot_radius, _MOVES)

    def length(self, start: Pose, goal: Pose) -> float:
        """Metres, or infinity if there is no route."""
        from scipy.sparse import csgraph

        first, last = self._nodes[self._terrain.cells_of([start[:2], goal[:2]])]
        if min(first, last) < 0:
            return math.inf
        return float(csgraph.dijkstra(self._graph, indices=first)[last]) * self._terrain.grid.resolution
