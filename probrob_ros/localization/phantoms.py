"""Walls that are only on the map, such as a plan's lettering and door swings: trusted until the scans refute them."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import Fit

_WORTH_A_LOOK = 0.12  # share of the beams that cross a wall; fewer do the fit no harm
_SUPPORTED = 0.7  # share of the beams that must hit, for the pose to be above suspicion
_BEAMS = 90  # of a scan, each a ray cast
_NEAR = 0.2  # metres around a crossing that it speaks against, and around an end point that it speaks for
_BEYOND = 0.5  # metres that a beam must go on past a wall, which may else be merely out of place
_REFUTED = 2  # scans against a cell, net, that take it out
_MOST_VOTES = 4  # either way, so that a door can shut again


class Phantoms:
    """Takes such walls out of a distance field, and puts them back if they return. The map itself stays as it is."""

    def __init__(self, field: DistanceField) -> None:
        self._field = field
        self._votes: Array | None = None
        reach = max(round(_NEAR / field.grid.resolution), 1)
        self._around = np.arange(-reach, reach + 1)

    def observe(self, pose: Pose, scan: Scan, fit: Fit) -> None:
        """Take a scan at a tracked pose. A beam that goes through a wall refutes it, unless others end there."""
        crossing = fit.crossing_hits + fit.through_walls >= _WORTH_A_LOOK
        missing = self._votes is not None and fit.hits + fit.through_walls < 1 - _WORTH_A_LOOK
        if fit.hits < _SUPPORTED or not (crossing or missing):
            return
        field, points = self._field, scan.some_points(_BEAMS)
        if self._votes is None:
            self._votes, self._walls = np.zeros(field.grid.cells.size, np.int8), field.grid.occupied.ravel()
            self._trusted = self._walls.copy()
        beams = (points - scan.origin) @ (1, 1j)
        beams = beams if crossing else beams[:0]
        walls = field.cast(pose.compose(Pose(*scan.origin)), np.angle(beams), scan.max_range)[0]
        crossed = (beams / abs(beams) * walls)[abs(beams) > walls + _BEYOND]
        supported = self._wall_cells(pose.transform(points))
        refuted = self._wall_cells(pose.transform(np.column_stack([crossed.real, crossed.imag]) + scan.origin))
        before = self._votes[cells := np.concatenate([refuted, supported])]
        self._votes[refuted] = np.minimum(before[: len(refuted)] + 1, _MOST_VOTES)
        self._votes[supported] = np.maximum(before[len(refuted) :] - 1, -_MOST_VOTES)  # last, so that support wins
        after = self._votes[cells]
        if len(changed := cells[(before >= _REFUTED) != (after >= _REFUTED)]):
            shape, self._trusted[changed] = field.grid.cells.shape, self._votes[changed] < _REFUTED
            field.redraw(self._trusted.reshape(shape), np.column_stack(np.divmod(changed, shape[1])))

    def _wall_cells(self, points: Array) -> Array:
        """The flat indices of the map's occupied cells near some positions."""
        grid = self._field.grid
        columns, rows = np.floor(grid.to_cells(points)).astype(int).T[..., None] + self._around
        height, width = grid.cells.shape
        cells = (rows.clip(0, height - 1)[:, :, None] * width + columns.clip(0, width - 1)[:, None]).ravel()
        return np.asarray(cells[self._walls[cells]])
