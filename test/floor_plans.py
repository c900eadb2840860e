"""Random buildings, and maps of them that are wrong in the ways that an architect's plan is."""

import itertools

import numpy as np

from probrob_ros.api import OccupancyGrid, Pose
from probrob_ros.sim.worlds import Plan, World

WIDTH, HEIGHT, HALL = 18, 11, (4.5, 6.5)


def _walls(rng):
    """Rooms on both sides of a hall, each with a door."""
    walls = [(0, 0, WIDTH, 0), (0, HEIGHT, WIDTH, HEIGHT), (0, 0, 0, HEIGHT), (WIDTH, 0, WIDTH, HEIGHT)]
    for inner, outer in zip(HALL, (0, HEIGHT), strict=True):
        xs = [0, *(np.arange(1, 4) * WIDTH / 4 + rng.uniform(-1, 1, 3)), WIDTH]
        walls += [(x, inner, x, outer) for x in xs[1:-1]]
        for left, right in itertools.pairwise(xs):
            door = rng.uniform(left + 0.3, right - 1.6)
            walls += [(left, inner, door, inner), (door + 1.3, inner, right, inner)]
    return np.array(walls, dtype=float)


def _drawn(walls, boxes=()):
    plan = Plan(WIDTH + 2, HEIGHT + 2)
    for wall in walls + 1:
        plan.wall(*wall)
    for box in boxes:
        plan.box(*box + 1)
    return plan


def _furniture(rng, count):
    """Cupboards and desks, most of them along the rooms' far walls, where they look like the wall moved."""
    for _ in range(count):
        (width, depth), x = rng.uniform((0.8, 0.3), (2.2, 0.8)), rng.uniform(0.1, WIDTH - 2.3)
        y = rng.choice(
            [0.05, HEIGHT - depth - 0.05, rng.uniform(1.3, 2.3), rng.uniform(8, 9)], p=[0.35, 0.35, 0.15, 0.15]
        )
        yield np.array([x, y, x + width, y + depth])


def building(seed, *, furniture=0, wall_error=0.0, words=0):
    """A world, and its map: without the furniture, each wall's ends off by that deviation, and with lettering."""
    rng = np.random.default_rng(seed)
    walls = _walls(rng)
    real = _drawn(walls, list(_furniture(rng, furniture)))
    grid = _drawn(walls + rng.normal(0, wall_error, walls.shape)).grid()
    cells = grid.cells.copy()
    for row, column in rng.integers((50, 50), (250, 360), (words, 2)):
        cells[row : row + 6, column : column + 30] = 100 * (rng.random((6, 30)) < 0.35)
    world = World(real.grid(), np.empty((0, 2)), Pose(3, 6.5, 0), real.as_built())
    return world, OccupancyGrid(cells, grid.resolution, grid.origin)
