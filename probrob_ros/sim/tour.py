"""A driver who visits every part of a map that the robot can reach."""

import math
from typing import Any

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField

_SPACING = 0.15  # metres between the points that routes run through
_CLEARANCE = 0.3
_LOOK_AHEAD = 0.4
_MAX_TURN_RATE = 1.0


class Tour:
    """Plans to the place farthest from earlier goals, along routes that keep away from walls."""

    def __init__(self, field: DistanceField, start: Pose, rng: np.random.Generator) -> None:
        from scipy.sparse import csgraph

        self._rng = rng
        points, graph = _road_map(field)
        labels = csgraph.connected_components(graph, directed=False)[1]
        reachable = labels == labels[_nearest(points, start)]
        self.places, self._graph = points[reachable], graph[reachable][:, reachable]
        self._goals = [np.array(start[:2])]
        self._route = np.empty((0, 2))
        self._errand: Pose | None = None

    def replan(self) -> None:
        self._route = self._route[:0]

    def head_for(self, goal: Pose | None) -> None:
        """Go to one place, until it is taken back with None."""
        if goal != self._errand:
            self._errand = goal
            self.replan()

    def command(self, pose: Pose, speed: float) -> tuple[float, float]:
        """The speed and turn rate that follow the route, by pure pursuit."""
        if not len(self._route):
            self._route = self._plan(pose)
        while len(self._route) and math.dist(self._route[0], pose[:2]) < _LOOK_AHEAD:
            self._route = self._route[1:]
        if not len(self._route):
            return 0.0, 0.0
        target = pose.step_to(Pose(*self._route[0].tolist()))
        bearing = math.atan2(target.y, target.x)
        return speed * max(0.0, 1 - abs(bearing) / 0.8), max(-_MAX_TURN_RATE, min(_MAX_TURN_RATE, 2.5 * bearing))

    def _plan(self, pose: Pose) -> Array:
        from scipy.sparse import csgraph

        options = self._rng.integers(len(self.places), size=12)
        novelty = np.linalg.norm(self.places[options, None] - np.array(self._goals[-6:]), axis=2).min(axis=1)
        goal = _nearest(self.places, self._errand) if self._errand else int(options[novelty.argmax()])
        self._goals = [*self._goals[-6:], self.places[goal]]
        _, successors = csgraph.dijkstra(self._graph, directed=False, indices=goal, return_predecessors=True)
        route = [_nearest(self.places, pose)]
        while route[-1] != goal:
            route.append(successors[route[-1]])
        return np.asarray(self.places[route])


def _nearest(points: Array, pose: Pose) -> int:
    return int(np.hypot(*(points - pose[:2]).T).argmin())


def _road_map(field: DistanceField) -> tuple[Array, Any]:
    """Points (N, 2) with room for the robot, and the sparse costs of stepping between neighbours."""
    from scipy.sparse import coo_matrix
    from scipy.spatial import cKDTree

    grid = field.grid
    stride = max(round(_SPACING / grid.resolution), 1)
    points = grid.centres(grid.free, stride)
    clearance = field.clearance(points)
    points, clearance = points[clearance >= _CLEARANCE], clearance[clearance >= _CLEARANCE]
    if not len(points):
        raise InputError(f"the map has no free space {_CLEARANCE} m from walls for the robot to drive in")
    a, b = cKDTree(points).query_pairs(1.5 * stride * grid.resolution, output_type="ndarray").T
    costs = np.hypot(*(points[a] - points[b]).T) * (1 + 0.5 / np.minimum(clearance[a], clearance[b]) ** 2)
    return points, coo_matrix((costs, (a, b)), shape=(len(points), len(points))).tocsr()
