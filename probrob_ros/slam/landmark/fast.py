"""FastSLAM 1.0 and 2.0 (Probabilistic Robotics, chapter 13), vectorized over the particles."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array, carry
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import inverse, mahalanobis
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.fit import count_gated
from probrob_ros.localization.landmark.models import LandmarkModels
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.recovery.judge import Evidence
from probrob_ros.slam.landmark.mapper import LandmarkMapper
from probrob_ros.slam.landmark.particle_maps import Landmark, ParticleMaps
from probrob_ros.slam.landmark.proposals import Proposals
from probrob_ros.slam.landmark.registry import ESTABLISHED, MISS_COST, MOST_EVIDENCE, LandmarkSlamParameters
from probrob_ros.slam.landmark.slam import LandmarkSlam
from probrob_ros.slam.landmark.stored_map import StoredMap, UncertainMotion

_NEW, _REFUSED = -1, -2  # a particle's choices besides a slot
_GIVEN_BACK = 0.5  # of a landmark's first spread at its first return, and so on; in all, the whole of it
_REFRESH_EVERY = 500  # resamplings, after which the ancestry is shortened, to bound its memory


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


class FastSlamFilter(LandmarkMapper):
    """Each particle is a path, with a small EKF for each landmark given that path.

    Between two messages a particle's pose is a Gaussian, the proposal, from which it is then drawn.
    """

    def __init__(self, models: LandmarkModels[FastSlamParameters], start: BiasedPose, rng: np.random.Generator) -> None:
        super().__init__(models)
        self._particles = Proposals(start, models.parameters.slam_particles, rng)
        self._maps, self._resamplings = ParticleMaps(), 0
        self._extents = np.zeros((0, 3))  # for each slot, a circle that holds the landmark in all particles
        self._birth_spreads: dict[int, float] = {}  # by id, a variance over the particles that is still to give back
        self._redundancy = np.ones(0)  # how many of each of the latest sightings are worth one
        self._unsettled: set[int] = set()  # slots that are provisional in some particle

    @property
    def belief(self) -> PoseGaussian:
        return self._particles.belief

    @property
    def robot(self) -> BiasedPose:
        return self._particles.robot

    def predict(self, step: Pose, covariance: Array, by_bias: Array | None) -> None:
        """Move each particle's proposal. Nothing is drawn until there are sightings."""
        self._particles.move(step, covariance, by_bias)

    def correct(self, sightings: Sightings) -> Evidence:
        """FastSLAM 1.0 (table 13.2) or 2.0 (table 13.3), which differ in when the pose is drawn."""
        evidence = Evidence(0.0)
        self.registry.look(sightings, (before := self.belief).mean)
        if len(sightings.ids):
            z = self._models.landmark.measured(sightings.readings)
            self._resample_if_needed()
            if self._models.parameters.fast_slam_version == 1:
                self._particles.draw()  # x ~ p(x | x, u)
            self._loosen(sightings.ids)
            choices = np.full((len(z), len(self._particles)), _NEW)
            self._redundancy = np.ones(len(z))
            for row in sightings.readings[:, 0].argsort():  # the nearest are the surest
                choices[row] = self._weigh(sightings, row, z[row], choices)  # ĉ and w, and the proposal's μₓ and Σₓ
            self._particles.summarize()
            evidence = self._weigh_message(sightings, best := choices[:, self._particles.weights.argmax()])
            if not self.carries.admitted:
                return evidence
            self._models.noise.add_correction(before, self.belief)
            count_gated(self._models.tally, int(np.sum(best != _REFUSED)), int(np.sum(best == _REFUSED)))
            self._particles.draw()  # x ~ N(μₓ, Σₓ)
            for row, chosen in enumerate(choices):
                self._update_maps(sightings, row, z[row], chosen)  # each landmark's own EKF, or a new landmark
                self._place_anew(sightings, row, z[row], chosen == _REFUSED)
            self._drop_misread(sightings, z)
            self._anchor_pose(sightings.stamp)
        self._forget_spurious()
        return evidence

    def _weigh(self, sightings: Sightings, row: int, z: Array, choices: Array) -> Array:
        """Each particle picks the likeliest landmark not yet taken, is weighed, and narrows its proposal."""
        p, poses, model = self._models.parameters.slam, self._particles.poses, self._models.landmark
        slots, anonymous = self._candidates(sightings, row, z), sightings.ids[row] == NO_ID
        if not len(slots):
            return np.full(len(poses), _NEW)
        landmarks, each = [self._maps[slot] for slot in slots], np.arange(len(poses))
        seen = model.observe(poses, np.array([landmark.means for landmark in landmarks]), sightings.mount)
        p_ht = self._particles.covariances[..., :3] @ seen.by_pose.swapaxes(-1, -2)
        spread = carry(seen.by_other, np.array([landmark.covariances for landmark in landmarks]))
        spread += seen.by_pose @ p_ht[..., :3, :] + (noise := model.noise(seen.value))
        innovations = model.residual(z, seen.value)
        squared, scores = mahalanobis(innovations, spread)
        if anonymous:
            barred = (np.array([landmark.evidence for landmark in landmarks]) <= 0) | (
                choices == slots[:, None, None]
            ).any(axis=1)
            squared[barred], scores[barred] = np.inf, -np.inf
        best = scores.argmax(axis=0), each
        matched = squared[best] < self._models.gate
        k, learnt = self._particles.weights.argmax(), self._models.noise
        redundancy = learnt.redundancy(seen_slot := [int(slots[best[0][k]])], self.belief.mean)
        self._redundancy[row], noise, p_ht, innovations = redundancy.item(), noise[best], p_ht[best], innovations[best]
        spread = spread[best] + (redundancy - 1) * noise
        scores, precisions = mahalanobis(innovations, spread)[1], inverse(spread)
        at_gate = -0.5 * (self._models.gate + math.log(np.linalg.det(math.tau * redundancy[0] * model.noise(z))))
        self._particles.update(np.where(matched, scores, np.minimum(at_gate, scores[matched].min(initial=at_gate))))
        if matched[k]:
            learnt.add_innovations(seen_slot, innovations[k], precisions[k], noise[k, None], redundancy)
        gains = p_ht @ (precisions * matched[:, None, None])
        self._particles.states += (gains @ innovations[..., None])[..., 0]
        self._particles.covariances -= gains @ p_ht.swapaxes(1, 2)
        return np.where(
            matched, slots[best[0]], np.where(anonymous & (squared.min(axis=0) > p.new_landmark_gate), _NEW, _REFUSED)
        )

    def _loosen(self, ids: Array) -> None:
        """Give a landmark that comes back into view some of the doubt that resampling has taken from it.

        Soon all particles descend from one path, whose error would otherwise stay in the map for good.
        """
        for number in ids.tolist():
            slot = self.registry.slot_of.get(number)
            if slot is not None and number in self._birth_spreads and self.registry.overdue(slot):
                self._birth_spreads[number] *= _GIVEN_BACK
                self._maps[slot].covariances += self._birth_spreads[number] * np.eye(2)

    def _candidates(self, sightings: Sightings, row: int, z: Array) -> Array:
        """The slots that some particle could match a sighting to."""
        number = int(sightings.ids[row])
        if number != NO_ID:
            return np.array([self.registry.slot_of[number]] if number in self.registry.slot_of else [], dtype=int)
        places = self._models.landmark.initialize(self._particles.poses, z, sightings.mount)
        noise = carry(places.by_pose[0], self._particles.covariances[0, :3, :3]) + places.covariance[0]
        x, y, radius = self._extent(places.position, noise)
        gaps = np.hypot(self._extents[:, 0] - x, self._extents[:, 1] - y) - self._extents[:, 2]
        return np.flatnonzero(self.registry.records["used"] & (gaps < radius))

    def _extent(self, points: Array, covariance: Array) -> tuple[float, float, float]:
        low, high = points.min(axis=0), points.max(axis=0)
        x, y = (low + high) / 2
        return (
            x,
            y,
            math.dist(low, high) / 2 + math.sqrt(self._models.parameters.slam.new_landmark_gate * covariance.trace()),
        )

    def _update_maps(self, sightings: Sightings, row: int, z: Array, chosen: Array) -> None:
        p, poses, model = self._models.parameters.slam, self._particles.poses, self._models.landmark
        for slot in set(chosen.tolist()) - {_NEW, _REFUSED}:
            landmark, mine = self._maps[slot], chosen == slot
            seen = model.observe(poses, landmark.means, sightings.mount)
            p_ht = landmark.covariances @ seen.by_other.swapaxes(1, 2)
            noise = self._redundancy[row] * model.noise(seen.value)
            gains = p_ht @ inverse(seen.by_other @ p_ht + noise) * mine[:, None, None]
            landmark.means += (gains @ model.residual(z, seen.value)[..., None])[..., 0]
            shrunk = landmark.covariances - gains @ p_ht.swapaxes(1, 2)
            landmark.covariances = (shrunk + shrunk.swapaxes(1, 2)) / 2
            landmark.evidence = np.minimum(landmark.evidence + mine, MOST_EVIDENCE)
            landmark.confirmed |= landmark.evidence >= p.confirm_sightings
            self._note_seen(slot, landmark)
        if (new := chosen == _NEW).any() and (
            fresh := self.registry.claim(int(sightings.ids[row]), p.max_landmarks)
        ) is not None:
            places = model.initialize(poses, z, sightings.mount)
            sure = p.confirm_sightings == 1
            self._maps[fresh] = Landmark(places.position, places.covariance.copy(), new * 1.0, new & sure)
            self._note_seen(fresh, self._maps[fresh])
            if sightings.ids[row] != NO_ID:
                self._birth_spreads[int(sightings.ids[row])] = float(places.position.var(axis=0).mean())

    def _place_anew(self, sightings: Sightings, row: int, z: Array, refused: Array) -> None:
        """Count a refusal against a young landmark with an id, and believe the sighting once nothing is left for it."""
        slot = self.registry.slot_of.get(int(sightings.ids[row]))
        if slot is not None and refused.any():
            landmark = self._maps[slot]
            landmark.evidence -= refused & (landmark.evidence < ESTABLISHED)
            spent = landmark.evidence <= 0
            places = self._models.landmark.initialize(self._particles.poses[spent], z, sightings.mount)
            landmark.means[spent], landmark.evidence[spent] = places.position, 1
            landmark.covariances[spent], landmark.confirmed[spent] = places.covariance, False
            self._describe(slot, landmark)

    def _note_seen(self, slot: int, landmark: Landmark) -> None:
        self.registry.saw(slot)
        self._unsettled.add(slot)
        self._describe(slot, landmark)

    def _describe(self, slot: int, landmark: Landmark) -> None:
        """The registry follows the best particle."""
        records, best = self.registry.records, self._particles.weights.argmax()
        records["evidence"][slot], records["confirmed"][slot] = landmark.evidence[best], landmark.confirmed[best]
        if more := len(records) - len(self._extents):
            self._extents = np.pad(self._extents, ((0, more), (0, 0)))
        self._extents[slot] = self._extent(
            landmark.means[landmark.evidence > 0], landmark.covariances[landmark.evidence.argmax()]
        )

    def _forget_spurious(self) -> None:
        slots = self.registry.anonymous
        missed = set(self.registry.missed(self._extents[: len(self.registry.records), :2]).tolist())
        overdue = self._unsettled.intersection(slots[self.registry.overdue(slots)].tolist())
        self._unsettled -= overdue
        for slot in missed | overdue:
            landmark = self._maps[slot]
            landmark.evidence -= MISS_COST * (slot in missed)
            if slot in overdue:
                landmark.evidence *= landmark.confirmed
            landmark.confirmed &= landmark.evidence > 0
            if (landmark.evidence > 0).any():
                self.registry.records["confirmed"][slot] = landmark.confirmed[self._particles.weights.argmax()]
            else:
                self._remove(slot)

    def _remove(self, slot: int) -> None:
        self.registry.release(slot)
        self._unsettled.discard(slot)
        del self._maps[slot]

    def _resample_if_needed(self) -> None:
        if self._particles.effective_size < len(self._particles) / 2:  # each resampling loses paths
            self._maps.resample(self._particles.resample())
            self._resamplings += 1
            if self._resamplings % _REFRESH_EVERY == 0:
                self._maps.refresh()

    def stored(self) -> StoredMap:
        """The best particle's landmarks."""
        records, best = self.registry.records, self._particles.weights.argmax()
        for slot in np.flatnonzero(records["used"]).tolist():
            records["confirmed"][slot] = self._maps[slot].confirmed[best]
        return super().stored()

    def _places(self, slots: Array) -> Array:
        return np.asarray(self._extents[slots, :2])

    def _stored(self, slots: Array, *, joint: bool = False) -> StoredMap:
        """Each landmark's moments over the particles that have it."""
        means, covariances = np.empty((len(slots), 2)), np.empty((len(slots), 2, 2))
        for row, slot in enumerate(slots.tolist()):
            means[row], covariances[row] = self._maps[slot].moments(self._particles.weights)
        return StoredMap(self.registry.records[slots], means, covariances)

    def _restore(self, slots: Array, stored: StoredMap) -> None:
        """Every particle gets the same."""
        for slot, record, mean, covariance in zip(
            slots.tolist(), stored.records, stored.positions, stored.covariances, strict=True
        ):
            parts = mean, covariance, max(record["evidence"], 1.0), True
            self._maps[slot] = Landmark(*(np.repeat([part], len(self._particles), axis=0) for part in parts))
            self._describe(slot, self._maps[slot])

    def _move(self, slots: Array, motion: UncertainMotion, *, robot: bool) -> None:
        own = self._stored(slots)
        self._restore(slots, StoredMap(own.records, *motion.points(own.positions, own.covariances)))
        if robot:
            self._particles.gather(PoseGaussian(motion.motion.compose(self.belief.mean), motion.covariance))

    def _fuse(self, kept: int, duplicate: int, noise: Array) -> None:
        self._remove(duplicate)


class FastSlam(LandmarkSlam[FastSlamParameters, FastSlamFilter]):
    """FastSLAM. The arguments are those of `EkfSlam`, and the generator that the particles are drawn from."""

    def __init__(
        self,
        parameters: FastSlamParameters | None = None,
        *,
        rng: np.random.Generator,
        start: PoseLike | None = Pose(),
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
        saved: LandmarkMap | None = None,
    ) -> None:
        models = LandmarkModels(parameters or FastSlamParameters(), tally, motion_model, landmark_model)
        super().__init__(models, FastSlamFilter(models, BiasedPose.exactly(start), rng), saved, hint=start is not None)
