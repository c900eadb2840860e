"""FastSLAM 1.0 and 2.0 (Probabilistic Robotics, chapter 13), vectorized over the particles."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, compose
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import inverse, mahalanobis
from probrob_ros.filters.particle import ParticleFilter
from probrob_ros.localization.landmark_estimator import LandmarkEstimator
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.slam.landmark.particle_maps import Landmark, ParticleMaps
from probrob_ros.slam.landmark.registry import (
    ESTABLISHED,
    MISS_COST,
    MOST_EVIDENCE,
    LandmarkRegistry,
    LandmarkSlamParameters,
)

_NEW, _REFUSED = -1, -2  # a particle's choices besides a slot
_RESAMPLE_BELOW = 0.5  # effective sample size, as a share of the particles; each resampling loses paths
_REFRESH_EVERY = 500  # resamplings, after which the ancestry is shortened, to bound its memory
_JITTER = 1e-10 * np.eye(3)  # m², rad²; keeps a covariance of no motion positive definite


@dataclass(frozen=True)
class FastSlamParameters(Parameters):
    """Everything that FastSLAM takes."""

    slam_particles: int = parameter(
        100, "Particles, each with a map of its own.", at_least=1, at_most=10_000, live=False
    )
    fast_slam_version: int = parameter(
        2, "1 draws poses from the motion model; 2 takes the sightings into account first.", at_least=1, at_most=2
    )
    slam: LandmarkSlamParameters = LandmarkSlamParameters()


class FastSlam(LandmarkEstimator[FastSlamParameters]):
    """Each particle is a path, with a small EKF for each landmark given that path.

    Between two messages a particle's pose is a Gaussian, the proposal, from which it is then drawn. Models that are
    given take the place of those that the parameters describe.
    """

    def __init__(
        self,
        parameters: FastSlamParameters | None = None,
        *,
        rng: np.random.Generator,
        start: PoseLike = Pose(),
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
    ) -> None:
        super().__init__(parameters or FastSlamParameters(), tally, motion_model, landmark_model)
        self._rng, start = rng, as_pose(start, "the start")
        self._particles = ParticleFilter(np.tile(start, (self.parameters.slam_particles, 1)).astype(float), rng)
        self._proposals = np.zeros((self.parameters.slam_particles, 3, 3))
        self._maps, self._registry, self._resamplings = ParticleMaps(), LandmarkRegistry(self.tally), 0
        self._extents = np.zeros((0, 3))  # for each slot, a circle that holds the landmark in all particles
        self._unsettled: set[int] = set()  # slots that are provisional in some particle
        self._belief = PoseGaussian(start, KNOWN)

    @property
    def belief(self) -> PoseGaussian:
        return self._belief

    def landmarks(self) -> LandmarkMap:
        """The best particle's landmarks, with their moments over all particles that have them."""
        weights = self._particles.weights
        slots = [
            slot
            for slot in np.flatnonzero(self._registry.records["used"]).tolist()
            if self._maps[slot].confirmed[weights.argmax()]
        ]
        means, covariances = np.empty((len(slots), 2)), np.empty((len(slots), 2, 2))
        for row, landmark in enumerate(self._maps[slot] for slot in slots):
            shares = weights * landmark.confirmed / (weights @ landmark.confirmed)
            means[row] = shares @ landmark.means
            offsets = landmark.means - means[row]
            covariances[row] = np.tensordot(shares, landmark.covariances, axes=1) + (offsets.T * shares) @ offsets
        return self._registry.to_map(np.array(slots, dtype=int), means, covariances)

    def predict(self, step: PoseLike, covariance: ArrayLike) -> None:
        """Move each particle's proposal. Nothing is drawn until there are sightings."""
        step, covariance = PoseGaussian(step, covariance)
        poses = self._particles.states
        moved = compose(poses, step)
        by_pose, by_step = np.tile(np.eye(3), (2, len(poses), 1, 1))
        by_pose[:, 0, 2], by_pose[:, 1, 2] = poses[:, 1] - moved[:, 1], moved[:, 0] - poses[:, 0]
        by_step[:, 0, 0] = by_step[:, 1, 1] = np.cos(poses[:, 2])
        by_step[:, 1, 0] = np.sin(poses[:, 2])
        by_step[:, 0, 1] = -by_step[:, 1, 0]
        self._particles.states, self._proposals = moved, carry(by_pose, self._proposals) + carry(by_step, covariance)
        self._belief = self._belief.moved(step, covariance)

    def correct(self, sightings: Sightings) -> None:
        """FastSLAM 1.0 (table 13.2) or 2.0 (table 13.3), which differ in when the pose is drawn."""
        self._registry.look(sightings, self._belief.mean)
        if len(sightings.ids):
            z = self._sensor.measured(sightings.readings)
            self._resample_if_needed()
            if self.parameters.fast_slam_version == 1:
                self._draw_poses()  # x ~ p(x | x, u)
            choices = np.full((len(z), len(self._proposals)), _NEW)
            for row in sightings.readings[:, 0].argsort():  # the nearest are the surest
                choices[row] = self._weigh(sightings, row, z[row], choices)  # ĉ and w, and the proposal's μₓ and Σₓ
            self._summarize()
            self._count_choices(sightings.ids, choices[:, self._particles.weights.argmax()])
            if self.locked_out:  # let the proposals grow, undrawn, until the sightings pass again
                self.predict(Pose(), self.way_back)
                return
            self._draw_poses()  # x ~ N(μₓ, Σₓ)
            for row, chosen in enumerate(choices):
                self._update_maps(sightings, row, z[row], chosen)  # each landmark's own EKF, or a new landmark
                self._place_anew(sightings, row, z[row], chosen == _REFUSED)
        self._forget_spurious()

    def _weigh(self, sightings: Sightings, row: int, z: Array, choices: Array) -> Array:
        """Each particle picks the likeliest landmark not yet taken, is weighed, and narrows its proposal."""
        p, poses, model = self.parameters.slam, self._particles.states, self._sensor
        slots, anonymous = self._candidates(sightings, row, z), sightings.ids[row] == NO_ID
        if not len(slots):
            return np.full(len(poses), _NEW)
        landmarks, each = [self._maps[slot] for slot in slots], np.arange(len(poses))
        seen = model.observe(poses, np.array([landmark.means for landmark in landmarks]), sightings.mount)
        p_ht = self._proposals @ seen.by_pose.swapaxes(-1, -2)
        spread = carry(seen.by_other, np.array([landmark.covariances for landmark in landmarks]))
        spread += seen.by_pose @ p_ht + model.noise(seen.value)
        innovations = model.residual(z, seen.value)
        squared, scores = mahalanobis(innovations, spread)
        if anonymous:
            barred = (np.array([landmark.evidence for landmark in landmarks]) <= 0) | (
                choices == slots[:, None, None]
            ).any(axis=1)
            squared[barred], scores[barred] = np.inf, -np.inf
        best = scores.argmax(axis=0), each
        matched = squared[best] < self._gate
        at_gate = -0.5 * (self._gate + math.log(np.linalg.det(math.tau * model.noise(z))))
        self._particles.update(
            np.where(matched, scores[best], np.minimum(at_gate, scores[best][matched].min(initial=at_gate)))
        )
        gains = p_ht[best] @ inverse(spread[best]) * matched[:, None, None]
        poses += (gains @ innovations[best][..., None])[..., 0]
        self._proposals -= gains @ p_ht[best].swapaxes(1, 2)
        return np.where(
            matched, slots[best[0]], np.where(anonymous & (squared.min(axis=0) > p.new_landmark_gate), _NEW, _REFUSED)
        )

    def _candidates(self, sightings: Sightings, row: int, z: Array) -> Array:
        """The slots that some particle could match a sighting to."""
        number = int(sightings.ids[row])
        if number != NO_ID:
            return np.array([self._registry.slot_of[number]] if number in self._registry.slot_of else [], dtype=int)
        places = self._sensor.initialize(self._particles.states, z, sightings.mount)
        noise = carry(places.by_pose[0], self._proposals[0]) + places.covariance[0]
        x, y, radius = self._extent(places.position, noise)
        gaps = np.hypot(self._extents[:, 0] - x, self._extents[:, 1] - y) - self._extents[:, 2]
        return np.flatnonzero(self._registry.records["used"] & (gaps < radius))

    def _extent(self, points: Array, covariance: Array) -> tuple[float, float, float]:
        low, high = points.min(axis=0), points.max(axis=0)
        x, y = (low + high) / 2
        return x, y, math.dist(low, high) / 2 + math.sqrt(self.parameters.slam.new_landmark_gate * covariance.trace())

    def _draw_poses(self) -> None:
        if self._proposals.any():
            roots = np.linalg.cholesky(self._proposals + _JITTER)
            self._particles.states += (roots @ self._rng.standard_normal((len(roots), 3, 1)))[..., 0]
            self._proposals[:] = 0

    def _update_maps(self, sightings: Sightings, row: int, z: Array, chosen: Array) -> None:
        p, poses, model = self.parameters.slam, self._particles.states, self._sensor
        for slot in set(chosen.tolist()) - {_NEW, _REFUSED}:
            landmark, mine = self._maps[slot], chosen == slot
            seen = model.observe(poses, landmark.means, sightings.mount)
            p_ht = landmark.covariances @ seen.by_other.swapaxes(1, 2)
            gains = p_ht @ inverse(seen.by_other @ p_ht + model.noise(seen.value)) * mine[:, None, None]
            landmark.means += (gains @ model.residual(z, seen.value)[..., None])[..., 0]
            shrunk = landmark.covariances - gains @ p_ht.swapaxes(1, 2)
            landmark.covariances = (shrunk + shrunk.swapaxes(1, 2)) / 2
            landmark.evidence = np.minimum(landmark.evidence + mine, MOST_EVIDENCE)
            landmark.confirmed |= landmark.evidence >= p.confirm_sightings
            self._note_seen(slot, landmark)
        if (new := chosen == _NEW).any() and (
            fresh := self._registry.claim(int(sightings.ids[row]), p.max_landmarks)
        ) is not None:
            self._extents = np.pad(self._extents, ((0, len(self._registry.records) - len(self._extents)), (0, 0)))
            places = model.initialize(poses, z, sightings.mount)
            sure = sightings.ids[row] != NO_ID or p.confirm_sightings == 1
            self._maps[fresh] = Landmark(places.position, places.covariance.copy(), new * 1.0, new & sure)
            self._note_seen(fresh, self._maps[fresh])

    def _place_anew(self, sightings: Sightings, row: int, z: Array, refused: Array) -> None:
        """Count a refusal against a young landmark with an id, and believe the sighting once nothing is left for it."""
        slot = self._registry.slot_of.get(int(sightings.ids[row]))
        if slot is not None and refused.any():
            landmark = self._maps[slot]
            landmark.evidence -= refused & (landmark.evidence < ESTABLISHED)
            spent = landmark.evidence <= 0
            places = self._sensor.initialize(self._particles.states[spent], z, sightings.mount)
            landmark.means[spent], landmark.evidence[spent] = places.position, 1
            landmark.covariances[spent] = places.covariance

    def _note_seen(self, slot: int, landmark: Landmark) -> None:
        self._registry.saw(slot)
        self._unsettled.add(slot)
        self._extents[slot] = self._extent(
            landmark.means[landmark.evidence > 0], landmark.covariances[landmark.evidence.argmax()]
        )

    def _count_choices(self, ids: Array, best: Array) -> None:
        self.count(int(np.sum(best >= 0)), ids[best == _REFUSED].tolist())
        self.tally.used["sighting"] += int(np.sum(best == _NEW))

    def _forget_spurious(self) -> None:
        slots = self._registry.anonymous
        missed = set(slots[self._registry.missed(slots, self._extents[slots, :2])].tolist())
        overdue = self._unsettled.intersection(slots[self._registry.overdue(slots)].tolist())
        self._unsettled -= overdue
        for slot in missed | overdue:
            landmark = self._maps[slot]
            landmark.evidence -= MISS_COST * (slot in missed)
            if slot in overdue:
                landmark.evidence *= landmark.confirmed
            landmark.confirmed &= landmark.evidence > 0
            if not (landmark.evidence > 0).any():
                self._registry.release(slot)
                del self._maps[slot]

    def _summarize(self) -> None:
        weights = self._particles.weights
        mean, spread = PoseGaussian.of_samples(self._particles.states, weights)
        within = (weights @ self._proposals.reshape(-1, 9)).reshape(3, 3)
        self._belief = PoseGaussian(mean, spread + within + _JITTER)

    def _resample_if_needed(self) -> None:
        if self._particles.effective_size < _RESAMPLE_BELOW * len(self._proposals):
            parents = self._particles.resample()
            self._proposals = self._proposals[parents]
            self._maps.resample(parents)
            self._resamplings += 1
            if self._resamplings % _REFRESH_EVERY == 0:
                self._maps.refresh()
