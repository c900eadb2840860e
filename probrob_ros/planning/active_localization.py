"""Active localization: drive to where the places that the robot may be at would look different."""

from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import HOME
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import SURELY_SEEN
from probrob_ros.planning.failure import NoRouteError
from probrob_ros.planning.planner import Planner
from probrob_ros.planning.policy import Situation, Velocity
from probrob_ros.planning.value_function import Terrain
from probrob_ros.recovery.matchers.relocalizer import Relocalizer, Site
from probrob_ros.recovery.matchers.scans import SAME_PLACE

_MOST_HYPOTHESES = 12  # that are compared; each costs a scan at every viewpoint
_MOST_VIEWPOINTS = 2000  # the nearest, which cover some 500 m²
_SPACING = 0.5  # metres between viewpoints
_ANGLES = np.linspace(-np.pi, np.pi, 36, endpoint=False)  # of the beams that are cast there
_DIFFERENT = 0.4  # metres between two ranges, which no error of a refined pose explains
_OVERHEAD = 5.0  # metres added to every way, so that a clear difference is preferred to a slight one nearby
_ANY_VIEW = 1e-3  # the worth of a new view that tells no hypotheses apart; it may still confirm the only one
_NEW_VIEW = 1.5  # metres from the viewpoints tried so far
_THERE = 0.3  # metres from a viewpoint
_DEVIATION = 0.1  # metres, assumed of a hypothesis that odometry carries on
_CARE = 0.5  # of the usual speed


class _Trip(NamedTuple):
    """A viewpoint in the map, and the hypothesis under which it is driven to, as the pose of odometry's frame."""

    viewpoint: Pose
    frame: Pose


def best_viewpoint(
    terrain: Terrain, field: DistanceField, hypotheses: Array, max_range: float, tried: Array
) -> Pose | None:
    """Where the hypotheses (N, 3) disagree most for the cost of going there, if the first of them is true.

    Their disagreement is the share of beams whose ranges would differ. `tried` (M, 2) is kept away from.
    """
    first, stride = Pose.of(hypotheses[0]), max(round(_SPACING / terrain.grid.resolution), 1)
    around = first.transform(_THERE * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]))
    roomiest = around[terrain.map_clearances[terrain.cells_of(around)].argmax()]  # the robot may stand by a wall
    solution = terrain.solve(Pose(*roomiest.tolist()), _DEVIATION)
    roomy = solution.clearances[::stride, ::stride] >= terrain.least_clearance + 2 * _DEVIATION
    cells = np.argwhere(roomy & np.isfinite(solution.values[::stride, ::stride])) * stride
    points, ways = terrain.grid.to_world(cells[:, ::-1] + 0.5), solution.values[tuple(cells.T)]
    new = np.flatnonzero(np.linalg.norm(points[:, None] - tried, axis=2).min(axis=1, initial=np.inf) > _NEW_VIEW)
    chosen = new[ways[new].argsort()[:_MOST_VIEWPOINTS]]
    if not len(chosen):
        return None
    steps = between(first, np.column_stack([points[chosen], np.zeros(len(chosen))]))
    views = np.array([field.cast(compose(pose, steps), _ANGLES, SURELY_SEEN * max_range) for pose in hypotheses])
    disagreement = (np.abs(views - views[0]) > _DIFFERENT).mean(axis=(0, 2))
    return Pose(*points[chosen[((disagreement + _ANY_VIEW) / (ways[chosen] + _OVERHEAD)).argmax()]].tolist())


class ActiveLocalization:
    """One attempt to resolve an ambiguity. It searches the map itself, so it serves any localizer."""

    def __init__(self, planner: Planner, runner: Runner) -> None:
        self._planner, self._runner, self._field = planner, runner, DistanceField(planner.terrain.grid)
        self._search = Relocalizer(runner)
        self._frames: list[Pose] = []  # of odometry in the map, under each hypothesis, best first
        self._tried: list[Pose] = []  # in odometry's frame
        self._choice: tuple[Future[Pose | None], Pose] | None = None
        self._trip: _Trip | None = None

    def act(self, scan: Scan, velocity: Velocity) -> Velocity:
        """The velocity wanted until the next scan.

        Raises:
            NoRouteError: If there is no viewpoint left.
        """
        if found := self._search.observe({HOME: Site(self._field)}, scan, None, urgent=True):
            places = found.ranking.contenders[:_MOST_HYPOTHESES]
            self._frames = [place.pose.compose(found.odom.inverse()) for place in places]
            self._trip = self._trip and self._revised(self._trip, scan.odom)
        if trip := self._trip or self._choose(scan):
            pose = trip.frame.compose(scan.odom)
            try:
                if pose.step_to(trip.viewpoint).length > _THERE:
                    speed, turn_rate = self._planner.act(Situation(scan, pose, trip.viewpoint, velocity, _DEVIATION))
                    return Velocity(_CARE * speed, turn_rate)
            except NoRouteError:
                pass  # another viewpoint may do
            self._tried.append(trip.frame.step_to(trip.viewpoint))
            self._trip = None
        return Velocity()

    def pose_at(self, scan: Scan) -> Pose | None:
        """The pose under the hypothesis that the robot drives by, if it has one."""
        return self._trip.frame.compose(scan.odom) if self._trip else None

    def _revised(self, trip: _Trip, odom: Pose) -> _Trip | None:
        """The trip with its hypothesis as the last search has refined it; None if that has ruled it out."""
        pose = trip.frame.compose(odom)
        alike = (frame for frame in self._frames if frame.compose(odom).is_near(pose, *SAME_PLACE))
        return next((trip._replace(frame=frame) for frame in alike), None)

    def _choose(self, scan: Scan) -> _Trip | None:
        if self._frames and not self._choice:
            frame, hypotheses = self._frames[0], compose(self._frames, scan.odom)
            tried = compose(frame, [*self._tried, scan.odom])[:, :2]
            job = partial(best_viewpoint, self._planner.terrain, self._field, hypotheses, scan.max_range, tried)
            self._choice = self._runner(job), frame
        if self._choice and self._choice[0].done():
            (choice, frame), self._choice = self._choice, None
            if (viewpoint := choice.result()) is None:
                raise NoRouteError("there is no place left to look from; give the pose with 2D Pose Estimate")
            self._planner.reset()
            self._trip = self._revised(_Trip(viewpoint, frame), scan.odom)
        return self._trip
