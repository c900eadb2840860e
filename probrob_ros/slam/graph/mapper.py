"""Mapping one connected part: a front end that keeps up with the sensors, and a back end that mends the graph."""

import array
from concurrent.futures import Future
from functools import partial

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.measurements import Measurement, Scan, Sightings, Tick, is_sensed
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.laser_odometry import SUBMAP_KEYFRAMES
from probrob_ros.slam.graph.back_end import BackEnd, Revision
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.front_end import FrontEnd
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.landmark_watch import Break
from probrob_ros.slam.graph.landmarks import LandmarkFrontEnd
from probrob_ros.slam.graph.parts import Tie, cut, join, with_track
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.pruning import Pruning, prune
from probrob_ros.slam.graph.settings import Tools

_SEARCH_EVERY = 2  # keyframes between searches for a loop; neighbours would find the same one
_PRUNE_AFTER = 1.1  # factor by which the graph must have grown since it was last pruned, to bound the cost
_ROW = 5  # numbers for each sensor message, as in `GraphMap.rows`
_LOST_AFTER = 3  # scans in a row that fit nothing; a door swinging past spoils fewer
_DRIVEN = (0.5, 0.5)  # metres, radians by odometry; with less, all that a part holds is one view
_MATCHED = np.diag([0.05**2, 0.05**2, 0.01**2])  # m², rad²: of a pose that a lidar tracks, among nearby landmarks


class Mapper:
    """Extends a map from its last vertex, at which the robot stands with this odometry.

    Attributes:
        front: Follows the robot.
        landmarks: Takes the sightings.
        driven: Whether the wheels have moved the robot in this part.
        renumberings: How often old poses have been replaced, which changes the indices of the vertices.
    """

    def __init__(self, state: GraphMap, odom: Pose, tools: Tools) -> None:
        self._tools, self._first_odom, self._builder = tools, odom, GraphBuilder(state.graph)
        self.front = FrontEnd(self._builder, len(self._builder) - 1, odom, tools.motion)
        self.driven = not self._builder[0].is_near(self.front.belief.mean, *_DRIVEN)
        self.renumberings = 0
        self._take_over(state, state.graph)

    @classmethod
    def at(cls, start: Pose, odom: Pose, tools: Tools) -> "Mapper":
        return cls(GraphMap(PoseGraph(np.array([start]), np.zeros(1, bool))), odom, tools)

    def _take_over(self, state: GraphMap, optimized: PoseGraph) -> None:
        self._hold(state)
        self._back, self._searched, self._due = BackEnd(optimized), 0, optimized is not state.graph
        self._job: Future[Revision | Pruning | None] | None = None
        self._pruned = 0  # how many vertices the last pruning saw, and left
        self.landmarks = LandmarkFrontEnd(self._builder, state.records, self._tools)

    def _hold(self, state: GraphMap) -> None:
        own = {keyframe.vertex for keyframe in self.front.keyframes}
        self._earlier = [keyframe for keyframe in state.keyframes if keyframe.vertex not in own]
        self._rows = array.array("d", state.rows.tobytes())

    def update(self, measurement: Measurement) -> Estimate | None:
        """Scans and sightings yield an estimate in this part's frame, and so do ticks until a lidar sets the pace."""
        self.front.motion = self._tools.motion
        self.driven = self.driven or not measurement.odom.is_near(self._first_odom, *_DRIVEN)
        return dispatch(measurement, {Scan: self._take_scan, Sightings: self._take_sightings, Tick: self._take_tick})

    def state(self) -> GraphMap:
        keyframes, rows = (*self._earlier, *self.front.keyframes), np.array(self._rows).reshape(-1, _ROW)
        return GraphMap(self._builder.snapshot(), keyframes, self.landmarks.records.copy(), rows)

    @property
    def carried(self) -> Break | None:
        """Where the path breaks, once the scans or the landmarks have shown that it does."""
        if (watch := self.front.watch).carried and watch.doubted_since is not None:
            return Break(len(self._builder), watch.doubted_since)
        return self.landmarks.watch.carried

    def split(self, at: Break, odom: Pose) -> tuple[GraphMap, "Mapper"]:
        """The map up to the break, and a mapper that goes on with the rest."""
        self.front.add_pose_at(odom)
        before, after = cut(self.state(), *at)
        mapper = Mapper(after, odom, self._tools)
        mapper.front.watch.usual = self.front.watch.usual
        return before, mapper

    def absorb(self, other: GraphMap, tie: Tie, lead_in: Array, *, into_its_frame: bool) -> None:
        """Join another map, which the tie leads from, and go on in both. `lead_in` is a track (N, 4) to take over."""
        own, front = with_track(self.state(), lead_in), self.front
        if into_its_frame:
            state, indices = join(other, own, tie)
            lead = self._builder[front.vertex].step_to(front.belief.mean)  # by sightings since the last optimization
            anchor = Pose.of(other.graph.vertices[tie.first])
            mean = Pose.of(state.graph.vertices[indices[front.vertex]]).compose(lead)
            belief = PoseGaussian(mean, tie.step.seen_from(anchor).covariance)
        else:
            state, indices, belief = join(own, other, tie.reversed())[0], np.arange(len(self._builder)), front.belief
        self._builder, self.driven = GraphBuilder(state.graph), True
        front.move_to(self._builder, indices, belief)
        self._take_over(state, other.graph if into_its_frame else own.graph)

    def _take_scan(self, scan: Scan) -> Estimate:
        self.front.take_scan(scan, self._tools.parameters.keyframes)
        return self._estimate(scan)

    def _take_tick(self, tick: Tick) -> Estimate | None:
        if self.front.keyframes:
            return None
        self.front.take_odometry(tick.odom, sighted=False)
        return self._estimate(tick)

    def _take_sightings(self, sightings: Sightings) -> Estimate:
        front, sighted = self.front, bool(len(sightings.ids))
        if not (has_lidar := front.has_lidar(sightings.stamp)):
            front.take_odometry(sightings.odom, sighted=sighted)
        if sighted and not (has_lidar and front.watch.doubted_since is not None):
            offset = front.offset(sightings.odom)
            if has_lidar:  # it knows the recent path better than they do
                self.landmarks.add(
                    sightings, front.vertex, offset, PoseGaussian(front.belief.mean, _MATCHED), by_lidar=True
                )
            else:
                front.belief = self.landmarks.add(sightings, front.vertex, offset, front.belief)
        return self._estimate(sightings)

    def _estimate(self, measurement: Measurement) -> Estimate:
        self._keep_back_end_busy()
        if is_sensed(measurement):
            self._rows.extend((measurement.time, self.front.vertex, *self.front.offset(measurement.odom)))
            if len(self._rows) > _ROW * self._tools.longest_track:
                self._rows = array.array("d", np.reshape(self._rows, (-1, _ROW))[::2].tobytes())
        figures = {"conflict": self.front.watch.conflict} if self.front.keyframes else {}
        return Estimate(measurement.stamp, *self.front.locate(measurement.odom), *self._judge(), figures=figures)

    def _judge(self) -> tuple[Status, str]:
        if self.front.misfits >= _LOST_AFTER:
            return Status.LOST, f"the last {self.front.misfits} scans do not fit those before; going by odometry"
        if (number := self.landmarks.watch.lone_dissenter) is not None:
            return Status.AMBIGUOUS, f"landmark {number} is not where it was mapped; it or the robot has been moved"
        return Status.TRACKING, "mapping"

    def _keep_back_end_busy(self) -> None:
        keyframes, due = self.front.keyframes, self._due or self._back.has_grown(len(self._builder))
        search = len(keyframes) >= self._searched + _SEARCH_EVERY
        if self._job is None and (search or due):
            old, recent = [*self._earlier, *keyframes[:-SUBMAP_KEYFRAMES]], keyframes[-SUBMAP_KEYFRAMES:]
            self._searched, self._due = len(keyframes) if search else self._searched, False
            graph, vertex = self._builder.snapshot(), self.front.vertex
            self._job = self._tools.runner(
                partial(self._back.revise, graph, vertex, old, recent if search else [], due=due)
            )
        while self._job and self._job.done():
            outcome, self._job = self._job.result(), None
            if isinstance(outcome, Revision):
                self._adopt(outcome)
            elif outcome:
                self._replace_poses(outcome)

    def _adopt(self, revision: Revision) -> None:
        snapshot, graph, found, dropped, newest, covariance = revision
        self._builder.adopt(snapshot, graph, newest)
        if found:
            self._tools.tally.used["loop closure"] += found
        self._tools.tally.drop("loop closure", "disagrees with the rest", "a few are normal", dropped)
        if covariance is not None:
            self.front.belief = PoseGaussian(self._builder[self.front.vertex], covariance + KNOWN)
            self.landmarks.refresh(self._builder.snapshot())
            self._prune_if_due(graph, newest)

    def _prune_if_due(self, optimized: PoseGraph, newest: int) -> None:
        spacing, keyframes, size = self._tools.parameters.keyframes, self.front.keyframes, len(optimized.vertices)
        if spacing.replace_keyframes and size > _PRUNE_AFTER * self._pruned:
            old = [keyframe for keyframe in (*self._earlier, *keyframes[:-SUBMAP_KEYFRAMES]) if keyframe.vertex < size]
            in_use = [newest, *(keyframe.vertex for keyframe in keyframes[-SUBMAP_KEYFRAMES:])]
            job = partial(prune, optimized, old, in_use, self._pruned, self.landmarks.watch.breaks, spacing)
            self._job, self._pruned = self._tools.runner(job), size

    def _replace_poses(self, pruning: Pruning) -> None:
        state, indices = pruning.applied_to(self.state())
        unsearched, gone = len(self.front.keyframes) - self._searched, len(indices) - len(state.graph.vertices)
        self._builder = GraphBuilder(state.graph)
        self.front.move_to(self._builder, indices, self.front.belief)
        self.landmarks.move_to(self._builder, indices)
        self._back.move_to(state.graph, indices)
        self._hold(state)
        self._searched, self._pruned = len(self.front.keyframes) - unsearched, self._pruned - gone
        self._tools.tally.used["replaced pose"] += gone
        self.renumberings += 1
