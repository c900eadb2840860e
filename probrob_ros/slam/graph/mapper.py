"""Mapping one connected map: a front end that keeps up with the sensors, and a back end that mends the graph."""

import array
import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import cast

import numpy as np

from probrob_ros.atlas.atlas import Piece, Tie
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import NANOSECONDS, NO_ID, Fix, Measurement, Scan, Sightings, Tick, is_sensed
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.fixes import FixTracker
from probrob_ros.odometry.fix_filter import Epoch
from probrob_ros.odometry.learnt_motion import LearntMotion
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, SUBMAP_KEYFRAMES
from probrob_ros.recovery.judge import Evidence
from probrob_ros.recovery.placement import Ranking
from probrob_ros.slam.graph.back_end import BackEnd, Revision
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.fixes import FixChain, datum_of
from probrob_ros.slam.graph.front_end import FrontEnd
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.joining import GraphPlacement, join, place
from probrob_ros.slam.graph.landmark_evidence import Break
from probrob_ros.slam.graph.landmarks import LandmarkFrontEnd
from probrob_ros.slam.graph.partial import NUDGE
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.pruning import Pruning, prune
from probrob_ros.slam.graph.scale import ranges_of
from probrob_ros.slam.graph.scan_evidence import ScanEvidence
from probrob_ros.slam.graph.settings import Tools

_SEARCH_EVERY = 2  # keyframes between searches for a loop; neighbours would find the same one
_PRUNE_AFTER = 1.1  # factor by which the graph must have grown since it was last pruned, to bound the cost
_DRIVEN = (0.5, 0.5)  # metres, radians by odometry; with less, all that a map holds is one view
_GLIMPSE = 5  # keyframes; fewer between two carries are of a covered lidar, or were taken in mid-air


class Mapper:
    """The estimator of one connected map, which the atlas cuts and joins. It reports how well each measurement fits.

    Args:
        start: The first pose.
        tools: The parameters and models.
        fixes: Follows the satellite fixes, each just before the mapper is given it.
        first_key: That no saved map has reached. It is 0 only if there is none.
        led: Whether the fixes set the map frame, if a saved map has settled that.

    Attributes:
        front: Follows the robot, from the first measurement on.
        scans: Weighs them.
        datum: Of the graph's frame, once its fixes have shown where that lies.
    """

    def __init__(
        self, start: Pose, tools: Tools, fixes: FixTracker, first_key: int = 0, led: bool | None = None
    ) -> None:
        self._tools, self.scans, self._is_first_map = tools, ScanEvidence(), not first_key
        self._fixes, self._epochs = fixes, 0  # since the last round that they called for
        self._led, self._has_mapped = led, bool(first_key)  # walls or landmarks, in this map or an earlier one
        self._builder, self._unplaced = GraphBuilder(), np.empty((0, 4))  # the path of the maps too small to keep
        graph = PoseGraph(np.array([start]), np.zeros(1, bool)).rekeyed(np.array([first_key]))
        self._begin(GraphMap(graph), Pose())
        self.has_begun = False

    def _begin(self, state: GraphMap, odom: Pose) -> None:
        """Go on from the last vertex of a map, at which the robot stands with this odometry."""
        self._builder.restart(state.graph)
        self._chain, self.datum = FixChain(), cast(Datum | None, None)
        self.front, self._first_odom, self._odom = FrontEnd(self._builder, odom, self._tools, self.scans), odom, odom
        self.driven = not state.graph.pose(state.graph.fixed[0]).is_near(self.front.belief.mean, *_DRIVEN)
        self._take_over(state, state.graph)

    def _take_over(self, state: GraphMap, optimized: PoseGraph) -> None:
        self._hold(state)
        self._back, self._searched, self._due = BackEnd(optimized), 0, optimized is not state.graph
        self._job: Future[Revision | Pruning | None] | None = None
        self._pruned, self._pruned_until = 0, 0  # the vertices that the last pruning left, and the first key after them
        self._landmarks, self._disputed = LandmarkFrontEnd(self._builder, state.records, self._tools), False

    def _hold(self, state: GraphMap) -> None:
        self._builder.restart(state.graph)
        own = {keyframe.vertex for keyframe in self.front.keyframes}
        self._earlier = [keyframe for keyframe in state.keyframes if keyframe.vertex not in own]
        self.front.keyframes = [keyframe for keyframe in state.keyframes if keyframe.vertex in own]
        self._waypoints = array.array("d", state.waypoints.tobytes())

    def state(self) -> GraphMap:
        keyframes, waypoints = (*self._earlier, *self.front.keyframes), np.array(self._waypoints).reshape(-1, 5)
        return GraphMap(self._builder.snapshot(), keyframes, self._landmarks.records.copy(), waypoints)

    # Estimating

    def update(self, measurement: Measurement) -> Evidence | None:
        """Scans and sightings yield a pose, and so do ticks until a lidar sets the pace. None if this one does not."""
        if not self.has_begun:
            self._begin(self.state(), measurement.odom)
        self.has_begun, self._odom = True, measurement.odom
        self.driven = self.driven or not measurement.odom.is_near(self._first_odom, *_DRIVEN)
        handlers = {Scan: self._take_scan, Sightings: self._take_sightings, Tick: self._take_tick, Fix: self._take_fix}
        if (evidence := cast(Evidence | None, dispatch(measurement, handlers))) is not None:
            self._keep_back_end_busy()
        if evidence is not None and (is_sensed(measurement) or self._fixes.filter):
            self._waypoints.extend((measurement.time, self.front.vertex, *self.front.offset(measurement.odom).mean))
            if len(self._waypoints) > 5 * self._tools.longest_track:
                self._waypoints = array.array("d", np.reshape(self._waypoints, (-1, 5))[::2].tobytes())
        return evidence

    def _take_scan(self, scan: Scan) -> Evidence:
        """A scan is only held against the last few, so it cannot vouch for a pose that older landmarks dispute."""
        evidence = self.front.take_scan(scan)
        self._has_mapped = self._has_mapped or len(scan.points) >= FEWEST_POINTS
        return Evidence(0.0) if self._disputed and evidence.log_ratio > 0 else evidence

    def _take_tick(self, tick: Measurement) -> Evidence | None:
        if self.front.keyframes:
            return None
        self.front.take_odometry(tick.odom, sighted=False)
        return Evidence(0.0)

    @property
    def by_fixes_alone(self) -> bool:
        """Whether there are fixes, and no scans or landmarks."""
        in_their_frame = self._fixes.filter and (self._led or not self._has_mapped)
        return bool(in_their_frame and not (self.front.keyframes or len(self._landmarks.records)))

    def _is_led_by(self, epoch: Epoch) -> bool:
        """Whether fixes set the map frame: if the user says so, they are good, or there is nothing else to hold it.

        Poor ones would shift it by metres, again and again, under a robot that knows its place among the walls.
        """
        p = self._tools.parameters.fixes
        good = epoch.scale * epoch.deviation < p.sigma_datum
        if self._led is None and (p.given_datum or good or (self.driven and not self._has_mapped)):
            self._led = True
        return bool(self._led)

    def _take_fix(self, fix: Fix) -> Evidence | None:
        evidence, fixes, tools = self._take_tick(fix), self._fixes, self._tools
        if fixes.epoch and fixes.filter and fixes.datum:
            offset, led = self.front.offset(fixes.filter.odom).mean, self._is_led_by(fixes.epoch)
            if factor := self._chain.factor(fixes.epoch, self.front.vertex, offset, fixes.datum, leading=led):
                self._builder.add(factor)
            learns = self.by_fixes_alone and fixes.oriented and not tools.motion_model
            tools.motion, self._epochs = LearntMotion(fixes.filter) if learns else tools.wheels, self._epochs + 1
            if not self.by_fixes_alone and self.driven and self._epochs >= math.isqrt(len(self._builder)):
                self._due, self._epochs = True, 0
        return evidence

    def _take_sightings(self, sightings: Sightings) -> Evidence:
        front, sighted, evidence = self.front, bool(len(sightings.ids)), Evidence(0.0)
        if not (by_lidar := front.has_lidar(sightings.stamp)):
            front.take_odometry(sightings.odom, sighted=sighted)
        if sighted and not (by_lidar and front.contradicted):
            belief = PoseGaussian(front.belief.mean, NUDGE / 4) if by_lidar else front.belief  # among nearby landmarks
            offset = front.offset(sightings.odom).mean
            belief, evidence = self._landmarks.add(sightings, front.vertex, offset, belief, by_lidar=by_lidar)
            if not by_lidar:  # which knows the recent path better
                front.revise(belief)
        self._disputed, self._has_mapped = evidence.log_ratio < 0, self._has_mapped or sighted
        return evidence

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
            self.datum = datum_of(graph)
            self._led = bool(self._led) if self.datum else self._led  # a frame that has a datum stays
            self.front.revise(PoseGaussian(self._builder[self.front.vertex], covariance + KNOWN))
            self._landmarks.refresh(self._builder.snapshot())
            self._prune_if_due(graph, newest)

    def _prune_if_due(self, optimized: PoseGraph, newest: int) -> None:
        spacing, keyframes, until = self._tools.parameters.keyframes, self.front.keyframes, optimized.next_key
        if spacing.replace_keyframes and len(optimized.keys) > _PRUNE_AFTER * self._pruned:
            old = [keyframe for keyframe in (*self._earlier, *keyframes[:-SUBMAP_KEYFRAMES]) if keyframe.vertex < until]
            in_use = [newest, *(each.vertex for each in keyframes[-SUBMAP_KEYFRAMES:] if each.vertex < until)]
            job = partial(prune, optimized, old, in_use, self._pruned_until, self._landmarks.breaks.keys, spacing)
            self._job, self._pruned, self._pruned_until = self._tools.runner(job), len(optimized.keys), until

    def _replace_poses(self, pruning: Pruning) -> None:
        state, unsearched = pruning.applied_to(self.state()), len(self.front.keyframes) - self._searched
        self._hold(state)
        self._landmarks.forget_poses(pruning.successors)
        self._chain.forget_poses(pruning.successors)
        self._back.go_on_with(state.graph)
        self._searched, self._pruned = len(self.front.keyframes) - unsearched, len(pruning.after.keys)
        self._tools.tally.used["replaced pose"] += len(pruning.successors)

    # What the atlas asks for

    @property
    def progress(self) -> int:
        """Keyframes, landmarks and, more slowly, the poses from which those come to be placed better."""
        return len(self.front.keyframes) + len(self._landmarks.records) + len(self._builder) // SUBMAP_KEYFRAMES

    def cut(self, stamp: int) -> list[Piece[GraphMap]]:
        """If it is the scans that raised the alarm, later ones may show it to be false."""
        end = PoseGaussian(self.front.locate(self._odom, stamp).mean, KNOWN) if self.front.contradicted else None
        self.front.add_pose_at(self._odom)
        state, time = self.state(), stamp / NANOSECONDS
        last = state.waypoints[state.waypoints[:, 0] < time, 1].max(initial=state.graph.fixed[0])
        at = Break(int(state.graph.pose_keys[state.graph.pose_keys > last][0]), time)
        at = (None if end else self._landmarks.breaks.suspect) or at
        before, after = state.cut(*at)
        glimpse = not self._is_first_map and 0 < len(before.keyframes) < _GLIMPSE
        if kept := self.driven and not glimpse:
            self._is_first_map, self._unplaced = False, self._unplaced[:0]
        elif not self._is_first_map:
            self._unplaced = np.vstack([self._unplaced, before.track()])
        self._begin(after, self._odom)
        return [Piece(before if kept else None, round(at.time * NANOSECONDS), end)]

    def shares_ids(self, other: GraphMap) -> bool:
        """Whether both maps have a tag, seen often enough not to be misread. Beacons are heard through ceilings."""
        least = self._tools.parameters.landmarks.confirm_sightings
        ours, theirs = (each[each["sightings"] >= least] for each in (self._landmarks.records, other.records))
        shared = theirs[np.isin(theirs["id"], ours["id"][ours["id"] != NO_ID])]
        if len(shared) and (ranges := ranges_of(other.graph)):
            shared = shared[~np.isin(shared["vertex"], ranges[0].ends)]
        return bool(len(shared))

    def search(self, other: GraphMap, tie: Tie | None) -> Callable[[], Ranking[GraphPlacement]]:
        return partial(place, self.state(), other, tie, sightings=self._tools.parameters.landmarks.confirm_sightings)

    def join(self, other: GraphMap, placement: GraphPlacement, *, into_its_frame: bool) -> None:
        own, front = self.state(), self.front
        if len(self._unplaced) and placement.pose.compose(at := Pose.of(self._unplaced[-1, 1:])).is_near(at, *_DRIVEN):
            own = own.with_track(self._unplaced)  # the alarms were false
        state = join(own, other, placement, into_old=into_its_frame)
        front.move(state.graph.pose(front.vertex).compose(own.graph.pose(front.vertex).inverse()))
        self.driven, self._unplaced = True, self._unplaced[:0]
        self._take_over(state, other.graph if into_its_frame else own.graph)
        self._keep_back_end_busy()
