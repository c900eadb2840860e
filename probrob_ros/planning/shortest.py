"""The shortest routes on which a robot touches nothing: what driven routes are compared with."""

import math

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.value_function import Terrain, ValueFunction


def length_of(route: Array) -> float:
    """Metres along positions (N, 2)."""
    return float(np.hypot(*np.diff(route, axis=0).T).sum())


def shortest_length(terrain: Terrain, start: Pose, goal: Pose) -> float:
    """Metres over the cells where the robot fits with no margin, or infinity if there is no such route.

    The shortest way from cell to cell is up to 8% too long, so it is then pulled taut like a string, from both ends.
    """
    fits, (row, column) = terrain.map_clearances >= terrain.radius, terrain.cells_of(goal[:2])
    if not fits[row, column]:
        return math.inf
    costs, values = np.where(fits, np.float32(1), np.float32(np.inf)), np.empty(fits.shape)
    kernels.active.grid_values(costs, (int(row), int(column)), 0.0, 1.0, values)
    route = ValueFunction(terrain, goal, values, costs, terrain.map_clearances).route(start[:2])
    return length_of(_taut(terrain, _taut(terrain, route)[::-1])) if len(route) else math.inf


def _taut(terrain: Terrain, route: Array) -> Array:
    """The route (N, 2) with each stretch made straight for as long as the robot fits, and a point for each cell."""

    def line(first: int, last: int) -> Array:
        return np.linspace(route[first], route[last], last - first + 1)[1:]

    lines, corner = [route[:1]], 0
    for end in range(1, len(route)):
        ahead = line(corner, end + 1) if end + 1 < len(route) else None
        if ahead is None or terrain.map_clearances[terrain.cells_of(ahead)].min() < terrain.radius:
            lines.append(line(corner, end))
            corner = end
    return np.concatenate(lines)
