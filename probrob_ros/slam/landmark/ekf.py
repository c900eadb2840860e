"""EKF-SLAM (Probabilistic Robotics, chapter 10), with known and unknown correspondences."""

from typing import Any, NamedTuple

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, block_diagonal, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import UNMATCHED, assign
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.fit import count_gated
from probrob_ros.localization.landmark.models import LandmarkModels
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import Initialized, LandmarkModel, Linearized
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.recovery.judge import Evidence
from probrob_ros.slam.landmark.joint_gaussian import JointGaussian
from probrob_ros.slam.landmark.mapper import LandmarkMapper
from probrob_ros.slam.landmark.registry import DISOWNED, ESTABLISHED, MISS_COST, MOST_EVIDENCE, LandmarkSlamParameters
from probrob_ros.slam.landmark.slam import LandmarkSlam
from probrob_ros.slam.landmark.stored_map import StoredMap, UncertainMotion

_LOOSER = 25.0  # factor on the variance of a join, since the landmarks that it rests on are then fused as news


class _Comparison(NamedTuple):
    """N sightings against the landmarks in M `slots`.

    For each landmark, what is `expected` of it and its `noise`; for each of the (N, M) pairs, the innovation, its
    `squared` Mahalanobis distance, and its log-likelihood.
    """

    slots: Array
    expected: Linearized
    noise: Array
    innovations: Array
    squared: Array
    log_likelihoods: Array


class EkfSlamFilter(LandmarkMapper):
    """A pose and a growing map in one Gaussian."""

    def __init__(self, models: LandmarkModels[Any], start: BiasedPose) -> None:
        super().__init__(models)
        self.begin_afresh(start)

    def begin_afresh(self, start: BiasedPose) -> None:
        """With an empty map."""
        self._state = JointGaussian(start)
        self.registry.clear()
        self._distinct: set[tuple[int, int]] = set()  # births of close neighbours that were seen together
        self.carries.forget()

    @property
    def belief(self) -> PoseGaussian:
        return self._state.pose

    @property
    def robot(self) -> BiasedPose:
        return self._state.robot

    def predict(self, step: Pose, covariance: Array, by_bias: Array | None, *, wanders: bool = True) -> None:
        """The prediction of EKF_SLAM (table 10.2). G is the identity outside the robot, so it is never formed."""
        self._state.set_robot(*self._state.robot.moved(step, covariance, by_bias, wanders=wanders))

    def correct(self, sightings: Sightings) -> Evidence:
        """The correction of EKF_SLAM (table 10.2), then the map management of section 10.3.3."""
        evidence = Evidence(0.0)
        self.registry.look(sightings, self.belief.mean)
        if len(sightings.ids):
            z = self._models.landmark.measured(sightings.readings)
            pairs = self._compare(sightings, z, self._candidates(sightings, z))  # ẑ, H, Ψ and π for each landmark
            matches = assign(pairs.log_likelihoods, pairs.squared < self._models.gate)  # j(i)
            if not self._pose_is_known:
                evidence = self._weigh_message(sightings, np.array([*pairs.slots.tolist(), UNMATCHED])[matches])
            if not self.carries.admitted:
                return evidence
            last_seen = self.registry.records["seen"][pairs.slots]
            self._update(pairs, matches)  # K, μ and Σ
            self._settle_unmatched(sightings, z, matches, pairs.squared)  # a new landmark, where π > α for all
            self._merge_duplicates(z, sightings.mount, pairs, matches, last_seen)
            self._drop_misread(sightings, z)
            self._anchor_pose(sightings.stamp)
        self._forget_spurious()
        return evidence

    def know_pose(self, pose: Pose) -> None:
        self._state.set_pose(PoseGaussian(pose, np.zeros((3, 3))), np.zeros((3, 3)))

    def with_pose(self, slots: Array) -> tuple[Array, Array]:
        """The positions (N, 2) of some landmarks, and the covariance (3 + 2N, 3 + 2N) of the pose and them."""
        cross = self._state.blocks(slots)[1].reshape(-1, 3)
        return self._places(slots), np.block([[self.belief.covariance, cross.T], [cross, self._state.joint(slots)]])

    def _candidates(self, sightings: Sightings, z: Array) -> Array:
        """The slots that the sightings could be of."""
        ids, slot_of, state = sightings.ids.tolist(), self.registry.slot_of, self._state
        named = [slot_of[number] for number in ids if number in slot_of]
        if NO_ID not in ids:
            return np.array(named, dtype=int)
        position, by_pose, covariance = map(floats, self._initialize(z, sightings.mount))
        gate, near = max(self._models.parameters.new_landmark_gate, self._models.gate), np.empty(state.slots, bool)
        spots, pose = (position, by_pose, covariance), floats(self.belief.covariance)
        kernels.active.mark_near(state.positions, state.variances, spots, pose, gate, near)
        if named:
            near[named] = True
        return np.asarray((near & self.registry.records["used"]).nonzero()[0])

    def _compare(self, sightings: Sightings, z: Array, slots: Array) -> _Comparison:
        (mean, covariance), (own, cross), model = self.belief, self._state.blocks(slots), self._models.landmark
        seen = model.observe(np.array(mean[:]), self._state.positions.take(slots, axis=0), sightings.mount)
        noise, innovations = floats(model.noise(seen.value)), floats(model.residual(z[:, None], seen.value))
        known, found = (floats(covariance), floats(own), floats(cross)), np.empty((2, len(z), len(slots)))
        expected = floats(seen.by_pose), floats(seen.by_other), noise
        kernels.active.compare_sightings(known, expected, innovations, found)
        if max(sightings.ids.tolist()) != NO_ID:
            ids = sightings.ids[:, None]
            found[0, (ids != NO_ID) & (ids != self.registry.records["id"][slots])] = np.inf
        return _Comparison(slots, seen, noise, innovations, found[0], found[1])

    def _update(self, pairs: _Comparison, matches: Array) -> None:
        if len(rows := (matches != UNMATCHED).nonzero()[0]):
            columns, before = matches[rows], self.belief
            chosen = Linearized(*[part.take(columns, axis=0) for part in pairs.expected])
            innovations, noise = pairs.innovations[rows, columns], pairs.noise.take(columns, axis=0)
            slots, learnt = pairs.slots[columns], self._models.noise
            redundancy = learnt.redundancy(slots.tolist(), before.mean)
            precision = self._state.observe(slots, chosen, innovations, redundancy * noise)
            learnt.add_innovations(slots.tolist(), innovations.ravel(), precision, noise, redundancy)
            learnt.add_correction(before, self.belief)
            self._credit(slots)

    def _initialize(self, z: Array, mount: Pose) -> Initialized:
        return self._models.landmark.initialize(np.array(self.belief.mean[:]), z, mount)

    def _credit(self, slots: Array) -> None:
        self.registry.saw(slots)
        records = self.registry.records
        records["evidence"][slots] = evidence = np.minimum(records["evidence"][slots] + 1, MOST_EVIDENCE)
        records["confirmed"][slots] |= evidence >= self._models.parameters.confirm_sightings

    @property
    def _evidence(self) -> Array:
        return self.registry.records["evidence"]

    def _settle_unmatched(self, sightings: Sightings, z: Array, matches: Array, squared: Array) -> None:
        """A sighting that matched nothing is a new landmark, or else is refused."""
        unmatched = [row for row, column in enumerate(matches.tolist()) if column == UNMATCHED]
        taken, matched, added, refused = set(matches.tolist()), len(matches) - len(unmatched), 0, 0
        for row in unmatched:
            nearest = min((each for k, each in enumerate(squared[row].tolist()) if k not in taken), default=np.inf)
            number = int(sightings.ids[row])
            slot = self.registry.slot_of.get(number)
            if slot is not None and (matched > 1 or self._pose_is_known or self._evidence[slot] < ESTABLISHED):
                self._evidence[slot] -= self.registry.refuse(slot)  # likelier wrong than the pose: misread, or moved
                if self._evidence[slot] <= DISOWNED:
                    self._remove(slot)
                    slot = None
            if slot is None and (number != NO_ID or nearest > self._models.parameters.new_landmark_gate):
                added += self._add(number, z[row], sightings.mount)
            else:
                refused += 1
        count_gated(self._models.tally, matched + added, refused)

    @property
    def _pose_is_known(self) -> bool:
        return not np.count_nonzero(self.belief.covariance)

    def _add(self, number: int, z: Array, mount: Pose) -> bool:
        slot = self.registry.claim(number, self._models.parameters.max_landmarks)
        if slot is None:
            return False
        self._make_room()
        self._state.add(slot, self._initialize(z, mount))
        self.registry.records["confirmed"][slot] = self._models.parameters.confirm_sightings == 1
        return True

    def _make_room(self) -> None:
        if len(self.registry.records) > self._state.slots:
            self._state.grow(len(self.registry.records))

    def _remove(self, slot: int) -> None:
        self._state.remove(slot)
        self.registry.release(slot)

    def _merge_duplicates(self, z: Array, mount: Pose, pairs: _Comparison, matches: Array, last_seen: Array) -> None:
        """Two landmarks that one sighting fits, and that were never seen together, are one."""
        records, taken, slots, passed = (
            self.registry.records,
            matches.tolist(),
            pairs.slots,
            pairs.squared < self._models.gate,
        )
        if np.count_nonzero(passed) == len(taken) - taken.count(UNMATCHED):
            return
        for row, column in np.argwhere(passed).tolist():
            if taken[row] in (column, UNMATCHED):
                continue
            older, younger = sorted(slots[[taken[row], column]].tolist(), key=lambda slot: records["born"][slot])
            pair = int(records["born"][older]), int(records["born"][younger])
            if column in taken or last_seen[column] == last_seen[taken[row]]:
                self._distinct.add(pair)
            elif (
                pair not in self._distinct
                and records["id"][younger] == NO_ID
                and records["used"][[older, younger]].all()
            ):
                self._fuse(older, younger, self._initialize(z[row], mount).covariance)

    def _fuse(self, kept: int, duplicate: int, noise: Array) -> None:
        self._state.fuse(kept, duplicate, noise)
        self._evidence[kept] = max(self._evidence[kept], self._evidence[duplicate])
        self._credit(np.array([kept]))
        self._remove(duplicate)

    def _forget_spurious(self) -> None:
        registry, evidence = self.registry, self._evidence
        for slot in registry.missed(self._state.positions).tolist():
            evidence[slot] -= MISS_COST
            if evidence[slot] <= 0:
                self._remove(slot)
        for slot in registry.never_confirmed():
            self._remove(slot)

    def _places(self, slots: Array) -> Array:
        return np.asarray(self._state.positions.take(slots, axis=0))

    def _means(self, slots: Array) -> Array:
        return self._places(slots)

    def _stored(self, slots: Array, *, joint: bool = False) -> StoredMap:
        whole = self._state.joint(slots) if joint else None
        return StoredMap(self.registry.records[slots], self._places(slots), self._state.blocks(slots)[0], whole)

    def _restore(self, slots: Array, stored: StoredMap) -> None:
        self._make_room()
        joint = block_diagonal(stored.covariances) if stored.joint is None else stored.joint
        self._state.restore(slots, stored.positions, joint)

    def _move(self, slots: Array, motion: UncertainMotion, *, robot: bool) -> None:
        self._state.move(slots, motion._replace(covariance=_LOOSER * motion.covariance), robot=robot)


class EkfSlam(LandmarkSlam[LandmarkSlamParameters, EkfSlamFilter]):
    """EKF-SLAM. Models that are given take the place of those that the parameters describe.

    It first finds the robot in a `saved` map, if there is one; `start` is then a hint, and may be None.
    """

    def __init__(
        self,
        parameters: LandmarkSlamParameters | None = None,
        *,
        start: PoseLike | None = Pose(),
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
        saved: LandmarkMap | None = None,
    ) -> None:
        models = LandmarkModels(parameters or LandmarkSlamParameters(), tally, motion_model, landmark_model)
        super().__init__(models, EkfSlamFilter(models, BiasedPose.exactly(start)), saved, hint=start is not None)

    def map_from(self, pose: PoseLike, sightings: Sightings) -> None:
        """Map with the pose taken as known, which leaves the landmarks independent of each other."""
        self._filter.know_pose(as_pose(pose))
        self._filter.correct(sightings)
