"""The expected cost of driving from every cell of a map to a goal (*Probabilistic Robotics*, section 14.4).

The states are the cells, and the actions are moves to the eight neighbours. Motion noise makes a move veer. A move may
also end in a collision, with the chance that the robot, whose position is uncertain, really is touching something.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.kernels.numpy_values import MOVES
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OCCUPIED, OccupancyGrid
from probrob_ros.maps.masks import laid_over
from probrob_ros.planning.failure import Cause, NoRouteError
from probrob_ros.planning.policy import RobotLimits

REACH = 0.6  # metres that the robot drives on one decision at most, and so drifts over before it corrects
_SPECK = 0.15  # metres; unknown patches no longer and no wider than this are gaps between the beams that drew the map
_NEGLIGIBLE = 4.0  # deviations from a wall, beyond which a collision has no chance to speak of
_MOST_VEER = 0.25  # to either side; with more, a move would miss its cell more often than not
_WAYS_OUT = np.exp(1j * np.linspace(0, math.tau, 72, endpoint=False))  # the directions that are tried
_LONGEST_WAY_OUT = 5.0  # metres
_TOLERANCE = 0.1  # of the cost of one move; any residual under 1 leaves no false minimum


@dataclass(frozen=True)
class PlannerParameters(Parameters):
    """How the planner weighs a short way against a safe one."""

    lateral_noise: float = parameter(
        0.1, "Metres by which the robot strays sideways over one metre, as a deviation.", above=0, at_most=1
    )
    collision_cost: float = parameter(
        30.0, "Metres of detour that are worth avoiding one metre of certain collision.", at_least=0, at_most=1e4
    )
    allow_unknown: bool = parameter(False, "Plan through the map's unknown cells as if they were free.")


def _unknown_space(grid: OccupancyGrid) -> Array:
    """The cells that are neither free nor occupied, without the specks."""
    from scipy import ndimage

    patches, most = ndimage.label(~(grid.free | grid.occupied), np.ones((3, 3)))[0], _SPECK / grid.resolution + 0.01
    large = [max(side.stop - side.start for side in box) > most for box in ndimage.find_objects(patches)]
    return np.asarray(np.array([False, *large])[patches])


class Terrain:
    """Where in a map a robot fits, and what driving there costs.

    Attributes:
        grid: The map, with one more cell all round.
        walls: Which cells the robot must keep off.
        masked: What the keep-out masks say of each cell, from 0 to 100; None without a mask.
        radius: The robot's.
        least_clearance: Metres that its centre keeps from them in any case.
    """

    def __init__(
        self,
        grid: OccupancyGrid,
        parameters: PlannerParameters,
        limits: RobotLimits,
        keep_out: Sequence[OccupancyGrid] = (),
    ) -> None:
        corner = grid.origin.compose(Pose(-grid.resolution, -grid.resolution))
        self.grid = OccupancyGrid(np.pad(grid.cells, 1, constant_values=-1), grid.resolution, corner)
        self.parameters, self.radius, self.least_clearance = parameters, limits.robot_radius, limits.least_clearance
        walls = grid.occupied if parameters.allow_unknown else grid.occupied | _unknown_space(grid)
        self.walls: Array = np.pad(walls, 1, constant_values=True)
        self.masked: Array | None = None
        if keep_out:
            self.masked = np.asarray(np.max([laid_over(mask, self.grid) for mask in keep_out], axis=0))
            self.walls |= self.masked >= OCCUPIED

    @property
    def barriers(self) -> str:
        """What `walls` are, in words."""
        return "a wall or unknown space" if self.masked is None else "a wall, a keep-out zone or unknown space"

    def cells_of(self, points: ArrayLike) -> tuple[Array, Array]:
        """The rows and columns of positions (..., 2). Those off the map get the border's."""
        cells = np.clip(self.grid.to_cells(points), 0, np.array(self.walls.shape[::-1]) - 1).astype(int)
        return cells[..., 1], cells[..., 0]

    def clearances(self, reach: float, obstacles: ArrayLike = ()) -> Array:
        """Metres from each cell to a wall or one of the further obstacles (N, 2), at most `reach`."""
        walls, distances = self.walls.copy(), np.empty(self.walls.shape, np.float32)
        walls[self.cells_of(np.reshape(obstacles, (-1, 2)))] = True
        kernels.active.wall_distances(walls, reach / self.grid.resolution, distances)
        distances *= self.grid.resolution
        return distances

    def spread(self, deviation: float) -> float:
        """By how many metres the robot may be off its route, given the deviation of its believed position."""
        return math.hypot(deviation, self.parameters.lateral_noise * math.sqrt(REACH))

    def solve(self, goal: Pose, deviation: float = 0.0, obstacles: ArrayLike = ()) -> "ValueFunction":
        """The value function of a goal, for a position that is known to within `deviation` metres."""
        from scipy.special import ndtr

        spread, resolution = self.spread(deviation), self.grid.resolution
        reach = self.least_clearance + _NEGLIGIBLE * spread
        clearances = self.clearances(reach + resolution, obstacles)
        costs, near = np.ones_like(clearances), (clearances > 0) & (clearances < reach)
        costs[near] += self.parameters.collision_cost * ndtr((self.radius - clearances[near]) / spread)
        if self.masked is not None:
            costs += np.float32(self.parameters.collision_cost / OCCUPIED) * self.masked
        veer = min(self.parameters.lateral_noise**2 / (2 * resolution), _MOST_VEER)  # for the same variance per metre
        values, cell = np.full(costs.shape, np.inf), tuple(map(int, self.cells_of(goal[:2])))
        if clearances[cell] >= self.least_clearance:
            passable = np.where(clearances >= self.least_clearance, costs, np.float32(np.inf))
            kernels.active.grid_values(passable, (cell[0], cell[1]), veer, _TOLERANCE, values)
            values *= resolution
        return ValueFunction(self, goal, values, costs, clearances)

    def check_place(self, place: Pose, name: str) -> None:
        """Raise NoRouteError if the map has no room for the robot there. `name` is "start" or "goal"."""
        (row, column), (height, width) = self.cells_of(place[:2]), self.walls.shape
        outside, occupied = (Cause[f"{name.upper()}_{kind}"] for kind in ("OUTSIDE_MAP", "OCCUPIED"))
        if not (0 < row < height - 1 and 0 < column < width - 1):
            raise NoRouteError(f"the {name} is off the map", outside)
        if self.grid.occupied[row, column]:
            raise NoRouteError(f"the {name} is in a wall", occupied)
        if self.masked is not None and self.masked[row, column] >= OCCUPIED:
            raise NoRouteError(f"the {name} is in a keep-out zone", occupied)
        if self.walls[row, column]:
            raise NoRouteError(f"the {name} is in unknown space; map it first, or set allow_unknown", occupied)
        if (room := self.map_clearances[row, column]) < self.least_clearance:
            needs = f"the robot needs {self.least_clearance:.2f} m"
            raise NoRouteError(f"the {name} is {room:.2f} m from {self.barriers}; {needs}", occupied)

    def ways_out(self, pose: Pose) -> Array:
        """The ends (N, 2) of the shortest straight moves from a place that is too tight, to where the robot fits.

        They are in the base frame, shortest first. None crosses a wall, enters a zone, or comes nearer to either.
        """
        rays = _WAYS_OUT[:, None] * np.arange(0, _LONGEST_WAY_OUT, self.grid.resolution / 2)
        ends = np.stack([rays.real, rays.imag], axis=-1)
        cells = self.cells_of(pose.transform(ends))
        room, barred = self.map_clearances[cells], self.walls[cells]
        wrong = (room < room[:, :1] - self.grid.resolution) | (barred & np.logical_or.accumulate(~barred, axis=1))
        wrong |= (self.grid.cells[cells] >= OCCUPIED) & (np.abs(rays) > self.radius)  # under the robot is no wall
        fits = (room >= self.least_clearance + self.grid.resolution) & ~np.logical_or.accumulate(wrong, axis=1)
        found = ends[np.arange(len(ends)), fits.argmax(axis=1)][fits.any(axis=1)]
        lengths = np.hypot(*found.T)
        return np.asarray(found[lengths.argsort()][np.sort(lengths) <= lengths.min(initial=np.inf) + REACH])

    def check_trip(self, start: Pose, goal: Pose) -> None:
        """Raise NoRouteError if the map has no room for the robot at either end, or no way between them."""
        self.check_place(start, "start")
        self.check_place(goal, "goal")
        self.check_way(start, goal)

    def check_way(self, start: Pose, goal: Pose) -> None:
        """Raise NoRouteError if the map has no way that is wide enough, from a start at which the robot fits."""
        from scipy import ndimage

        here, there = self.cells_of(start[:2]), self.cells_of(goal[:2])
        fits = self.map_clearances >= self.least_clearance
        if not fits[here]:
            return
        parts = ndimage.label(~self.walls)[0]
        if parts[here] != parts[there]:
            zones = "" if self.masked is None else ", keep-out zones"
            raise NoRouteError(f"walls{zones} or unknown space lie between the robot and the goal")
        parts = ndimage.label(fits, np.ones((3, 3)))[0]
        if parts[here] != parts[there]:
            raise NoRouteError(f"every way to the goal is narrower than the {2 * self.least_clearance:.2f} m needed")

    @cached_property
    def map_clearances(self) -> Array:
        """Those of the map alone, up to a little more than the robot needs."""
        return self.clearances(self.least_clearance + REACH)

    @cached_property
    def field(self) -> DistanceField:
        """The walls that a lidar can see, which unknown space is not."""
        return DistanceField(self.grid)


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """The solution for one goal. Its tables have the shape of the terrain's grid.

    Attributes:
        terrain: The map.
        goal: Where the value is 0.
        values: The expected cost to the goal, in metres of open floor; infinite where there is no way.
        costs: Of driving one metre, the risk of a collision included.
        clearances: Metres to the nearest wall or obstacle.
    """

    terrain: Terrain
    goal: Pose
    values: Array
    costs: Array
    clearances: Array

    def at(self, points: ArrayLike) -> Array:
        """The values at positions (N, ..., 2), interpolated where the cells around all have one."""
        from scipy import ndimage

        cells = np.moveaxis(self.terrain.grid.to_cells(points)[..., ::-1] - 0.5, -1, 0)
        smooth = ndimage.map_coordinates(self.values, cells, order=1, cval=np.inf)
        return np.where(np.isfinite(smooth), smooth, self.values[self.terrain.cells_of(points)])

    def route(self, start: ArrayLike, metres: float = math.inf) -> Array:
        """The centres (N, 2) of the cells on the steepest way down from a position, for at most so many metres.

        There are none if the position has no value.
        """
        values, width = self.values.ravel(), self.values.shape[1]
        steps, lengths = MOVES @ (width, 1), np.hypot(*MOVES.T)
        row, column = self.terrain.cells_of(start)
        cells = [int(row * width + column)] if np.isfinite(self.values[row, column]) else []
        while cells and metres > 0 and (slopes := (values[cells[-1] + steps] - values[cells[-1]]) / lengths).min() < 0:
            cells.append(cells[-1] + steps[slopes.argmin()])
            metres -= lengths[slopes.argmin()] * self.terrain.grid.resolution
        return self.terrain.grid.to_world(np.column_stack(np.divmod(np.array(cells, int), width))[:, ::-1] + 0.5)

    def route_from(self, start: Pose) -> Array:
        """The whole route (N, 2), with its exact ends."""
        return np.array([start[:2], *self.route(start[:2])[1:-1], self.goal[:2]])

    def picture(self) -> OccupancyGrid:
        """The values as a grid for RViz's `costmap` colours: 1 at the goal to 98 at the farthest, and 0 for none."""
        known = np.isfinite(self.values)
        shades = np.zeros(known.shape, np.int8)
        shades[known] = np.rint(1 + 97 * self.values[known] / self.values.max(initial=REACH, where=known))
        return replace(self.terrain.grid, cells=shades)
