"""Worlds for the simulator: built-in floor plans, or any map."""

from dataclasses import dataclass, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap

SITE = Datum(47.0, 8.0, 500.0)  # where a simulated world lies, unless its map says otherwise
_RESOLUTION, _FINE, _BORDER = 0.05, 0.0125, 1.0


@dataclass(frozen=True)
class World:
    """A map, landmarks (N, 2) whose ids count up from `first_id`, and a pose to start from.

    The sensors see `truth` where there is one, and else the map itself. A map's walls run through the middle of its
    occupied cells, unless the world is `solid`: then they fill those cells. `level` counts the floors below it.
    No satellite is heard under its `roofs`, each of which is x0, y0, x1 and y1.
    """

    grid: OccupancyGrid
    landmarks: Array
    start: Pose
    truth: OccupancyGrid | None = None
    solid: bool = False
    level: int = 0
    first_id: int = 0
    roofs: tuple[tuple[float, float, float, float], ...] = ()

    @property
    def landmark_map(self) -> LandmarkMap:
        ids = self.first_id + np.arange(len(self.landmarks))
        return LandmarkMap(ids, self.landmarks, np.zeros((len(self.landmarks), 2, 2)), self.grid.datum)


class Plan:
    """A floor plan being drawn, in metres, inside four outer walls."""

    def __init__(self, width: float, height: float) -> None:
        self._size = np.array([height, width])
        self._boxes: list[tuple[Array, int]] = []
        self._outlines: list[Array] = []
        self.box(0, 0, width, height, inside=FREE)

    def wall(self, x0: float, y0: float, x1: float, y1: float) -> None:
        self._outlines.append(np.linspace((x0, y0), (x1, y1), round(2 * np.hypot(x1 - x0, y1 - y0) / _FINE) + 2))

    def box(self, x0: float, y0: float, x1: float, y1: float, inside: int = UNKNOWN) -> None:
        self._boxes.append((np.array([(x0, y0), (x1, y1)]), inside))

    def pole(self, x: float, y: float, radius: float = 0.1) -> None:
        angles = np.linspace(0, 2 * np.pi, 400)
        self._outlines.append(np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)]))

    def grid(self) -> OccupancyGrid:
        """The map."""
        return self._draw(_RESOLUTION, 0.0)

    def as_built(self) -> OccupancyGrid:
        """The truth, drawn finely. Real walls do not keep to a map's cells, so each is off by up to half a cell."""
        return self._draw(_FINE, _RESOLUTION / 2)

    def _draw(self, resolution: float, offset: float) -> OccupancyGrid:
        cells = np.full(np.round((self._size + 2 * _BORDER) / resolution).astype(int) + 1, UNKNOWN, np.int8)
        rng = np.random.default_rng(0)

        def index(points: Array, shifts: int) -> Array:
            return np.asarray(
                np.round((points + rng.uniform(-offset, offset, (shifts, 2)) + _BORDER) / resolution), dtype=int
            )

        for corners, inside in self._boxes:
            (left, bottom), (right, top) = index(corners, 2)
            cells[bottom : top + 1, left : right + 1] = OCCUPIED
            cells[bottom + 1 : top, left + 1 : right] = inside
        for points in self._outlines:
            columns, rows = index(points, 1).T
            cells[rows, columns] = OCCUPIED
        corner = -_BORDER - resolution / 2  # so that walls run through cell centres
        return OccupancyGrid(cells, resolution, Pose(corner, corner))


def _office() -> World:
    plan = Plan(16, 11)
    walls = [
        (0, 7, 1.6, 7),
        (2.8, 7, 6.6, 7),
        (7.8, 7, 10.5, 7),
        (5, 7, 5, 11),
        (10.5, 7, 10.5, 8.2),
        (10.5, 9.4, 10.5, 11),
    ]
    walls += [
        (4, 0, 4, 2.6),
        (0, 4, 1.2, 4),
        (2.6, 4, 4, 4),
        (12, 0, 12, 1.4),
        (12, 2.8, 12, 4.5),
        (12, 4.5, 14.4, 4.5),
    ]
    for wall in [*walls, (14, 11, 16, 9)]:
        plan.wall(*wall)
    for box in [
        (6.4, 2.4, 9.6, 4.6),
        (0, 9.8, 1.8, 11),
        (3.8, 8.4, 5, 9.2),
        (7, 10.2, 9, 11),
        (14.8, 0, 16, 1.8),
        (0, 0, 0.8, 2),
    ]:
        plan.box(*box)
    poles = [(5.2, 5.6), (11, 5.8), (13.4, 7.6), (8.4, 0.9), (2.2, 1.3), (13.6, 2.4), (2.2, 8.8), (8.6, 8.6), (1, 5.5)]
    for pole in poles:
        plan.pole(*pole)
    tags = [(4.2, 1), (6.2, 3.5), (9.8, 3.5), (8, 4.8), (11.8, 0.8), (15.8, 6), (12.5, 10.8), (4, 6.8), (9.2, 6.8)]
    tags += [(0.2, 8), (5.2, 10), (3.3, 3.8), (6.5, 0.2), (15.8, 3), (13, 4.7), (3.4, 10.8), (10.3, 10.4), (0.2, 4.6)]
    return World(plan.grid(), np.array(tags, dtype=float), Pose(5.2, 1.4, 0.0), plan.as_built())


def _corridor() -> World:
    return World(Plan(60, 2).grid(), np.empty((0, 2)), Pose(2.0, 1.0, 0.0))


def _aisles() -> World:
    plan = Plan(24, 14)
    for y in (2, 5, 8, 11):
        plan.box(3, y, 21, y + 1)
    return World(plan.grid(), np.array([(12.0, 4.8), (12.0, 7.8), (12.0, 10.8)]), Pose(10.0, 7.0, 0.0))


def _room() -> World:
    """Its tags are so close together that a camera mostly has two in view."""
    plan = Plan(5, 4)
    tags = [(x, y) for y in (0.15, 3.85) for x in (0.7, 1.9, 3.1, 4.3)]
    tags += [(x, y) for x in (0.15, 4.85) for y in (0.8, 2.0, 3.2)]
    return World(plan.grid(), np.array(tags), Pose(2.5, 2.0, 0.0), plan.as_built())


def _yard() -> World:
    """A shed with a door at either end, on fenced ground that is mostly out of the lidar's reach of anything."""
    plan = Plan(60, 36)
    for x, y in ((31.6, 14), (31.6, 19), (42, 14), (42, 19)):
        plan.box(x, y, x + 0.4, y + 3)
    for side in (13.6, 22):
        plan.box(31.6, side, 42.4, side + 0.4)
    plan.wall(36, 14, 36, 16)
    plan.box(38, 20.5, 40.5, 22)
    plan.pole(34, 20)
    tags = [(32.2, 15.5), (33, 21.8), (35.8, 15), (36.5, 21.8), (39, 20.3), (39.5, 14.2), (41.8, 16), (41.8, 20)]
    grid = replace(plan.grid(), datum=SITE)
    return World(grid, np.array(tags), Pose(12.0, 18.0, 0.0), roofs=((32.0, 14.0, 42.0, 22.0),))


BUILT_IN = {"office": _office, "room": _room, "corridor": _corridor, "aisles": _aisles, "yard": _yard}


def load_world(name: str) -> World:
    """A built-in world, or the world of a map file, with landmarks along its walls and a start in the open."""
    if name in BUILT_IN:
        return BUILT_IN[name]()
    if not name.endswith((".yaml", ".yml")):
        raise InputError(f"there is no world '{name}'; choose {', '.join(BUILT_IN)}, or give a map's YAML file")
    grid = load_map(name, keep_grey_unknown=True)
    places = grid.sample_free(4000, np.random.default_rng(0))
    clearance = DistanceField(grid).clearance(places[:, :2])
    beside_walls = places[(clearance > 0.1) & (clearance < 0.15 + 2 * grid.resolution), :2]
    _, spread = np.unique(beside_walls // 2, axis=0, return_index=True)
    return World(grid, beside_walls[spread], Pose.of(places[np.abs(clearance - 1).argmin()]))
