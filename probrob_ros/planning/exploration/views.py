"""The next best view: the place whose scan promises most for the cost of going there.

An unknown cell holds one bit and a mapped one next to none, so the information that a scan is expected to give is the
unknown area that it will map (*Probabilistic Robotics*, section 17.4). A view's utility is that area, discounted
exponentially by the cost of the way (González-Baños and Latombe, 2002).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.value_function import Terrain

# Metres at which the chance that a scan maps an unknown cell has fallen, evenly, to zero. A beam without a return
# clears no more, so with a longer reach the robot would be promised, on open ground, what it then does not get.
_REACH = 2.0
_STEP = 0.1  # metres between the points of a beam that are looked up
_BEARINGS = np.linspace(-math.pi, math.pi, 48, endpoint=False)  # of the beams that stand in for a scan
_RANGES = np.arange(_STEP, _REACH, _STEP)  # metres
_POINTS = np.stack([np.cos(_BEARINGS), np.sin(_BEARINGS)], axis=-1)[:, None] * _RANGES[:, None]  # about the lidar
_AREAS = _RANGES * _STEP * math.tau / len(_BEARINGS) * (1 - _RANGES / _REACH)  # m² at each point, times that chance
_AHEAD = np.cos(_BEARINGS[:, None] - _BEARINGS).clip(0) ** 4  # how much a beam counts for a heading
_DISCOUNT = 0.5  # for each metre. It is steep, so that a room is finished before the robot leaves it for a larger one
_BATCH = 128  # places that are judged at a time
_KNOWN, _UNKNOWN, _HOPELESS = range(3)  # what a beam finds in a cell


class View(NamedTuple):
    """A pose to scan from, the square metres that it should add to the map, and where (2,) the unknown begins."""

    pose: Pose
    gain: float
    frontier: Array


class WrittenOff(NamedTuple):
    """A disc whose unknown cells are no longer worth a drive, and why."""

    centre: Array
    radius: float
    reason: str


class Outlook:
    """What scans would add to one map. Beams end at its walls, and at unknown cells that are written off."""

    def __init__(self, terrain: Terrain, written_off: Sequence[WrittenOff] = ()) -> None:
        self.terrain, grid = terrain, terrain.grid
        self._cells = (~(grid.free | grid.occupied)).astype(np.int8)
        for centre, radius, _ in written_off:
            (row, column), cells = terrain.cells_of(centre), radius / grid.resolution
            top, left = max(int(row - cells), 0), max(int(column - cells), 0)
            window = self._cells[top : int(row + cells) + 1, left : int(column + cells) + 1]
            rows, columns = np.ogrid[top : top + window.shape[0], left : left + window.shape[1]]
            window[(window == _UNKNOWN) & (np.hypot(rows - row, columns - column) <= cells)] = _HOPELESS

    def gains(self, places: Array) -> Array:
        """The square metres (N,) that a scan all round is expected to map from each position (N, 2)."""
        return np.asarray(self._unknown_in_sight(places).sum(axis=1) @ _AREAS)

    def view_from(self, place: Array) -> View:
        """It faces the most unknown, for the sake of lidars that do not see all round."""
        unknown = self._unknown_in_sight(place[None])[0]
        gains = unknown @ _AREAS
        beam = int((_AHEAD @ gains * (gains > 0)).argmax())
        pose = Pose.of([*place, _BEARINGS[beam]])
        return View(pose, float(gains.sum()), place + _POINTS[beam, unknown[beam].argmax()])

    def best_view(self, places: Array, costs: Array, least_gain: float) -> View | None:
        """Among positions (N, 2) with the costs (N,) of going there; None if none promises so many square metres."""
        best, most = None, -math.inf
        for batch in np.split(costs.argsort(), range(_BATCH, len(costs), _BATCH)) if len(costs) else ():
            if math.log(len(_BEARINGS) * _AREAS.sum()) - _DISCOUNT * costs[batch[0]] < most:
                break  # the rest are so far off that not even a view of nothing but unknown could win
            gains = self.gains(places[batch])
            utilities = np.log(gains, out=np.full(len(batch), -np.inf), where=gains >= least_gain)
            utilities -= _DISCOUNT * costs[batch]
            if utilities.max() > most:
                best, most = places[batch[utilities.argmax()]], utilities.max()
        return None if best is None else self.view_from(best)

    def _unknown_in_sight(self, places: Array) -> Array:
        """For each position, beam and point along it. All beyond the map's edge is unknown."""
        walls = self.terrain.field.cast(np.column_stack([places, np.zeros(len(places))]), _BEARINGS, _REACH)
        found = self._cells[self.terrain.cells_of(places[:, None, None] + _POINTS)]
        in_sight = (walls[..., None] > _RANGES) & np.logical_and.accumulate(found != _HOPELESS, axis=-1)
        return np.asarray(in_sight & (found == _UNKNOWN))
