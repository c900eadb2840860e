"""Thirty simulated days with `update_map`, each starting from the last day's map with a tenth of the furniture moved.

The first map is drawn from a tour at the true poses. Each day is another tour, among people, and its map passes to the
next through a file. The fixed walls are judged in pieces of half a metre, by the mean offset of their occupied cells.
"""

import itertools
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from probrob_ros import api
from probrob_ros.core.arrays import Array
from probrob_ros.sim.robot import EPOCH, SimulationParameters, Simulator
from probrob_ros.sim.sensors import MOUNT
from probrob_ros.sim.worlds import Plan, World

START = api.Pose(1.0, 5.5, 0.0)
ROOM, HALL, DEPTH, DOOR = 6.0, (4.5, 6.5), 11.0, 1.2  # metres
THINGS_A_ROOM = 5
PIECE = 0.5  # metres of wall that are judged as one
BAND = 0.15  # metres to either side of a wall in which occupied cells are taken to be that wall
WHOLE = 0.8  # share of a piece's length that must be drawn for it to be on the map


class Building:
    """Rooms on both sides of a hall. Half of the furniture stands against a wall."""

    def __init__(self, columns: int, rng: np.random.Generator) -> None:
        self._rng, self._width = rng, columns * ROOM
        edges = np.arange(columns + 1) * ROOM
        self.walls = [(0, y, self._width, y) for y in (0, DEPTH)] + [(x, 0, x, DEPTH) for x in (0, self._width)]
        self._rooms, self._doors = [], []
        for (left, right), (inner, outer) in itertools.product(
            itertools.pairwise(edges), zip(HALL, (0, DEPTH), strict=True)
        ):
            door = rng.uniform(left + 0.5, right - DOOR - 0.5)
            self.walls += [(left, inner, door, inner), (door + DOOR, inner, right, inner)]
            self.walls += [(left, inner, left, outer)] * bool(left)
            self._rooms.append((left, min(inner, outer), right, max(inner, outer)))
            self._doors.append(np.array([door, inner - 0.5, door + DOOR, inner + 0.5]))
        self.furniture: list[Array] = []
        for _ in range(THINGS_A_ROOM * len(self._rooms)):
            self.furniture.append(self._free_place(rng.uniform((0.4, 0.4), (1.6, 0.8))))

    def move_a_tenth(self) -> None:
        for index in self._rng.choice(len(self.furniture), len(self.furniture) // 10, replace=False):
            self.furniture[index] = self._free_place(self.furniture[index][2:] - self.furniture[index][:2])

    def world(self) -> World:
        plan = Plan(self._width, DEPTH)
        for wall in self.walls[4:]:
            plan.wall(*wall)
        for box in self.furniture:
            plan.box(*box)
        return World(plan.grid(), np.empty((0, 2)), START, plan.as_built())

    def _free_place(self, size: Array) -> Array:
        while True:
            room, size = np.array(self._rng.choice(self._rooms)), self._rng.permutation(size)
            low, high = room[:2] + 0.05, room[2:] - size - 0.05
            corner, axis = self._rng.uniform(low, high), self._rng.integers(2)
            corner[axis] = self._rng.choice([low[axis], high[axis], corner[axis], corner[axis]])
            box = np.r_[corner, corner + size]
            if all(_gap(box, other) > 0.3 for other in (*self.furniture, *self._doors)):
                return box


def _gap(one: Array, other: Array) -> float:
    return float(np.maximum(one[:2] - other[2:], other[:2] - one[2:]).max())


def tour(world: World, seconds: float, seed: int, people: int) -> Iterator[tuple[api.Scan, api.Pose]]:
    """Scans with their true poses."""
    simulator = Simulator(
        SimulationParameters(people=people, tour_speed=0.5), np.random.default_rng(seed), EPOCH, world
    )
    while simulator.seconds < seconds:
        for sweep in (record.message for record in simulator.step() if record.topic == "/scan"):
            angles = sweep.angle_increment * np.arange(len(sweep.ranges))
            yield (
                api.make_scan(simulator.seconds, simulator.odom, angles, sweep.ranges, sweep.range_max, MOUNT),
                simulator.pose,
            )


def surveyed(world: World, seconds: float, seed: int) -> api.OccupancyGrid:
    """The map drawn at the true poses of a tour."""
    mapper = api.OccupancyMapper()
    for scan, truth in tour(world, seconds, seed, 0):
        mapper.add(scan, truth)
    grid = mapper.grid()
    assert grid
    return grid


def track(
    grid: api.OccupancyGrid, world: World, seconds: float, seed: int, *, update: bool
) -> tuple[float, api.OccupancyGrid]:
    """The RMS error of a day's positions, and the map at its end."""
    amcl = api.Amcl(grid, api.AmclParameters().with_values({"update_map": update}), rng=np.random.default_rng(seed))
    amcl.set_pose(START)
    errors = [
        math.dist(estimate.pose[:2], truth[:2])
        for scan, truth in tour(world, seconds, seed, 2)
        if (estimate := amcl.update(scan))
    ]
    return float(np.sqrt(np.mean(np.square(errors)))), amcl.grid


def occupied_points(grid: api.OccupancyGrid) -> Array:
    """The centres (N, 2) of a map's occupied cells."""
    return grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5)


def wall_offsets(grid: api.OccupancyGrid, building: Building) -> Array:
    """How far each piece of wall is from its line; NaN if it is not on the map, inf if furniture is beside it."""
    points, offsets = occupied_points(grid), []
    for wall in np.array(building.walls, float):
        along = int(wall[0] == wall[2])
        low, high = np.sort(wall[[along, along + 2]]) + np.array([2, -2]) * BAND
        for start in np.arange(low, high - PIECE, PIECE):
            across, position = points[:, 1 - along] - wall[1 - along], points[:, along] - start
            piece = (np.abs(across) < BAND) & (position >= 0) & (position < PIECE)
            line = np.r_[wall[:2], wall[:2]]
            line[[along, along + 2]] = start, start + PIECE
            if any(_gap(line, box) < 2 * BAND for box in building.furniture):
                offsets.append(math.inf)
            else:
                drawn = len(np.unique(position[piece].round(3))) * grid.resolution
                offsets.append(across[piece].mean() if drawn >= WHOLE * PIECE else math.nan)
    return np.array(offsets)


class Outcome(NamedTuple):
    """Of a run of days, in metres.

    Attributes:
        shifts: Of the pieces of wall that were in the open on the first and the last day; NaN for one that is lost.
        uncovered: How far from the truth those pieces are that the first map lacks and the last has.
        errors: Each day's RMS error of position.
        stale_error: That of the last day in the first map, without `update_map`.
        fresh_error: The same in a map that is drawn anew that day, as the first was. Tours differ; these three do not.
        true_walls: The share of the occupied cells that are within 0.12 m of something real, in the first map and in
            the last, on the last day.
        grid: The last map.
    """

    shifts: Array
    uncovered: Array
    errors: list[float]
    stale_error: float
    fresh_error: float
    true_walls: list[float]
    grid: api.OccupancyGrid


def live(days: int, seconds: float, seed: int, columns: int = 3) -> Outcome:
    """Map a building, and then keep the map for so many days with a tour of so many seconds each."""
    building = Building(columns, np.random.default_rng(seed))
    grid = first = surveyed(building.world(), 2 * seconds, seed)
    before, errors = wall_offsets(first, building), []
    with tempfile.TemporaryDirectory() as folder:
        for day in range(1, days + 1):
            building.move_a_tenth()
            error, grid = track(grid, world := building.world(), seconds, 100 * seed + day, update=True)
            errors.append(error)
            api.save_map(grid, file := Path(folder, "map.yaml"))
            grid = api.load_map(file)
    after, real = wall_offsets(grid, building), api.DistanceField(world.grid)
    judged = np.isfinite(before) & ~np.isinf(after)
    stale_error, fresh_error = (
        track(each, world, seconds, 100 * seed + days, update=False)[0]
        for each in (first, surveyed(world, 2 * seconds, seed))
    )
    true_walls = [float(np.mean(real.clearance(occupied_points(each)) < 0.12)) for each in (first, grid)]
    assert world.truth
    uncovered = (after - np.nan_to_num(wall_offsets(world.truth, building)))[~np.isfinite(before) & np.isfinite(after)]
    return Outcome(
        np.abs(after[judged] - before[judged]), np.abs(uncovered), errors, stale_error, fresh_error, true_walls, grid
    )


def measure(data: Path | None) -> Iterator[tuple[str, str]]:
    """Rows of the table."""
    shifts, uncovered, errors, stale_error, fresh_error, (stale_share, share), _ = live(days=30, seconds=300, seed=1)
    yield (
        "Shift of the fixed walls",
        f"{np.nanmean(shifts) * 100:.2f} cm on average, {np.nanmax(shifts) * 100:.1f} cm at most",
    )
    yield "Pieces of wall lost", f"{np.isnan(shifts).sum()} of {len(shifts)}"
    yield (
        "Error of walls that were hidden at first",
        f"{uncovered.mean() * 100:.1f} cm on average, {uncovered.max() * 100:.1f} cm at most",
    )
    yield "RMS error, first and last day", f"{errors[0] * 100:.2f} and {errors[-1] * 100:.2f} cm"
    yield (
        "The same, first and last five days",
        f"{np.mean(errors[:5]) * 100:.2f} and {np.mean(errors[-5:]) * 100:.2f} cm",
    )
    yield "Last day in the first map, not updated", f"{stale_error * 100:.2f} cm"
    yield "Last day in a map drawn anew at true poses", f"{fresh_error * 100:.2f} cm"
    yield "Occupied cells that are real", f"{share:.1%}; in the first map, by then, {stale_share:.1%}"
