"""Keeping a localizer's map current: which scans count, and when the localizer goes over to the revised map."""

from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.tally import Tally
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS

_PROBATION = 3.0  # seconds that a localizer may take to notice that its pose is wrong
_NEW_VIEW = (0.1, 0.1)  # metres, radians; a scan from nearer adds little to the last
_PAUSES = (0.15, 1.0)  # seconds between views: the least, and that of a robot which stands
_PERIOD = 10.0  # seconds between revisions of the map
_CELLS_A_SECOND = 200_000  # a larger map is revised less often, since the localizer's tables are made anew


@dataclass(frozen=True)
class UpkeepParameters(Parameters):
    """Whether and how the map is kept current."""

    update_map: bool = parameter(
        False, "Clear what is gone from the map, add what is new, and extend it at its edges.", live=False
    )
    min_object_age: float = parameter(
        120.0,
        "Seconds that a thing must have stood to enter the map, if it is as small as a person or was seen to arrive.",
        at_least=0,
        live=False,
    )


class Upkeep:
    """Holds well-localized scans until later ones bear the pose out, and then lets them change the map.

    Attributes:
        revised: The map as of the last revision.
    """

    def __init__(self, grid: OccupancyGrid, parameters: UpkeepParameters, runner: Runner, tally: Tally) -> None:
        from probrob_ros.mapping.updating.updater import MapUpdater  # which loads SciPy

        self.revised, self._runner, self._tally = grid, runner, tally
        self._updater = MapUpdater(grid, parameters.min_object_age)
        self._held: deque[tuple[Scan, PoseGaussian]] = deque()
        self._last: dict[str, Scan] = {}  # the last view of each lidar
        self._due: float | None = None
        self._job: Future[DistanceField] | None = None

    def grid(self) -> OccupancyGrid:
        """The map, revised now."""
        self.revised = self._updater.grid()
        return self.revised

    def follow(self, scan: Scan, estimate: Estimate, field: DistanceField) -> DistanceField | None:
        """Take a scan that agrees with a trusted pose. If a field is returned, it replaces the one in use."""
        self._take(scan, PoseGaussian(estimate.pose, estimate.covariance))
        return self._newer_field(field, scan.time)

    def distrust(self) -> None:
        """The pose is in doubt or has been replaced, so the scans that are held never count."""
        self._held.clear()

    def _take(self, scan: Scan, belief: PoseGaussian) -> None:
        if len(scan.points) >= FEWEST_POINTS and self._is_new_view(scan):
            self._held.append((scan, belief))
            self._last[scan.sensor] = scan
        while self._held and scan.time - self._held[0][0].time >= _PROBATION:
            try:
                self._tally.used["scan for the map"] += self._updater.add(*self._held.popleft())
            except InputError as error:
                self._tally.drop("scan for the map", "the map is full", str(error))

    def _newer_field(self, field: DistanceField, time: float) -> DistanceField | None:
        """Now and then, the field of the revised map, to take the place of the one in use.

        It lacks the extension. Poses fixed by that would draw more of it, with errors that add up and that their
        covariance does not show; off the map, the covariance grows until scans stop counting.
        """
        period = max(_PERIOD, field.cells.size / _CELLS_A_SECOND)
        self._due = time + period if self._due is None else self._due
        if self._job is None and time >= self._due:
            self._due, self.revised, grid = time + period, self._updater.grid(), self._updater.without_extension()
            if not np.array_equal(grid.occupied, field.grid.occupied):
                self._job = self._runner(lambda: DistanceField(grid, field.reach))
        if not (self._job and self._job.done()):
            return None
        newer, self._job = self._job.result(), None
        return newer if newer.reach == field.reach else None

    def _is_new_view(self, scan: Scan) -> bool:
        if (last := self._last.get(scan.sensor)) is None:
            return True
        return scan.time - last.time >= _PAUSES[last.odom.is_near(scan.odom, *_NEW_VIEW)]
