"""Sightings into factors: which landmark each is of, and where they put the robot until the next optimization."""

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import UNMATCHED, assign, inverse, mahalanobis
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.factors import LandmarkFactors
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters, has_room

# What is kept of each landmark besides its position.
RECORD = np.dtype([("vertex", "<i8"), ("id", "<i8"), ("sightings", "<i8"), ("covariance", "<f8", (2, 2))])
_MOST_AVERAGED = 10  # sightings; the errors of further ones are too much alike to average out


class LandmarkFrontEnd:
    """Each pose sees each landmark once, so a robot that stands still adds nothing.

    Attributes:
        model: Of the sensor.
        records: For each landmark its `vertex`, `id`, count of `sightings`, and `covariance` relative to the path.
    """

    def __init__(self, builder: GraphBuilder, records: Array, model: LandmarkModel, tally: Tally) -> None:
        self._builder, self.records, self.model, self._tally = builder, records.copy(), model, tally
        self._last_seen_from = np.full(len(records), -1)
        self.refresh(builder.snapshot())

    def refresh(self, graph: PoseGraph) -> None:
        """Take over the optimized positions."""
        self._positions = graph.vertices[self.records["vertex"], :2]
        self._averaged = np.minimum(self.records["sightings"], _MOST_AVERAGED)

    def add(self, sightings: Sightings, vertex: int, belief: PoseGaussian, p: LandmarkSlamParameters) -> PoseGaussian:
        """Add the edges from a pose, in whose frame the sightings' mount is given. Returns the corrected belief."""
        z = self.model.measured(sightings.readings)
        rows, slots, unknown = self._associate(sightings, z, belief, p)
        unseen = self._last_seen_from[slots] != vertex
        rows, slots = rows[unseen], slots[unseen]
        if len(rows):
            belief = self._corrected(belief, z[rows], slots, sightings.mount, p)
        for row in unknown.tolist():
            new = sightings.ids[row] == NO_ID or sightings.ids[row] not in self.records["id"]
            if new and has_room(len(self.records), p.max_landmarks, self._tally):
                rows, slots = np.append(rows, row), np.append(slots, len(self.records))
                self._add_landmark(int(sightings.ids[row]), z[row], sightings.mount, belief.mean)
        if len(rows):
            self._last_seen_from[slots] = vertex
            self.records["sightings"][slots] += 1
            self._tally.used["sighting"] += len(rows)
            ends = np.column_stack([np.full(len(rows), vertex), self.records["vertex"][slots]])
            readings, mounts = z[rows], np.tile(sightings.mount, (len(rows), 1))
            self._builder.add(LandmarkFactors(ends, readings, inverse(self.model.noise(readings)), mounts, self.model))
        return belief

    def _associate(
        self, sightings: Sightings, z: Array, belief: PoseGaussian, p: LandmarkSlamParameters
    ) -> tuple[Array, ...]:
        """The rows of the sightings that match, their landmarks' slots, and the rows of new landmarks.

        An id is taken at its word, since the optimizer's kernel copes with a wrong one.
        """
        named, ids = sightings.ids != NO_ID, sightings.ids[:, None]
        allowed = named[:, None] & (ids == self.records["id"])
        scores, unknown = np.zeros(allowed.shape), ~allowed.any(axis=1)
        if not named.all():
            seen = self.model.observe(np.array(belief.mean), self._positions, sightings.mount)
            spread = carry(seen.by_pose, belief.covariance) + self._noise(seen.value, seen.by_other, slice(None))
            squared, scores = mahalanobis(self.model.residual(z[:, None], seen.value), spread)
            allowed |= ~named[:, None] & (squared < p.sensor.landmark_gate)
            unknown &= named | (squared.min(axis=1, initial=np.inf) > p.new_landmark_gate)
        matches = assign(scores, allowed)
        matched = matches != UNMATCHED
        self._tally.drop("sighting", "failed the gate", "a few are normal", int(np.count_nonzero(~matched & ~unknown)))
        return np.flatnonzero(matched), matches[matched], np.flatnonzero(unknown)

    def _noise(self, expected: Array, by_landmark: Array, slots: Array | slice) -> Array:
        """The covariances (N, D, D) of sightings from a known pose: the sensor's, and the landmarks' own."""
        own = self.records["covariance"][slots] / self._averaged[slots, None, None]
        return np.asarray(self.model.noise(expected) + carry(by_landmark, own))

    def _corrected(
        self, belief: PoseGaussian, readings: Array, slots: Array, mount: Pose, p: LandmarkSlamParameters
    ) -> PoseGaussian:
        """A Kalman update in information form. A sighting beyond the gate counts for less, so none locks it out."""
        seen = self.model.observe(np.array(belief.mean), self._positions[slots], mount)
        errors, noise = self.model.residual(readings, seen.value), self._noise(seen.value, seen.by_other, slots)
        expected = carry(seen.by_pose, belief.covariance) + noise
        excess = np.maximum(mahalanobis(errors, expected)[0] / p.sensor.landmark_gate - 1, 0)
        weighted = seen.by_pose.swapaxes(1, 2) @ inverse(noise + excess[:, None, None] * expected)
        gained = (weighted @ seen.by_pose).sum(axis=0)
        covariance = np.linalg.solve(np.eye(3) + belief.covariance @ gained, belief.covariance)
        shift = covariance @ np.einsum("nij,nj->i", weighted, errors)
        return PoseGaussian(Pose.of(shift + belief.mean), (covariance + covariance.T) / 2)

    def _add_landmark(self, number: int, z: Array, mount: Pose, pose: Pose) -> None:
        position, _, covariance = self.model.initialize(np.array(pose), z, mount)
        vertex = self._builder.add_vertex(Pose(*position.tolist()), is_landmark=True)
        record = np.array([(vertex, number, 0, covariance)], RECORD)
        self.records, self._positions = np.append(self.records, record), np.vstack([self._positions, position])
        self._last_seen_from, self._averaged = np.append(self._last_seen_from, -1), np.append(self._averaged, 1)
