"""The planner: a policy that is greedy in the value function of the map and of what the lidar has seen besides."""

import math
from concurrent.futures import Future
from functools import partial

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.failure import BlockedError, Cause
from probrob_ros.planning.obstacles import Obstacles
from probrob_ros.planning.policy import RobotLimits, Situation, Velocity, steer_to
from probrob_ros.planning.safety import free_distances
from probrob_ros.planning.sight import obstacles_in
from probrob_ros.planning.value_function import REACH, PlannerParameters, Terrain, ValueFunction

_BEARINGS = np.linspace(-math.pi, math.pi, 72, endpoint=False)  # of the straight moves that are compared
_STEP = 0.05  # metres between their lengths
_LENGTHS = _STEP * np.arange(1, round(REACH / _STEP) + 1)  # metres
_ENDS = np.stack([np.cos(_BEARINGS), np.sin(_BEARINGS)], axis=-1)[:, None] * _LENGTHS[:, None]  # in the base frame
_DISCOUNT = 0.3  # off the cost of each metre of a move, since a long one gives a steadier bearing
_TURN_COST = 0.05  # metres for a quarter turn, so that the robot does not waver between two equal ways
_BERTH = 0.01  # metres more than the safety layer asks for, so that a move is not at the very edge of what it allows
_WALL_TOLERANCE = 0.1  # metres, plus twice the pose's deviation, within which a hit is taken for the mapped wall
_BRAKING_TIME = 0.8  # seconds in which a policy may at most cover the way to a mapped wall
_SOLVE_EVERY = 1.0  # seconds at least between solutions for one goal
_SPREAD_CHANGE = 1.25  # the factor by which the robot's uncertainty must change to be worth a new solution


class Planner:
    """Drives by value iteration, and solves again when the obstacles, the map or the pose's uncertainty change.

    Attributes:
        terrain: The map. It may be replaced at any time.
        obstacles: What the lidar has seen on the way to this goal, and the map lacks.
        value_function: The one in use, if any.
    """

    def __init__(
        self,
        grid: OccupancyGrid,
        parameters: PlannerParameters = PlannerParameters(),
        limits: RobotLimits = RobotLimits(),
        runner: Runner = run_inline,
        body_radius: float = 0.0,
    ) -> None:
        self.terrain = Terrain(grid, parameters, limits)
        self.limits, self.body_radius, self._runner = limits, body_radius, runner
        self.reset()

    def reset(self) -> None:
        self.obstacles, self._stalled = Obstacles(), False
        self._aim_at(None)

    def forget_obstacles(self) -> None:
        """Those that are still there are seen again."""
        self.obstacles = Obstacles()
        self.obstacles.changed = True

    def act(self, situation: Situation) -> Velocity:
        move = self._next_move(situation)
        return steer_to(move, self.limits) if move else Velocity()

    def waypoint(self, situation: Situation, distance: float) -> Pose | None:
        """The place about so many metres along the route, for a policy that has no map; None until it is solved."""
        if not ((move := self._next_move(situation)) and self.value_function):
            return None
        start = situation.pose.compose(move)[:2]
        x, y = [start, *self.value_function.route(start, distance - move.length).tolist()][-1]
        return Pose(x, y, situation.goal.yaw)

    def within_the_map(self, pose: Pose, wanted: Velocity) -> Velocity:
        """A policy's wish, slowed so that the robot stops short of drawn walls and unknown space, unseen by a lidar."""
        lengths, terrain = np.append(0, _LENGTHS), self.terrain
        ahead = pose.transform(np.outer(lengths, (math.copysign(1, wanted.speed), 0)))
        clearances = terrain.map_clearances[terrain.cells_of(ahead)]
        if not (barred := clearances < min(terrain.radius, clearances[0])).any():
            return wanted
        most = float(lengths[barred.argmax() - 1]) / _BRAKING_TIME
        return wanted._replace(speed=math.copysign(min(abs(wanted.speed), most), wanted.speed))

    def _next_move(self, situation: Situation) -> Pose | None:
        scan, pose, goal, _, deviation = situation
        if goal != self._goal:
            self.terrain.check_place(goal, "goal")
            self._aim_at(goal)
        seen = obstacles_in(scan, self.body_radius)
        tolerance = 0 if self._stalled else _WALL_TOLERANCE + 2 * deviation  # stalled, even a little matters
        self.obstacles.update(self.terrain, scan, pose, seen, min(tolerance, REACH))
        self._solve_if_due(situation)
        if self.value_function is None:
            return None
        move, self._stalled = self._best_move(self.value_function, pose, seen)
        if move := move or self._way_out(pose, seen):
            return move
        raise self._obstruction(self.value_function, pose)

    def _way_out(self, pose: Pose, seen: Array) -> Pose | None:
        """From too near a wall, or from inside a keep-out zone. It ignores the goal, which may lie across the zone."""
        terrain = self.terrain
        if terrain.map_clearances[terrain.cells_of(pose[:2])] >= terrain.least_clearance:
            return None
        ends = terrain.ways_out(pose)
        room = free_distances(seen, np.arctan2(*ends.T[::-1]), terrain.least_clearance + _BERTH)
        return next((Pose(*end) for end in ends[room >= np.hypot(*ends.T)].tolist()), None)

    def _aim_at(self, goal: Pose | None) -> None:
        self.value_function: ValueFunction | None = None
        self._job: Future[ValueFunction] | None = None
        self._goal, self._solved_at, self._spread, self._way_checked = goal, -math.inf, 0.0, False

    def _solve_if_due(self, situation: Situation) -> None:
        """The robot drives on by the old solution until the new one is there."""
        terrain, spread, old = self.terrain, self.terrain.spread(situation.deviation), self.value_function
        same = old and old.terrain is terrain and max(spread / self._spread, self._spread / spread) < _SPREAD_CHANGE
        due = self._job is None and abs(situation.scan.time - self._solved_at) >= _SOLVE_EVERY
        if due and (self.obstacles.changed or not same):
            self._solved_at, self._spread, self.obstacles.changed = situation.scan.time, spread, False
            self._job = self._runner(partial(terrain.solve, situation.goal, situation.deviation, self.obstacles.points))
        if self._job and self._job.done():
            job, self._job = self._job, None
            self.value_function, self._way_checked = job.result(), False

    def _best_move(self, solution: ValueFunction, pose: Pose, seen: Array) -> tuple[Pose | None, bool]:
        """The end of the clear, straight move with the least cost plus value; and whether that is no progress."""
        least, ends = self.terrain.least_clearance, pose.transform(_ENDS)
        cells, here = solution.terrain.cells_of(ends), solution.terrain.cells_of(pose[:2])
        near = seen[np.hypot(*seen.T) < REACH + least + _BERTH]
        clear = free_distances(near, _BEARINGS, least + _BERTH)[:, None] >= _LENGTHS
        if solution.terrain.walls[here]:
            return None, False
        room = max(min(least, float(solution.clearances[here])) - _STEP, _STEP / 2)  # one too near may back off
        clear &= np.logical_and.accumulate(solution.clearances[cells] >= room, axis=1)
        values = solution.at(ends)
        totals = values + _STEP * (solution.costs[cells] - _DISCOUNT).cumsum(axis=1)
        totals = np.where(clear, totals + _TURN_COST * (1 - np.cos(_BEARINGS))[:, None], np.inf)
        best = np.unravel_index(totals.argmin(), totals.shape)
        if totals[best] == np.inf:
            return None, bool(np.isfinite(solution.values[here]))
        return Pose(*_ENDS[best].tolist()), bool(values[best] > solution.values[here] - 2 * _STEP)

    def _obstruction(self, solution: ValueFunction, pose: Pose) -> BlockedError:
        """Why there is no move. If the map alone is the cause, NoRouteError is raised."""
        terrain = solution.terrain
        if not self._way_checked:
            terrain.check_place(solution.goal, "goal")
            terrain.check_way(pose, solution.goal)
            self._way_checked = True
        if solution.clearances[terrain.cells_of(solution.goal[:2])] < terrain.least_clearance:
            return BlockedError("something that is not on the map stands at the goal", Cause.GOAL_OCCUPIED)
        if terrain.map_clearances[terrain.cells_of(pose[:2])] < terrain.least_clearance:
            reason = f"by its pose, the robot is too close to {terrain.barriers}, with no way from there to the goal"
            return BlockedError(reason, Cause.START_OCCUPIED)
        return BlockedError("something that is not on the map blocks every way to the goal")
