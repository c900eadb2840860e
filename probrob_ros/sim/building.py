"""Several worlds as the floors of one building, with a lift between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OCCUPIED, OccupancyGrid
from probrob_ros.sim.worlds import World, load_world

_HALF = 0.7  # metres from the middle of the cabin to each of its walls
_LOBBY = 1.0  # metres that are clear in front of its door
_INSIDE = 0.45  # metres from the middle, within which the robot is clear of the door
_DOOR_WAITS, _RIDE = 2.0, 6.0  # seconds for which the robot stands before the door shuts, and until it opens


@dataclass(frozen=True)
class BuildingParameters(Parameters):
    """The floors above `world`."""

    upper_floors: str = parameter(
        "", "Worlds above the first, with commas between. Each gets a lift.", several=True, live=False
    )
    lift_interval: float = parameter(
        30.0, "Seconds on a floor after which the tour takes the lift; 0 for never.", at_least=0
    )


class Storey(NamedTuple):
    """A world with a cabin in it, the same with the door shut, and the cabin's middle, facing that door."""

    world: World
    shut: World
    cabin: Pose


class Building:
    """The lift takes a robot that stands in it one floor up, and from the top floor to the first.

    Attributes:
        storeys: From the first up. No two have a tag of the same id.
        level: The index of the one that the robot is on.
        arrived: The second at which it came there.
    """

    def __init__(self, first: World, p: BuildingParameters) -> None:
        self.storeys: list[Storey] = []
        for level, world in enumerate([first, *(load_world(name.strip()) for name in p.upper_floors.split(","))]):
            first_id = sum(len(storey.world.landmarks) for storey in self.storeys)
            self.storeys.append(_with_lift(replace(world, level=level, first_id=first_id)))
        self.level, self.arrived, self._still_since, self._left = 0, 0.0, 0.0, True

    @property
    def cabin(self) -> Pose:
        return self.storeys[self.level].cabin

    def holds(self, pose: Pose) -> bool:
        """Whether the robot has entered the cabin, and not just arrived in it."""
        return self._left and math.dist(pose[:2], self.cabin[:2]) < _INSIDE

    def is_due(self, seconds: float, interval: float) -> bool:
        """Whether the robot has left the cabin, and been on this floor for so long."""
        return self._left and 0 < interval <= seconds - self.arrived

    def step(self, pose: Pose, seconds: float, *, moving: bool) -> tuple[World, Pose]:
        """The world as it is around the robot now, and its pose there."""
        self._left = self._left or math.dist(pose[:2], self.cabin[:2]) > _HALF
        if not self.holds(pose) or (moving and seconds < self._still_since + _DOOR_WAITS):
            self._still_since = seconds
        if seconds >= self._still_since + _DOOR_WAITS + _RIDE:
            within = self.cabin.step_to(pose)
            self.level, self.arrived, self._left = (self.level + 1) % len(self.storeys), seconds, False
            return self.storeys[self.level].world, self.cabin.compose(within)
        storey = self.storeys[self.level]
        return storey.shut if seconds >= self._still_since + _DOOR_WAITS else storey.world, pose


def _with_lift(world: World) -> Storey:
    """The cabin stands as near to the start as there is room for it, with its door towards the most open side."""
    field = DistanceField(world.grid, _HALF + _LOBBY)
    points = world.grid.centres(world.grid.free, 2)
    distances = np.hypot(*(points - world.start[:2]).T)
    roomy = (field.clearance(points) > _HALF + 0.75 * _LOBBY) & (distances > _HALF + _LOBBY)
    if not roomy.any():
        raise InputError("a floor has no room for a lift, which needs a clearing 3 m wide away from the start")
    x, y = points[np.where(roomy, distances, np.inf).argmin()].tolist()
    sides = np.arange(4) * math.pi / 2
    cabin = Pose(x, y, float(sides[field.cast(Pose(x, y), sides, 10.0)[0].argmax()]))
    corners = [(_HALF, _HALF), (-_HALF, _HALF), (-_HALF, -_HALF), (_HALF, -_HALF)]

    def built(outline: Sequence[tuple[float, float]]) -> World:
        truth = world.truth and _drawn(world.truth, cabin, outline)
        return replace(world, grid=_drawn(world.grid, cabin, outline), truth=truth)

    return Storey(built(corners), built([*corners, corners[0]]), cabin)


def _drawn(grid: OccupancyGrid, frame: Pose, outline: Sequence[tuple[float, float]]) -> OccupancyGrid:
    points = np.linspace(outline[:-1], outline[1:], math.ceil(4 * _HALF / grid.resolution)).reshape(-1, 2)
    (columns, rows), cells = grid.to_cells(frame.transform(points)).astype(int).T, grid.cells.copy()
    cells[rows, columns] = OCCUPIED
    return replace(grid, cells=cells)
