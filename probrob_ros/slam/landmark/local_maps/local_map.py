"""A closed local map: a rigid body of landmarks, with samples of its error in place of their joint covariance.

All that is done to local maps is linear in their errors. Doing the same to the samples therefore gives the covariance
of any result, with every correlation in it, in memory that is linear in the landmarks.
"""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.filters.association import inverse
from probrob_ros.slam.landmark.stored_map import StoredMap

SAMPLES = 128  # of each error; a deviation is then right to 6%
BENDS = 3  # ways in which a local map may bend
LANDMARKS = 40  # in a local map: an update of so few costs hardly more than one of ten
JITTER = 1e-10  # m², rad²; keeps the covariance of a robot that has not moved positive definite
_SAVED_NOISE = 0.3  # of a sighting's deviation, by which a saved landmark is taken to be off among its neighbours


class Closed(NamedTuple):
    """What the filter held when a local map was closed, in the filter's frame.

    Attributes:
        ids: Of the landmarks (N,), which may be NO_ID.
        positions: (N, 2).
        covariance: Of the end pose and the landmarks (3 + 2N, 3 + 2N); of a saved map, only the landmarks' (N, 2, 2).
        start: The robot's pose where the map began, which it takes as exact.
        end: Its pose when the map was closed.
        deviation: Of a sighting's position, in metres.
        placement: The motion from that frame into the graph's; None if the map began where the last one ended.
    """

    ids: Array
    positions: Array
    covariance: Array
    start: Pose
    end: Pose
    deviation: float
    placement: Pose | None = None

    @classmethod
    def of(cls, stored: StoredMap, robot: Pose, deviation: float, placement: Pose) -> "Closed":
        """A map that the robot was not following, although it has been found in it at this pose."""
        return cls(stored.records["id"], stored.positions, stored.covariances, robot, robot, deviation, placement)

    @property
    def holds_robot(self) -> bool:
        return self.covariance.ndim == 2


class Station(NamedTuple):
    """A pose in a local map, its information (3, 3) if the landmarks were known, and samples (3, K) of its error."""

    pose: Pose
    information: Array
    errors: Array


class LocalMap(NamedTuple):
    """Landmarks in a frame of their own, which is fixed to them and not to any pose.

    Attributes:
        centre: That frame in the filter's.
        ids: (N,).
        points: (N, 2).
        noise: The covariance (N, 2, 2) of each if all the others were known, by which it is weighed.
        spread: Its covariance (N, 2, 2) in this frame.
        errors: Samples (N, 2, K) of its error in this frame.
        start: Where the robot began.
        end: Where it left off.
        deviation: Of a sighting's position, in metres.
    """

    centre: Pose
    ids: Array
    points: Array
    noise: Array
    spread: Array
    errors: Array
    start: Station
    end: Station
    deviation: float

    @property
    def radius(self) -> float:
        return float(np.hypot(*self.points.T).max(initial=0.0))

    def bends(self) -> Array:
        """The principal components (B, K) of its errors, each landmark's being measured against its own noise."""
        whitened = (np.linalg.inv(np.linalg.cholesky(self.noise)) @ self.errors).reshape(-1, SAMPLES)
        return np.asarray(np.linalg.eigh(whitened.T @ whitened)[1].T[-BENDS:] * SAMPLES**0.5)


def local_maps(closed: Closed, rng: np.random.Generator) -> list[tuple[LocalMap, Array]]:
    """A Gaussian as local maps, each with samples (3, K) of the error of its frame. The last holds the end pose.

    One with a placement may be large. It is cut into several, so that a loop can still bend it.
    """
    errors, noise, of_start, of_end = (_of_joint if closed.holds_robot else _of_saved)(closed, rng)
    of_pose, of_points = errors[:3], errors[3:].reshape(-1, 2, SAMPLES)
    every = np.arange(len(closed.ids))
    tiles = [every] if closed.placement is None else _tiles(closed.positions, every)
    tiles.sort(key=lambda rows: -np.hypot(*(closed.positions[rows] - closed.end[:2]).T).min(initial=np.inf))
    maps = []
    for rows in tiles:
        centre = Pose(*closed.positions[rows].mean(axis=0).tolist()) if len(rows) else Pose(*closed.end[:2])
        points, start, end = closed.positions[rows] - centre[:2], *map(centre.step_to, (closed.start, closed.end))
        jacobians, weights = by_frame(points), inverse(noise[rows])
        normal, pull = normal_equations(jacobians, weights, of_points[rows])
        if len(tiles) == 1:  # it may have too few landmarks to fix a frame
            more = normal_equations(pose_by_frame(end)[None], of_end[None], of_pose[None])
            normal, pull = normal + more[0], pull + more[1]
        of_frame = np.linalg.solve(normal + JITTER * np.eye(3), pull)
        own = of_points[rows] - jacobians @ of_frame
        stations = (
            Station(start, of_start, -pose_by_frame(start) @ of_frame),
            Station(end, of_end, of_pose - pose_by_frame(end) @ of_frame),
        )
        parts = closed.ids[rows], points, noise[rows], covariance_of(own), own.astype(np.float32)
        maps.append((LocalMap(centre, *parts, *stations, closed.deviation), of_frame))
    return maps


def _of_joint(closed: Closed, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Samples (3 + 2N, K); each landmark's noise; and the information of the start and of the end."""
    from scipy.linalg import cholesky, solve_triangular

    size = len(closed.covariance)
    root = cholesky(closed.covariance + JITTER * np.eye(size), lower=True)
    whitening = solve_triangular(root, np.eye(size), lower=True)
    columns = whitening[:, 3:].T.reshape(-1, 2, size)
    # To move the start is to move all else the other way.
    by_start = by_frame(np.vstack([closed.end[:2], closed.positions]) - closed.start[:2]).reshape(-1, 3)
    by_start = whitening @ np.insert(by_start, 2, (0, 0, 1), axis=0)
    return (
        root @ rng.standard_normal((size, SAMPLES)),
        inverse(columns @ columns.swapaxes(1, 2)),
        by_start.T @ by_start,
        whitening[:, :3].T @ whitening[:, :3],
    )


def _of_saved(closed: Closed, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """A file holds no correlations. Most of a SLAM map's error is common to neighbours, so all share one draw."""
    count, own = len(closed.ids), _SAVED_NOISE * closed.deviation
    values, vectors = np.linalg.eigh(closed.covariance)
    roots = vectors * np.sqrt(values.clip(0))[:, None] @ vectors.swapaxes(1, 2)
    errors = roots @ rng.standard_normal((2, SAMPLES)) + rng.normal(0, own, (count, 2, SAMPLES))
    errors, unknown = np.vstack([np.zeros((3, SAMPLES)), errors.reshape(-1, SAMPLES)]), JITTER * np.eye(3)
    return errors, np.tile(own**2 * np.eye(2), (count, 1, 1)), unknown, unknown


def _tiles(positions: Array, rows: Array) -> list[Array]:
    """The rows, halved across their longer side until few enough are together."""
    if len(rows) <= 2 * LANDMARKS:
        return [rows]
    order = positions[rows, np.ptp(positions[rows], axis=0).argmax()].argsort(kind="stable")
    return [tile for half in np.array_split(rows[order], 2) for tile in _tiles(positions, half)]


def by_frame(offsets: Array) -> Array:
    """The Jacobians (..., 2, 3) of points by a small motion of a frame, from their offsets (..., 2) to its origin."""
    jacobians = np.zeros((*offsets.shape, 3))
    jacobians[..., 0, 0] = jacobians[..., 1, 1] = 1.0
    jacobians[..., 0, 2], jacobians[..., 1, 2] = -offsets[..., 1], offsets[..., 0]
    return jacobians


def pose_by_frame(offset: Pose | Array) -> Array:
    """The same (3, 3) of a pose."""
    return np.array([(1.0, 0.0, -offset[1]), (0.0, 1.0, offset[0]), (0.0, 0.0, 1.0)])


def rotation(yaw: float) -> Array:
    """The matrix (3, 3) that turns a pose's error. Its corner [:2, :2] turns a point's."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.array([(cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0)])


def normal_equations(jacobians: Array, weights: Array, targets: Array) -> tuple[Array, Array]:
    """Σ JᵀWJ (3, 3) and Σ JᵀWy (3, K), for Jacobians (N, D, 3), weights (N, D, D) and targets (N, D, K)."""
    weighted = (weights @ jacobians).reshape(-1, 3).T
    return weighted @ jacobians.reshape(-1, 3), weighted @ targets.reshape(-1, targets.shape[-1])


def covariance_of(errors: Array) -> Array:
    """The covariances (..., D, D) of which these are samples (..., D, K)."""
    return np.asarray(errors @ errors.swapaxes(-1, -2) / SAMPLES)


class SampledPose(NamedTuple):
    """A pose, and samples (3, K) of its error."""

    pose: Pose
    errors: Array

    @property
    def belief(self) -> PoseGaussian:
        return PoseGaussian(self.pose, covariance_of(self.errors) + JITTER * np.eye(3))

    def compose(self, step: "SampledPose") -> "SampledPose":
        pose = self.pose.compose(step.pose)
        carried = pose_by_frame(np.subtract(pose, self.pose)) @ self.errors
        return SampledPose(pose, carried + rotation(self.pose.yaw) @ step.errors)

    def step_to(self, other: "SampledPose") -> "SampledPose":
        relative = other.errors - pose_by_frame(np.subtract(other.pose, self.pose)) @ self.errors
        return SampledPose(self.pose.step_to(other.pose), rotation(-self.pose.yaw) @ relative)

    def inverse(self) -> "SampledPose":
        return self.step_to(SampledPose(Pose(), np.zeros_like(self.errors)))


def turned(yaw: float, covariances: Array) -> Array:
    """Covariances (..., D, D) of points or poses, in the parent of a frame that is turned by this much."""
    size = covariances.shape[-1]
    return carry(rotation(yaw)[:size, :size], covariances)
