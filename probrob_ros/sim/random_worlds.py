"""Seeded cluttered worlds, and pairs of a start and a goal that a robot can drive between in any map."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.sim.worlds import Plan, World

_SIDES = (6.0, 10.0)  # metres, least and most, of a room
_AREA_PER_OBSTACLE = 4.5  # square metres
_BOX_SIDES, _POLE_RADII, _WALL_LENGTHS = (0.3, 1.1), (0.08, 0.3), (0.6, 1.8)  # metres, least and most
_PASSING_ROOM = 0.1  # metres on either side of the robot, in the narrowest gap that counts as a way
_STANDING_ROOM = 0.2  # metres around the robot at a start or a goal
_LEAST_DISTANCE = 2.0  # metres from a start to its goal, where the map has room for that


def random_world(rng: np.random.Generator) -> World:
    """A room with boxes, poles and short walls strewn over it."""
    size = rng.uniform(*_SIDES, 2)
    plan = Plan(*size)
    for kind in rng.choice(["box", "pole", "wall"], round(size.prod() / _AREA_PER_OBSTACLE), p=[0.4, 0.4, 0.2]):
        centre = rng.uniform(0, size)
        if kind == "pole":
            plan.pole(centre[0], centre[1], rng.uniform(*_POLE_RADII))
            continue
        if kind == "box":
            half = rng.uniform(*_BOX_SIDES, 2) / 2
        else:
            angle = rng.uniform(0, math.pi)
            half = rng.uniform(*_WALL_LENGTHS) / 2 * np.array([math.cos(angle), math.sin(angle)])
        (plan.box if kind == "box" else plan.wall)(*np.clip([centre - half, centre + half], 0, size).ravel())
    grid = plan.grid()
    return World(grid, np.empty((0, 2)), Places(grid, 0.0).pair(rng)[0], plan.as_built())


def world_of(grid: OccupancyGrid) -> World:
    """A world that is just as its map shows, with no landmarks."""
    return World(grid, np.empty((0, 2)), Pose(*Places(grid, 0.0).points[0].tolist()))


class Places:
    """Where a robot of some radius can stand, in the largest part of a map that it can drive all over.

    Attributes:
        points: The positions (N, 2).
    """

    def __init__(self, grid: OccupancyGrid, radius: float) -> None:
        from scipy import ndimage

        room = ndimage.distance_transform_edt(np.pad(grid.free, 1))[1:-1, 1:-1] * grid.resolution - radius
        parts = ndimage.label(room >= _PASSING_ROOM)[0] * (room >= _STANDING_ROOM)
        if not parts.any():
            raise InputError(f"the map has no free space {radius + _STANDING_ROOM:.2f} m from walls for the robot")
        largest = np.bincount(parts[parts > 0]).argmax()
        self.points: Array = grid.centres(parts == largest)

    def pair(self, rng: np.random.Generator) -> tuple[Pose, Pose]:
        """A start and a goal, with any headings."""
        start = rng.choice(self.points)
        distances = np.hypot(*(self.points - start).T)
        goal = rng.choice(self.points[distances >= min(_LEAST_DISTANCE, distances.max())])
        first, last = rng.uniform(-math.pi, math.pi, 2)
        return Pose.of([*start, first]), Pose.of([*goal, last])
