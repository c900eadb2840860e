"""Occupancy mapping with known poses (Probabilistic Robotics, table 9.1), on a grid that grows as needed."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core import limits
from probrob_ros.core.arrays import Array, floats, lazy_zeros
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.glass import DRIVEN_OVER, panes
from probrob_ros.maps.grid import FREE, OCCUPIED, UNKNOWN, OccupancyGrid
from probrob_ros.models.inverse.interface import InverseSensorModel, Rays
from probrob_ros.models.inverse.ray import MappingParameters, RayModel, log_odds

R = TypeVar("R")
_SPARE_CELLS = 64  # added on a side that must grow, so that growing is rare
_BORDER = 2  # unknown cells around a finished map, so that its outer walls show as walls
_UNDER_THE_ROBOT = 0.08  # metres from its centre; no robot with a lidar is smaller
_LANE = 0.35  # metres to either side of the path: what the planner needs to follow it, for a robot of the usual size
_LONGEST_STEP = 1.0  # metres between two scans; a longer one was perhaps not driven


class OccupancyMapper:
    """Evidence for each cell, changed at most once by a scan. Cells lie on multiples of the resolution."""

    def __init__(
        self, parameters: MappingParameters | None = None, *, inverse_model: InverseSensorModel | None = None
    ) -> None:
        self.parameters, self._model = parameters or MappingParameters(), inverse_model
        self._evidence: Array = np.zeros((0, 0), np.float32)
        self._visits: Array = np.zeros((0, 0), np.uint8)  # the number of the last scan that changed each cell
        self._echoes: Array = np.zeros((0, 0, 2), np.int16)  # the bearing and the count, by which glass is told
        self._corner = np.zeros(2, int)  # the first cell's column and row, counted from the world's origin
        self._seen = np.array([[np.inf] * 2, [-np.inf] * 2])  # the least column and row, and one past the greatest
        self._scans, self._sensed = 0, False
        self._driven_to: complex | None = None

    def add(self, scan: Scan, pose: PoseLike) -> None:
        """Take in a scan from a base pose.

        Raises:
            InputError: If the map would pass the size limit. It is then unchanged.
        """
        base = as_pose(pose)
        self.add_rays(scan.origin, (self._model or RayModel(self.parameters)).evidence(scan), base)
        if not self._model:
            self._drive_to(base, np.abs(scan.points.view(complex)).min(initial=_LANE))

    def add_returns(self, points: Array, base: Pose) -> None:
        """As `add`, for just a lidar's position and its returns (1 + N, 2)."""
        p = self.parameters
        self.add_rays(points[0], [Rays(points[1:], log_odds(p.hit_probability), log_odds(p.pass_probability))], base)

    def add_rays(self, start: ArrayLike, evidence: Sequence[Rays], base: Pose) -> None:
        """As `add`, for what an inverse model has made of a scan. The rays `start` at a place in the base frame."""
        p, origin = self.parameters, base.compose(Pose(*floats(start).tolist()))[:2]
        placed = [floats(base.transform(rays.ends)) for rays in evidence]
        self._cover(np.concatenate([[origin], *placed]))
        self._scans = self._scans % 255 + 1
        if self._scans == 1:
            self._visits = lazy_zeros(self._evidence.shape, np.uint8)
        frame = (*(self._corner * p.resolution).tolist(), 0.0, p.resolution)
        bound = log_odds(p.most_certainty)
        for ends, (_, at_end, on_way) in zip(placed, evidence, strict=True):
            changes, self._sensed = (at_end, on_way, bound), self._sensed or bool(at_end and len(ends))
            kernels.active.add_rays(
                self._evidence, frame, self._visits, self._scans, origin, ends, changes, self._echoes
            )

    def make_room(self, points: Array) -> None:
        """Grow at once to hold positions (N, 2) that are about to be mapped, since growing needs the map twice over."""
        seen = self._seen
        with suppress(InputError):  # the scans that do not fit will say so
            self._cover(points)
        self._seen = seen

    def probability(self, x: float, y: float) -> float:
        """That the cell at a position is occupied."""
        column, row = np.floor(np.divide((x, y), self.parameters.resolution)).astype(int) - self._corner
        inside = 0 <= row < self._evidence.shape[0] and 0 <= column < self._evidence.shape[1]
        return 1 / (1 + math.exp(-self._evidence[row, column])) if inside else 0.5

    def grid(self) -> OccupancyGrid | None:
        """The map, cropped to what has been seen; None until something has echoed."""
        if not self._sensed:
            return None
        window = self._seen_slices(self._corner)
        rows, columns = (np.flatnonzero(self._evidence[window].any(1 - k)) + window[k].start for k in (0, 1))
        if not len(rows):
            return None
        window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        seen = self._evidence[window]
        border = _BORDER if math.prod(side + 2 * _BORDER for side in seen.shape) <= limits.MOST_CELLS else 0
        cells = np.full(np.add(seen.shape, 2 * border), UNKNOWN, np.int8)
        for row, evidence in zip(
            cells[border:, border : border + seen.shape[1]], seen, strict=False
        ):  # to bound memory
            row[evidence < 0], row[evidence > 0] = FREE, OCCUPIED
        cells[border:, border:][panes(seen, self._echoes[window], self.parameters.resolution)] = OCCUPIED
        corner = (self._corner + np.array([columns[0], rows[0]]) - border) * self.parameters.resolution
        return OccupancyGrid(cells, self.parameters.resolution, Pose(*corner.tolist()))

    def _drive_to(self, base: Pose, clearance: float) -> None:
        """Free the ground under the robot, and whatever is unknown within a clearance of its way there."""
        p, here = self.parameters, complex(base.x, base.y)
        last = self._driven_to if self._driven_to is not None and abs(self._driven_to - here) < _LONGEST_STEP else None
        if last is not None and abs(last - here) < _UNDER_THE_ROBOT:
            return
        self._driven_to, way = here, 0 if last is None else last - here
        xs, ys = sorted((here.real, here.real + way.real)), sorted((here.imag, here.imag + way.imag))
        box = np.array([(xs[0] - clearance, ys[0] - clearance), (xs[1] + clearance, ys[1] + clearance)])
        if 2 * self._evidence.size < limits.MOST_CELLS:  # the last room is for what the lidar sees
            self._cover(box)
        cells = np.minimum(np.maximum(np.floor(box / p.resolution), self._seen[0]), self._seen[1] - 1)
        ((left, bottom), (right, top)), (x, y) = cells.astype(int).tolist(), self._corner.tolist()
        centres = np.arange(left + 0.5, right + 1) + 1j * np.arange(bottom + 0.5, top + 1)[:, None]
        offsets, window = centres * p.resolution - here, np.s_[bottom - y : top + 1 - y, left - x : right + 1 - x]
        aside = np.abs(offsets - way * np.minimum(np.maximum((offsets / way).real, 0), 1) if way else offsets)
        evidence, under = self._evidence[window], np.abs(offsets) < min(_UNDER_THE_ROBOT, clearance)
        evidence[(under & (evidence > 0)) | ((aside < clearance) & (evidence == 0))] = log_odds(p.pass_probability)
        self._echoes[(*window, 1)][under] = DRIVEN_OVER

    def _cover(self, points: Array) -> None:
        """Grow to hold the points, with room to spare so that growing is rare. That room gives way to the limit."""
        cells = np.floor(np.divide(points.T, self.parameters.resolution, order="C"))
        least, most, (first, past) = cells.min(axis=1), cells.max(axis=1), self._seen.tolist()
        if all(first[k] <= least[k] and most[k] < past[k] for k in (0, 1)):
            return
        low, high = np.minimum(first, least), np.maximum(past, most + 1)
        size = np.array(self._evidence.shape[::-1])
        start, end = (self._corner, self._corner + size) if size.any() else (low, low)
        if (low < start).any() or (high > end).any():
            limits.check_map_size(*(high - low))
            spare = _SPARE_CELLS + size // 8
            start, end = np.where(low < start, low - spare, start), np.where(high > end, high + spare, end)
            if np.prod(end - start) > limits.MOST_CELLS:
                width, height = high - low
                margin = (math.sqrt((width - height) ** 2 + 4 * limits.MOST_CELLS) - width - height) // 4
                start, end = low - margin, high + margin
            self._move(start.astype(int), end.astype(int))
        self._seen = np.array([low, high])

    def _move(self, start: Array, end: Array) -> None:
        """Copy what has been seen into arrays that span these columns and rows."""
        shape = (end - start)[::-1]
        self._visits = lazy_zeros(shape, np.uint8)
        self._evidence = self._moved(self._evidence, start, lazy_zeros(shape, np.float32))
        self._echoes = self._moved(self._echoes, start, lazy_zeros((*shape, 2), np.int16))
        self._corner = start

    def _moved(self, layer: Array, corner: Array, larger: Array) -> Array:
        if np.isfinite(self._seen).all():
            for new, old in zip(larger[self._seen_slices(corner)], layer[self._seen_slices(self._corner)], strict=True):
                np.copyto(new, old, where=old != 0)  # by rows, and no zeros, to bound the memory
        return larger

    def _seen_slices(self, corner: Array) -> tuple[slice, ...]:
        """The rows and columns that have been seen, in an array that begins at this corner."""
        return tuple(map(slice, *(self._seen.astype(int) - corner)[:, ::-1]))


def add_reading(add: Callable[[R, Pose], None], reading: R, pose: Pose, tally: Tally) -> None:
    """Map a reading by a mapper's method, unless that would make the map too large."""
    try:
        add(reading, pose)
    except InputError as error:
        tally.drop("scan", "the map is full", str(error))
