"""Graph SLAM: mapping, and going on with it when the robot has been carried or the map was saved earlier."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, is_sensed
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.landmark_watch import Break
from probrob_ros.slam.graph.mapper import Mapper
from probrob_ros.slam.graph.relocation import Expected, Relocation
from probrob_ros.slam.graph.settings import GraphSlamParameters as GraphSlamParameters
from probrob_ros.slam.graph.settings import Tools
from probrob_ros.slam.interface import Mapped

log = logging.getLogger(__name__)

_MOST_SOUGHT = 3  # parts in which the robot is looked for at once, to bound the cost: the map, and the newest
_ANYWHERE = np.diag([10.0**2, 10.0**2, math.pi**2])  # m², rad²: of a robot that has been carried


class GraphSlam:
    """Maps from scans, sightings or both.

    One part is mapped at a time, each in a frame of its own. The oldest is the map. When the robot is carried, a new
    part begins, and the robot is looked for in the others; where it is found, the two become one, in the older frame.

    Args:
        parameters: These may be replaced at any time.
        start: The first pose, by default the origin. In a saved map it is a hint, and the default is to search.
        saved: A map to go on with.
        rng: Only finding the robot in a map is random.
        runner: Where the slow work is done.
        tally: Counts keyframes, sightings and loop closures.
        motion_model: In place of the odometry model that the parameters describe.
        landmark_model: In place of the range-bearing model.
    """

    def __init__(
        self,
        parameters: GraphSlamParameters | None = None,
        *,
        start: PoseLike | None = None,
        saved: GraphMap | None = None,
        rng: np.random.Generator | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
    ) -> None:
        self.tally = tally or Tally()
        self._tools = Tools(rng or np.random.default_rng(0), runner, self.tally, motion_model, landmark_model)
        self.parameters = parameters or GraphSlamParameters()
        self._start = Pose() if start is None else as_pose(start, "the start")
        self._mapper: Mapper | None = None
        self._others: list[Relocation] = []  # the parts that are not being mapped, oldest first
        self._unplaced: Array = np.empty((0, 4))  # the track of the parts that were too small to keep
        self._starting = bool(saved)  # the robot has yet to be found in a saved map
        if saved:
            hint = None if start is None else Expected(PoseGaussian.checked(self._start), None)
            for part in (saved, *saved.apart):
                earlier = GraphMap(part.graph, part.keyframes, part.records)
                self._others.append(Relocation(earlier, self._tools, hint if part is saved else None))
            if not self._others[0].is_possible:
                raise InputError("the saved map has neither walls nor landmarks to find the robot by; map afresh")
        self._older = len(self._others)  # how many of them are older than the part that is being mapped

    @property
    def parameters(self) -> GraphSlamParameters:
        return self._tools.parameters

    @parameters.setter
    def parameters(self, parameters: GraphSlamParameters) -> None:
        self._tools.configure(parameters)

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement. Scans and sightings yield an estimate, and so do ticks until a lidar sets the pace."""
        mapper = self._mapper = self._mapper or Mapper.at(self._start, measurement.odom, self._tools)
        estimate = mapper.update(measurement)
        if carried := mapper.carried:
            self._begin_a_part(mapper, carried, measurement.odom)
        elif self._join_if_found(mapper, measurement) and estimate:
            estimate.pose, estimate.covariance = mapper.front.locate(measurement.odom)
        if estimate is None or (self._starting and not is_sensed(measurement)):
            return None
        return self._qualified(estimate)

    def odometry_jumped(self) -> None:
        if self._mapper:
            self._mapper.front.odometry_jumped()
        for other in self._others:
            other.odometry_jumped()

    @property
    def mapping(self) -> bool:
        """False before the first measurement, and until the robot is found in a saved map."""
        return self._mapper is not None and not self._starting

    def state(self) -> GraphMap:
        """The map so far, with any parts that are not joined to it in `apart`."""
        parts = [other.state for other in self._others]
        if self._mapper and (self._mapper.driven or not self._older):
            parts.insert(self._older, self._mapper.state())
        return replace(parts[0], apart=tuple(parts[1:])) if parts else GraphMap()

    def landmarks(self) -> LandmarkMap:
        """The landmarks so far, with rough covariances; `state` leads to exact ones."""
        return self.state().landmarks(self.parameters.landmarks.confirm_sightings, exact=False)

    def track(self, state: GraphMap) -> Array:
        """Time, x, y and yaw (N, 4) at each sensor message that has a place in a state's map."""
        return state.track()

    def finish(self, mapping: MappingParameters | None = None) -> Mapped:
        """The optimized `grid`, `landmarks` and `track`. Until the robot is found in a saved map there are no maps."""
        if self._starting:
            return Mapped(None, None, np.empty((0, 4)))
        return self.freeze(mapping)[1]()

    def freeze(self, mapping: MappingParameters | None = None) -> tuple[Mapped, Callable[[], Mapped]]:
        """The maps as they stand, without a grid; and a function, for any thread, that makes the best of them."""
        state, sightings = self.state(), self.parameters.landmarks.confirm_sightings

        def finish() -> Mapped:
            best = state.optimized()
            if best.apart:
                self.tally.warn_once(
                    "apart",
                    "What was mapped after the robot was carried could not be placed in the map. It is kept as "
                    "apart_1 and so on; to join it, continue this map and drive from the one into the other",
                )
            return Mapped(best.grid(mapping, self.tally), best.landmarks(sightings) or None, best.track(), best)

        return Mapped(None, state.landmarks(sightings, exact=False) or None, state.track(), state), finish

    def limit_track(self, poses: int) -> None:
        """For a drive without end: whenever the track has so many poses, forget every other one."""
        self._tools.longest_track = poses

    def _begin_a_part(self, mapper: Mapper, carried: Break, odom: Pose) -> None:
        """Set aside what was mapped before the carry, unless it is a single view, as from a desk or in mid-air."""
        expected = None  # if the scans raised the alarm, later ones may show it to be false
        if mapper.front.watch.carried:
            expected = Expected(PoseGaussian(mapper.front.locate(odom).mean, KNOWN), odom)
        before, self._mapper = mapper.split(carried, odom)
        for other in self._others:
            other.restart()
        self.tally.used["carry"] += 1
        if mapper.driven:
            self._others.insert(self._older, Relocation(before, self._tools, expected))
            self.tally.note_once(
                "carried", "The robot seems to have been carried; mapping apart until it is found again"
            )
        elif self._older:
            self._unplaced = np.vstack([self._unplaced, before.track()])
        else:
            self.tally.warn_once("moved", "The robot was moved before it drove, so the map starts where it stands now")
            return
        self._older = len(self._others)

    def _join_if_found(self, mapper: Mapper, measurement: Measurement) -> bool:
        for index, other in enumerate(self._others):
            sought = index == 0 or index > len(self._others) - _MOST_SOUGHT
            if sought and (tie := other.update(measurement, mapper, inside=self._starting)):
                self._others.remove(other)
                lead_in = self._undo_false_alarms(other.state) if tie.expected else np.empty((0, 4))
                mapper.absorb(other.state, tie, lead_in, into_its_frame=index < self._older)
                self._older, self._starting = min(self._older, index), False
                for rest in self._others:
                    rest.restart()
                log.info("Found the robot in a part that was mapped before, and joined the two")
                return True
        return False

    def _undo_false_alarms(self, left: GraphMap) -> Array:
        """The robot never left that part. Drop those begun since, whose scans were disturbed; return their track."""
        since = left.rows[:, 0].max() if len(left.rows) else np.inf
        false = [other for other in self._others if len(other.state.rows) and other.state.rows[0, 0] > since]
        self._others = [other for other in self._others if other not in false]
        track = np.vstack([self._unplaced, *(other.state.track() for other in false)])
        self._unplaced = track[:0]
        return np.asarray(track[track[:, 0] > since])

    def _qualified(self, estimate: Estimate) -> Estimate:
        """A pose in a part that is not joined to the map says nothing of where the robot is in the map."""
        estimate.figures = {**estimate.figures, "parts_apart": float(len(self._others))}
        if not self._older:
            return estimate
        if self._starting:
            status, reason = Status.SEARCHING, f"finding the robot in the saved map: {self._others[0].reason}"
        else:
            status, reason = Status.LOST, "carried; mapping apart. Drive on, into the mapped area, to join the two"
        covariance = estimate.covariance + _ANYWHERE
        return replace(estimate, covariance=covariance, status=status, reason=reason, has_fix=not self._starting)
