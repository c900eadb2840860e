"""Sightings whose id is new, or is not where the map has it. One may be misread, so they wait for others."""

from collections.abc import Container
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.association import mahalanobis
from probrob_ros.perception.matching.laser_odometry import TIMING
from probrob_ros.slam.graph.settings import Tools
from probrob_ros.slam.landmark.registry import PROBATION


class Sighting(NamedTuple):
    """An edge to be: the pose it is from, what was measured (D,), and the sensor in that pose's frame."""

    vertex: int
    z: Array
    mount: Pose


@dataclass
class Candidate:
    """An id at one place, which is followed by odometry, and so whatever the map says.

    Attributes:
        number: The id.
        odom: At its last sighting.
        position: In the base frame then (2,).
        covariance: Of that (2, 2).
        votes: Its sightings, less the times that another id was read there instead.
        unseen: Messages since its last sighting.
        waiting: Its sightings that are not in the graph.
        leeway: If it is far from the landmark of its id, that landmark's covariance (1, 3, 3) given the robot's pose.
    """

    number: int
    odom: Pose
    position: Array
    covariance: Array
    votes: int = 0
    unseen: int = 0
    waiting: list[Sighting] = field(default_factory=list)
    leeway: Future[Array] | None = None


class Candidates:
    """Confirms an id once it has been read at one place `confirm_sightings` times more often than others."""

    def __init__(self, tools: Tools) -> None:
        self._tools = tools
        self._all: list[Candidate] = []

    def take(self, sightings: Sightings, rows: Array, vertex: int, mount: Pose) -> dict[int, Candidate]:
        """Take some rows of a message, made from `mount` on a pose. Returns the candidates of those confirmed."""
        if not (self._all or len(rows)):
            return {}
        model, ids, rest = self._tools.sensor, sightings.ids, set(rows.tolist())
        z, seen = model.measured(sightings.readings), dict[int, Candidate]()
        for candidate in self._all:
            there = np.flatnonzero(self._is_at(candidate, sightings, z) & (ids != NO_ID))
            candidate.unseen += 1
            if not len(own := there[ids[there] == candidate.number]):
                candidate.votes -= bool(len(there))
            elif (row := int(own[0])) in rest:
                seen[row] = candidate
                rest.remove(row)
            else:  # the map has it there by now
                candidate.votes = 0
        for row in sorted(rest):
            seen[row] = Candidate(int(ids[row]), sightings.odom, np.zeros(2), np.zeros((2, 2)))
            self._all.append(seen[row])
        enough = self._tools.parameters.landmarks.confirm_sightings
        for row, candidate in seen.items():
            candidate.position, _, candidate.covariance = model.initialize(np.zeros(3), z[row], sightings.mount)
            candidate.odom, candidate.unseen, candidate.votes = sightings.odom, 0, min(candidate.votes + 1, enough)
            if not candidate.waiting or candidate.waiting[-1].vertex != vertex:
                candidate.waiting = [*candidate.waiting[1 - PROBATION :], Sighting(vertex, z[row], mount)]
        self._forget()
        return {row: candidate for row, candidate in seen.items() if candidate.votes >= enough}

    def forget_poses(self, gone: Container[int]) -> None:
        for candidate in self._all:
            candidate.waiting = [each for each in candidate.waiting if each.vertex not in gone]

    def _is_at(self, candidate: Candidate, sightings: Sightings, z: Array) -> Array:
        """Which measurements (N, D) fit the candidate's place."""
        model, motion, step = self._tools.sensor, self._tools.motion, candidate.odom.step_to(sightings.odom)
        expected, by_pose, by_landmark = model.observe(np.array(motion.mean(step)), candidate.position, sightings.mount)
        spread = carry(by_pose, motion.covariance(step) + TIMING) + carry(by_landmark, candidate.covariance)
        squared, _ = mahalanobis(model.residual(z, expected), spread + model.noise(expected))
        return np.asarray(squared < self._tools.parameters.landmarks.sensor.landmark_gate)

    def _forget(self) -> None:
        gone = [each for each in self._all if each.votes <= 0 or each.unseen > PROBATION]
        self._all = [each for each in self._all if each.votes > 0 and each.unseen <= PROBATION]
        count = sum(len(each.waiting) for each in gone)
        self._tools.tally.drop("sighting", "its id was not confirmed", "misread ids end here; a few are normal", count)
