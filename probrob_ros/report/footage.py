"""What the robot saw and believed along a run, kept for the report's player and for export."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import Measurement, Ranges, Scan, Sightings
from probrob_ros.core.tally import Tally
from probrob_ros.maps.grid import OccupancyGrid

PLAYER_FRAMES = 2000  # at most; a frame takes about 1.5 kB of the page
FRAME_PARTICLES = 150  # at most
MOST_CHANGES = 200  # of status, whose frames are kept besides
_MAPS = 60  # at most, of those that were made along the way
_NO_POSES = np.empty((0, 3), np.float32)


class Frame(NamedTuple):
    """One moment: its row in the run's poses, the measurement, and some particles (N, 3) in the map frame."""

    row: int
    measurement: Measurement
    particles: Array

    @property
    def sighted(self) -> Array:
        """Where (N, 2) in the base frame landmarks were seen."""
        seen = self.measurement
        if not isinstance(seen, Sightings) or isinstance(seen, Ranges):
            return np.empty((0, 2))
        ranges, bearings = seen.readings.T
        return seen.mount.transform(np.column_stack([ranges * np.cos(bearings), ranges * np.sin(bearings)]))


class Remark(NamedTuple):
    """Something that happened at a time: its `kind` is `explorer`, for example."""

    time: float
    kind: str
    text: str


class Footage:
    """Frames spread evenly over a run of unknown length: whenever there are too many, every other one goes.

    Those at which the status changed stay, however briefly it lasted.

    Attributes:
        closures: The time of each loop closure.
        warned: When each warning first came, by its key in the tally.
        scans: For each frame's row, the latest scan, where the estimator answers to another sensor.
        maps: Some of those that the robot had along the way, each with its time.
    """

    def __init__(self, most: float = PLAYER_FRAMES) -> None:
        self.frames: list[Frame] = []
        self.scans: dict[int, Scan] = {}
        self.remarks: list[Remark] = []
        self.closures: list[float] = []
        self.warned: dict[str, float] = {}
        self._most, self._stride, self._status, self._changes = most, 1, Status.TRACKING, set[int]()
        self._scan: Scan | None = None
        self.maps: list[tuple[float, OccupancyGrid]] = []
        self._map_period = 0.0

    def see(self, measurement: Measurement) -> None:
        """Take any measurement, before the estimator does."""
        if isinstance(measurement, Scan):
            self._scan = measurement

    def add(
        self, row: int, measurement: Measurement, status: Status, tally: Tally, particles: Array | None = None
    ) -> None:
        """Take the measurement that gave a row of the poses."""
        self._remark(measurement, tally)
        if status is not self._status and len(self._changes) < MOST_CHANGES:
            self._status = status
            self._changes.add(row)
        if not self._keeps(row):
            return
        some = _NO_POSES if particles is None else particles.take(evenly(len(particles), FRAME_PARTICLES), axis=0)
        self.frames.append(Frame(row, measurement, some[:, :3].astype(np.float32)))
        if self._scan:
            self.scans[row] = self._scan
        if len(self.frames) - len(self._changes) > self._most:
            self._stride *= 2
            self.frames = [frame for frame in self.frames if self._keeps(frame.row)]
            self.scans = {row: scan for row, scan in self.scans.items() if self._keeps(row)}

    def add_map(self, time: float, grid: OccupancyGrid) -> None:
        """Take the map as it stands."""
        if not self.maps or time >= self.maps[-1][0] + self._map_period:
            self.maps.append((time, grid))
        if len(self.maps) > _MAPS:
            self.maps, self._map_period = self.maps[::2], 2 * (time - self.maps[0][0]) / _MAPS

    def on_path(self, rows: Array) -> list[tuple[Frame, int]]:
        """By time, the frames that a final path has, each with its index in it. `rows` (N,) are that path's poses'."""
        final = {row: index for index, row in enumerate(rows.tolist())}
        found = [(frame, final[frame.row]) for frame in self.frames if frame.row in final]
        return sorted(found, key=lambda pair: pair[0].measurement.stamp)

    def _keeps(self, row: int) -> bool:
        return row % self._stride == 0 or row in self._changes

    def _remark(self, measurement: Measurement, tally: Tally) -> None:
        if closed := tally.used.get("loop closure", 0) - len(self.closures):
            self.closures += [measurement.time] * closed
        if not tally.warnings.keys() <= self.warned.keys():
            self.warned = dict.fromkeys(tally.warnings, measurement.time) | self.warned
