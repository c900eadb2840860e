"""A landmark SLAM method with an occupancy map drawn along its path."""

from collections import deque
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import HOME, Estimate, Status
from probrob_ros.core.measurements import NANOSECONDS, Measurement, Scan, is_sensed
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.occupancy import OccupancyMapper, add_reading
from probrob_ros.maps.grid import UNKNOWN, OccupancyGrid
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.motion.gate import WAYPOINT_EVERY
from probrob_ros.slam.interface import GridSlam, Mapped, Slam
from probrob_ros.slam.landmark.slam import LandmarkSlam

_DELAY = 600  # scans, a minute or two, by which drawing lags: that a robot was carried may come out late
_MOST_APART = 3000  # scans kept of maps that are not joined: several hundred metres


class _Placed(NamedTuple):
    scan: Scan
    pose: Pose


class WithGrid:
    """Each scan is drawn from the latest estimate, carried on by odometry. A lost robot's wait till it is found."""

    def __init__(self, slam: Slam, mapper: OccupancyMapper, tally: Tally) -> None:
        self.slam, self.mapper, self._tally = slam, mapper, tally
        self._own = slam if isinstance(slam, LandmarkSlam) else None
        self._to_map, self._map = self._own.to_map if self._own else lambda _: Pose(), HOME
        if self._own:
            self._own.keep_path()
        self._correction: Pose | None = None
        self._path: list[tuple[int, Pose]] = []
        self._recent, self._apart = deque[_Placed](), deque[_Placed](maxlen=_MOST_APART)

    def update(self, measurement: Measurement) -> Estimate | None:
        dispatch(measurement, {Scan: self._take})
        if estimate := self.slam.update(measurement):
            if is_sensed(measurement):
                self._path.append((estimate.stamp, estimate.pose))
            usable = estimate.status is Status.TRACKING or estimate.map != HOME
            self._correction = estimate.pose.compose(measurement.odom.inverse()) if usable else None
            if estimate.map != self._map:  # scans from this stamp on were placed in the frame that was given up
                self._map = estimate.map
                while self._recent and self._recent[-1].scan.stamp >= estimate.stamp:
                    self._recent.pop()
                self._draw_joined()
        return estimate

    def odometry_jumped(self) -> None:
        self.slam.odometry_jumped()

    def finish(self, mapping: MappingParameters | None = None) -> Mapped:
        if self._own:
            self._own.wrap_up()
        self._draw_recent(keep=0)
        self._draw_joined()
        grid, saved = self.mapper.grid(), self._own.saved_grid if self._own else None
        apart = tuple(self._own.apart) if self._own else ()
        if count := sum(map(len, apart)):
            self._tally.warn_once(
                "unjoined",
                f"{count} landmarks, and the scans among them, were mapped apart and are not in the map; "
                "the landmarks are kept as apart_1.csv and so on. To join them, drive on to where the map was made",
            )
        return Mapped(overlaid(saved, grid) if saved and grid else grid or saved, self.slam.landmarks(), apart=apart)

    def track(self) -> Array | None:
        """The path (N, 4) as it has been corrected and joined since, if it has, without what still lies apart."""
        seen = set[Pose | None]()
        for stamp, _ in self._path:
            seen.add(self._to_map(stamp))
            if any(seen) and seen != {Pose()}:
                return self.path()
        return None

    def path(self) -> Array:
        """The same, whether or not it has changed."""
        placed = ((stamp, pose, self._to_map(stamp)) for stamp, pose in self._path)
        return np.array([(stamp / NANOSECONDS, *motion.compose(pose)) for stamp, pose, motion in placed if motion])

    def _take(self, scan: Scan) -> None:
        if self._correction:
            self._recent.append(_Placed(scan, self._correction.compose(scan.odom)))
            self._draw_recent(keep=_DELAY)

    def _draw_recent(self, keep: int) -> None:
        while len(self._recent) > keep:
            placed = self._recent.popleft()
            last = self._apart[-1].pose if self._apart else None
            if not (self._draw(placed) or (last and last.is_near(placed.pose, *WAYPOINT_EVERY))):
                self._apart.append(placed)

    def _draw_joined(self) -> None:
        self._apart = deque((placed for placed in self._apart if not self._draw(placed)), _MOST_APART)

    def _draw(self, placed: _Placed) -> bool:
        if to_map := self._to_map(placed.scan.stamp):
            add_reading(self.mapper.add, placed.scan, to_map.compose(placed.pose), self._tally)
        return to_map is not None


def overlaid(old: OccupancyGrid, new: OccupancyGrid) -> OccupancyGrid:
    """The old map, grown as need be, with what the new one knows in place of its own."""
    height, width = new.cells.shape
    corners = old.to_cells(new.to_world([(0, 0), (width, 0), (0, height), (width, height)])).round(6)
    low, high = np.floor(corners.min(axis=0)).astype(int), np.ceil(corners.max(axis=0)).astype(int)
    before, after = np.maximum(-low, 0), np.maximum(high - old.cells.shape[::-1], 0)
    cells = np.pad(old.cells, np.column_stack([before, after])[::-1], constant_values=UNKNOWN)
    columns = np.arange(low[0], high[0])
    for row in range(low[1], high[1]):
        centres = old.to_world(np.column_stack([columns, np.full(len(columns), row)]) + 0.5)
        known = ~new.is_unknown(centres)
        x, y = new.to_cells(centres[known]).astype(int).T
        cells[row + before[1], columns[known] + before[0]] = new.cells[y, x]
    return OccupancyGrid(cells, old.resolution, old.origin.compose(Pose(*(-before * old.resolution).tolist())))


def with_grid(slam: Slam, mapping: MappingParameters | None, tally: Tally) -> GridSlam:
    """The method itself if it makes an occupancy map, and else the method with one."""
    return slam if isinstance(slam, GridSlam) else WithGrid(slam, OccupancyMapper(mapping), tally)
