"""Sightings into factors: which landmark each is of, and where they put the robot until the next optimization."""

from collections.abc import Container
from dataclasses import replace
from functools import partial

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Ranges, Sightings
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.filters.association import UNMATCHED, assign, inverse, mahalanobis
from probrob_ros.filters.kalman import ExtendedKalmanFilter
from probrob_ros.localization.landmark.fit import SightingFit
from probrob_ros.models.landmark.partial import BearingModel, PartialModel, RangeModel, stated_model
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.recovery.judge import Evidence
from probrob_ros.slam.graph.back_end import KERNEL
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.candidates import Candidate, Candidates, Sighting
from probrob_ros.slam.graph.delayed_initialization import DelayedInitialization
from probrob_ros.slam.graph.factors import LandmarkFactors, PoseFactors
from probrob_ros.slam.graph.heading_guide import HeadingGuide
from probrob_ros.slam.graph.landmark_evidence import Break, Breaks
from probrob_ros.slam.graph.optimizer import marginal_covariances
from probrob_ros.slam.graph.partial import NUDGE, partial_factors, track
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.scale import range_scale_of
from probrob_ros.slam.graph.settings import Tools
from probrob_ros.slam.landmark.registry import has_room

# What is kept of each landmark besides its position.
RECORD = np.dtype([("vertex", "<i8"), ("id", "<i8"), ("sightings", "<i8"), ("covariance", "<f8", (2, 2))])


class LandmarkFrontEnd:
    """Each pose sees each landmark once, so a robot that stands still adds nothing.

    Attributes:
        records: For each landmark its `vertex`, `id`, count of `sightings`, and `covariance` relative to the path.
        breaks: Where the robot may have been carried.
    """

    def __init__(self, builder: GraphBuilder, records: Array, tools: Tools) -> None:
        self._builder, self.records, self._tools = builder, records.copy(), tools
        self._candidates, self.breaks, self._fit = Candidates(tools), Breaks(), SightingFit()
        self._delayed, self._guide = DelayedInitialization(builder, tools.tally), HeadingGuide(tools)
        self._last_seen_from = np.full(len(records), -1)
        self.refresh(builder.snapshot())

    def refresh(self, graph: PoseGraph) -> None:
        """Take over the optimized positions."""
        self._positions = graph[self.records["vertex"]][:, :2]
        self._range_scale = range_scale_of(graph)
        self._delayed.poses.clear()

    def forget_poses(self, gone: Container[int]) -> None:
        """The graph no longer has these."""
        self._candidates.forget_poses(gone)
        self._delayed.forget_poses(gone)

    def add(
        self, sightings: Sightings, vertex: int, offset: Pose, belief: PoseGaussian, *, by_lidar: bool = False
    ) -> tuple[PoseGaussian, Evidence]:
        """Add the edges from a pose, at `offset` from which the sightings were made, and correct the belief.

        `by_lidar` says that the path comes from matching scans, and so needs no help.
        """
        mount = offset.compose(sightings.mount)
        if partial := self._partial_model(sightings):
            if isinstance(partial, BearingModel) and not by_lidar:
                belief = self._guided(sightings, vertex, offset, belief)
            return self._add_partial(partial, sightings, vertex, mount, belief)
        z = self._tools.sensor.measured(sightings.readings)
        named = sightings.ids != NO_ID
        slots, new = self._associate(sightings.ids, z, mount, belief)
        if named.any():
            agreeing = self.records["vertex"][slots[named & (slots != UNMATCHED)]].tolist()
            self.breaks.take(agreeing, int(named.sum()), Break(self._builder.next_key, sightings.time))
        confirmed = self._candidates.take(sightings, np.flatnonzero(named & (slots == UNMATCHED)), vertex, mount)
        misplaced = dict[int, int]()
        for row, candidate in confirmed.items():
            if not len(known := np.flatnonzero(self.records["id"] == candidate.number)):
                new[row] = True
            elif (
                known[0] not in slots and (may_be := self._may_be(int(known[0]), candidate, vertex, belief)) is not None
            ):
                if may_be:
                    slots[row] = known[0]
                else:
                    misplaced[candidate.number] = int(self.records["vertex"][known[0]])

        rows = np.flatnonzero(slots != UNMATCHED)
        if len(rows := rows[self._last_seen_from[slots[rows]] != vertex]):
            belief = self._corrected(belief, z[rows], slots[rows], mount)
        for row in np.flatnonzero(new).tolist():
            twice = named[row] and sightings.ids[row] in self.records["id"]
            if not twice and has_room(
                len(self.records), self._tools.parameters.landmarks.max_landmarks, self._tools.tally
            ):
                rows, slots[row] = np.append(rows, row), len(self.records)
                position, _, covariance = self._tools.sensor.initialize(np.array(belief.mean), z[row], mount)
                self._add_landmark(int(sightings.ids[row]), position, covariance)
        edges = [(int(slots[row]), Sighting(vertex, z[row], mount)) for row in rows.tolist()]
        for row, candidate in confirmed.items():
            if slots[row] != UNMATCHED:
                edges += [(int(slots[row]), earlier) for earlier in candidate.waiting if earlier.vertex != vertex]
                candidate.waiting = []
        self._last_seen_from[slots[rows]] = vertex
        self._add_edges(edges)
        return belief, self.breaks.evidence(misplaced) if named.any() else Evidence(0.0)

    def _partial_model(self, sightings: Sightings) -> PartialModel | None:
        """The model of these sightings, if they are bearings or ranges alone."""
        given = None if isinstance(sightings, Ranges) else self._tools.landmark_model
        model = given or stated_model(self._tools.parameters.landmarks.sensor, sightings)
        if type(model) is RangeModel:
            return RangeModel(model.parameters, self._range_scale)
        return model if isinstance(model, PartialModel) else None

    def _guided(self, sightings: Sightings, vertex: int, offset: Pose, belief: PoseGaussian) -> PoseGaussian:
        """Add the turn that the delayed bearings tell, if they do, and correct the belief by it."""
        mapped = int(np.isin(sightings.ids, self.records["id"]).sum())
        if not (found := self._guide.follow(sightings, vertex, offset, mapped)):
            return belief
        earlier, step = found
        self._builder.add(PoseFactors.one(earlier, vertex, step, doubtful=False))
        ekf = ExtendedKalmanFilter(np.array(belief.mean), belief.covariance)
        heading = self._delayed.pose(earlier).yaw + step.mean.yaw
        ekf.update(heading, belief.mean.yaw, [0, 0, 1], step.covariance[2, 2], angles=[0])
        return PoseGaussian(Pose.of(ekf.mean), ekf.covariance)

    def _add_partial(
        self, model: PartialModel, sightings: Sightings, vertex: int, mount: Pose, belief: PoseGaussian
    ) -> tuple[PoseGaussian, Evidence]:
        """Follow the robot by the landmarks that are mapped, and hold the others back until they can be located."""
        z, ids, tally = model.measured(sightings.readings), sightings.ids, self._tools.tally
        tally.drop("sighting", "no id", "mapping by bearings or ranges needs ids", int(np.count_nonzero(ids == NO_ID)))
        same = (ids[:, None] == self.records["id"]) & (ids[:, None] != NO_ID)
        rows, slots = (same & (self._last_seen_from != vertex)).nonzero()
        evidence = Evidence(0.0)
        if len(rows):
            covariances = self.records["covariance"]
            tracked = track(model, z[rows], mount, belief, self._positions[slots], covariances[slots])
            belief, self._positions[slots], covariances[slots], fitting, long = tracked
            evidence = self._fit.evidence(ids[rows], fitting, long)
        self._delayed.poses[vertex] = belief.mean
        edges = [(slot, Sighting(vertex, z[row], mount)) for row, slot in zip(rows, slots.tolist(), strict=True)]
        for row in np.flatnonzero(~same.any(axis=1) & (ids != NO_ID)).tolist():
            if has_room(len(self.records), self._tools.parameters.landmarks.max_landmarks, tally) and (
                found := self._delayed.take(int(ids[row]), Sighting(vertex, z[row], mount), model)
            ):
                edges += [(len(self.records), sighting) for sighting in found[1]]
                self._add_landmark(int(ids[row]), found[0].position, found[0].covariance)
        self._last_seen_from[[slot for slot, _ in edges]] = vertex
        self._add_edges(edges, model)
        return belief, evidence

    def _associate(self, ids: Array, z: Array, mount: Pose, belief: PoseGaussian) -> tuple[Array, Array]:
        """Each sighting's slot or UNMATCHED (N,), and which (N,) of those without an id are of new landmarks.

        An id is taken at its word only near the place where its landmark is expected.
        """
        p, named, model = self._tools.parameters.landmarks, ids != NO_ID, self._tools.sensor
        allowed = named[:, None] & (ids[:, None] == self.records["id"])
        rows, slots = allowed.nonzero()
        scores, new = np.zeros(allowed.shape), ~named
        if len(rows):
            squared = self._squared(z[rows], slots, mount, PoseGaussian(belief.mean, NUDGE))
            allowed[rows, slots], scores[rows, slots] = squared < p.sensor.landmark_gate, -squared
        if named.all():
            return assign(scores, allowed), new
        seen = model.observe(np.array(belief.mean), self._positions, mount)
        spread = carry(seen.by_pose, belief.covariance) + self._noise(seen.value, seen.by_other, slice(None))
        squared, scores = mahalanobis(model.residual(z[:, None], seen.value), spread)
        allowed |= ~named[:, None] & (squared < p.sensor.landmark_gate)
        new &= squared.min(axis=1, initial=np.inf) > p.new_landmark_gate
        matches = assign(scores, allowed)
        refused = int(np.count_nonzero(~named & ~new & (matches == UNMATCHED)))
        self._tools.tally.drop("sighting", "failed the gate", "a few are normal", refused)
        return matches, new & (matches == UNMATCHED)

    def _may_be(self, slot: int, candidate: Candidate, vertex: int, belief: PoseGaussian) -> bool | None:
        """Whether a confirmed sighting of a landmark, away from where it is expected, belongs in the graph.

        It does if a slip or the drift since explains it, and else the robot may have been carried. None means not known
        yet.
        """
        (_, z, mount), landmark = candidate.waiting[-1], int(self.records["vertex"][slot])
        slipped, gate = PoseGaussian(belief.mean, AFTER_JUMP), self._tools.parameters.landmarks.sensor.landmark_gate
        if not self.breaks.lie_after(landmark):
            return True
        if self._squared(z[None], np.array([slot]), mount, slipped)[0] < gate:
            return True
        if candidate.leeway is None:
            graph = replace(self._builder.snapshot(), fixed=(vertex,))
            candidate.leeway = self._tools.runner(partial(marginal_covariances, graph, [landmark], KERNEL))
        if not candidate.leeway.done():
            return None
        drift = candidate.leeway.result()[0, :2, :2]
        return bool(self._squared(z[None], np.array([slot]), mount, slipped, drift)[0] < gate)

    def _squared(self, z: Array, slots: Array, mount: Pose, belief: PoseGaussian, drift: Array | None = None) -> Array:
        """The squared Mahalanobis distances (N,) of measurements from their landmarks, which may have drifted."""
        seen = self._tools.sensor.observe(np.array(belief.mean), self._positions[slots], mount)
        spread = carry(seen.by_pose, belief.covariance) + self._noise(seen.value, seen.by_other, slots)
        spread = spread if drift is None else spread + carry(seen.by_other, drift)
        return mahalanobis(self._tools.sensor.residual(z, seen.value), spread)[0]

    def _noise(self, expected: Array, by_landmark: Array, slots: Array | slice) -> Array:
        """The covariances (N, D, D) of sightings from a known pose: the sensor's, and the landmarks' own."""
        return np.asarray(self._tools.sensor.noise(expected) + carry(by_landmark, self.records["covariance"][slots]))

    def _corrected(self, belief: PoseGaussian, readings: Array, slots: Array, mount: Pose) -> PoseGaussian:
        """A Kalman update in information form. A sighting beyond the gate counts for less, so none locks it out."""
        model, gate = self._tools.sensor, self._tools.parameters.landmarks.sensor.landmark_gate
        seen = model.observe(np.array(belief.mean), self._positions[slots], mount)
        errors, noise = model.residual(readings, seen.value), self._noise(seen.value, seen.by_other, slots)
        expected = carry(seen.by_pose, belief.covariance) + noise
        excess = np.maximum(mahalanobis(errors, expected)[0] / gate - 1, 0)
        weighted = seen.by_pose.swapaxes(1, 2) @ inverse(noise + excess[:, None, None] * expected)
        gained = (weighted @ seen.by_pose).sum(axis=0)
        covariance = np.linalg.solve(np.eye(3) + belief.covariance @ gained, belief.covariance)
        shift = covariance @ np.einsum("nij,nj->i", weighted, errors)
        return PoseGaussian(Pose.of(shift + belief.mean), (covariance + covariance.T) / 2)

    def _add_landmark(self, number: int, position: Array, covariance: Array) -> None:
        vertex = self._builder.add_vertex(Pose(*position.tolist()), is_landmark=True)
        record = np.array([(vertex, number, 0, covariance)], RECORD)
        self.records, self._positions = np.append(self.records, record), np.vstack([self._positions, position])
        self._last_seen_from = np.append(self._last_seen_from, -1)

    def _add_edges(self, edges: list[tuple[int, Sighting]], partial: PartialModel | None = None) -> None:
        """Add sightings, each of the landmark in a slot."""
        if not edges:
            return
        model, slots = self._tools.sensor, [slot for slot, _ in edges]
        vertices, z, mounts = map(np.array, zip(*(sighting for _, sighting in edges), strict=True))
        np.add.at(self.records["sightings"], slots, 1)
        self._tools.tally.used["sighting"] += len(edges)
        ends = np.column_stack([vertices, self.records["vertex"][slots]])
        if partial:
            poses = np.array([self._delayed.pose(vertex) for vertex in vertices.tolist()])
            distances = np.hypot(*(self._positions[slots] - compose(poses, mounts)[:, :2]).T)
            self._builder.add(partial_factors(partial, ends, z, mounts, distances))
        else:
            self._builder.add(LandmarkFactors(ends, z, inverse(model.noise(z)), mounts, model))
