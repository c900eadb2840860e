"""Occupancy mapping from scans and sonars, each by its hand-made inverse model or by a learned one."""

import copy
from collections.abc import Callable

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Scan, Sonar
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.mapping.occupancy import OccupancyMapper
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.inverse.cone import ConeParameters, cone_evidence, cone_of
from probrob_ros.models.inverse.interface import Cells
from probrob_ros.models.inverse.learned import LearnedModel, Window
from probrob_ros.models.inverse.ray import MappingParameters, log_odds

_NEW_VIEW = 0.08, 0.15  # metres and radians; from nearer, a sonar repeats its last reading and its error


class RangeMapper(OccupancyMapper):
    """`learned` takes the place of the hand-made model of its sensor. `warn` takes a key and a text."""

    def __init__(
        self,
        parameters: MappingParameters,
        cone: ConeParameters | None = None,
        learned: LearnedModel | None = None,
        warn: Callable[[str, str], object] = lambda *_: None,
    ) -> None:
        super().__init__(parameters)
        self.cone, self._learned, self._window = cone or ConeParameters(), learned, Window()
        self._warn: Callable[[str], object] = lambda text: warn("inverse model", text)  # which copies of the map share
        self._used_at: dict[str, Pose] = {}  # by sensor

    def add(self, scan: Scan | Sonar, pose: PoseLike) -> None:
        base, learned = as_pose(pose), self._learned and self._learned.takes(scan)
        if self._learned and (misfit := self._learned.misfit(scan)):
            self._warn(misfit)
        if isinstance(scan, Scan) and not learned:
            super().add(scan, base)
        elif scan.sensor not in self._used_at or not self._used_at[scan.sensor].is_near(base, *_NEW_VIEW):
            self._used_at[scan.sensor] = base
            if isinstance(scan, Sonar) and not learned:
                self.add_cells(cone_evidence(cone_of(scan, base, self.parameters.resolution), self.cone))
                return
            if self._window.ends_before(base):
                self._close_window()
            self._window.add(scan, base)

    def add_cells(self, cells: Cells) -> None:
        """Add log odds to some cells.

        Raises:
            InputError: If the map would pass the size limit. It is then unchanged.
        """
        if len(cells.places):
            self._cover((cells.places + 0.5) * self.parameters.resolution)
            self._sensed = True
            (columns, rows), bound = (cells.places - self._corner).T, log_odds(self.parameters.most_certainty)
            self._evidence[rows, columns] = np.clip(self._evidence[rows, columns] + cells.log_odds, -bound, bound)

    def grid(self) -> OccupancyGrid | None:
        return OccupancyMapper.grid(self._with_the_open_window())

    def evidence_at(self, places: Array) -> Array:
        """The log odds (N,) that all readings have added to cells (N, 2), given as in `Cells`."""
        whole = self._with_the_open_window()
        cells = np.clip(places - whole._corner, -1, whole._evidence.shape[::-1]) + 1
        return np.asarray(np.pad(whole._evidence, 1)[cells[:, 1], cells[:, 0]])

    def _with_the_open_window(self) -> "RangeMapper":
        if not self._window.readings:
            return self
        whole = copy.copy(self)
        whole._evidence = self._evidence.copy()
        try:
            whole._close_window()
        except InputError:  # the map is full, which `add` reports
            return self
        return whole

    def _close_window(self) -> None:
        window, self._window = self._window, Window()
        if self._learned:
            self.add_cells(self._learned.evidence(window, self.parameters.resolution))
