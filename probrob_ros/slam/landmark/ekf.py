"""EKF-SLAM (Probabilistic Robotics, chapter 10), with known and unknown correspondences."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.se2 import Pose, compose_jacobians
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import UNMATCHED, assign, mahalanobis
from probrob_ros.localization.landmark_estimator import LandmarkEstimator
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.range_bearing import Linearized, carry, innovation, locate, observe
from probrob_ros.models.motion.odometry import OdometryModel
from probrob_ros.slam.landmark.joint_gaussian import JointGaussian
from probrob_ros.slam.landmark.registry import (
    ESTABLISHED,
    MISS_COST,
    MOST_EVIDENCE,
    LandmarkRegistry,
    LandmarkSlamParameters,
)

_DISOWNED = -2  # evidence at which a landmark with an id is placed anew


class EkfSlam(LandmarkEstimator):
    """A pose and a growing map in one Gaussian."""

    def __init__(
        self, parameters: LandmarkSlamParameters | None = None, *, start: Pose = Pose(), tally: Tally | None = None
    ) -> None:
        super().__init__(tally)
        self.parameters = parameters or LandmarkSlamParameters()
        self._state, self._registry = (
            JointGaussian(PoseGaussian(start, 1e-12 * np.eye(3))),
            LandmarkRegistry(self.tally),
        )
        self._evidence, self._confirmed = np.zeros(0), np.zeros(0, bool)
        self._distinct: set[tuple[int, int]] = set()  # births of close neighbours that were seen together

    @property
    def belief(self) -> PoseGaussian:
        return self._state.pose

    def landmarks(self) -> LandmarkMap:
        """The landmarks mapped so far, without the provisional ones."""
        slots = np.flatnonzero(self._confirmed)
        return self._registry.to_map(slots, self._state.positions[slots], self._state.blocks(slots)[0])

    def step_covariance(self, step: Pose) -> Array:
        return OdometryModel(self.parameters.motion).covariance(step)

    def predict(self, step: Pose, covariance: Array) -> None:
        belief = self._state.pose
        self._state.set_pose(belief.moved(step, covariance), compose_jacobians(belief.mean, step)[0])

    def correct(self, sightings: Sightings) -> None:
        self._registry.look(sightings, self.belief.mean)
        if len(sightings.ids):
            slots = self._candidates(sightings)
            seen, innovations, noise, squared, scores = self._compare(sightings, slots)
            passed = squared < self.parameters.sensor.landmark_gate
            matches = assign(scores, passed)
            rows = np.flatnonzero(matches != UNMATCHED)
            columns = matches[rows]
            last_seen = self._registry.records["seen"][slots]
            if len(rows):
                chosen = Linearized(*(part[columns] for part in seen))
                self._state.observe(slots[columns], chosen, innovations[rows, columns], noise[columns])
                self._credit(slots[columns])
            self._settle_unmatched(sightings, matches, squared)
            if np.count_nonzero(passed) > len(rows):
                self._merge_duplicates(sightings, slots, matches, passed, last_seen)
        self._forget_spurious()

    def map_from(self, pose: Pose, sightings: Sightings) -> None:
        """Map with the pose taken as known, which leaves the landmarks independent of each other."""
        self._state.set_pose(PoseGaussian(pose, np.zeros((3, 3))), np.zeros((3, 3)))
        self.correct(sightings)

    def _candidates(self, sightings: Sightings) -> Array:
        """The slots that the sightings could be of."""
        named = [
            self._registry.slot_of[number] for number in sightings.ids.tolist() if number in self._registry.slot_of
        ]
        if (sightings.ids != NO_ID).all():
            return np.array(named, dtype=int)
        used, (mean, covariance), p = np.flatnonzero(self._registry.records["used"]), self.belief, self.parameters
        (x, y, yaw), (ranges, bearings) = mean.compose(sightings.mount), sightings.readings.T
        gaps = self._state.positions.view(complex)[used] - (complex(x, y) + ranges * np.exp(1j * (yaw + bearings)))
        # However its terms are correlated, the variance of a gap is at most twice the sum of theirs.
        noise, (var_x, var_y, var_yaw) = p.sensor.covariance(ranges), covariance.diagonal().tolist()
        of_spots = noise[:, 0, 0] + var_x + var_y + ranges**2 * (noise[:, 1, 1] + var_yaw)
        most = 2 * max(p.new_landmark_gate, p.sensor.landmark_gate) * (self._state.variances[used, None] + of_spots)
        near = (gaps.real**2 + gaps.imag**2 < most).any(axis=1)
        near[used.searchsorted(named)] = True
        return np.asarray(used[near])

    def _compare(self, sightings: Sightings, slots: Array) -> tuple[Linearized, Array, Array, Array, Array]:
        """For M slots, their model and noise; for each of the (N, M) pairs, its innovation, distance and likelihood."""
        (mean, covariance), (own, cross) = self.belief, self._state.blocks(slots)
        seen = observe(mean, self._state.positions[slots], sightings.mount)
        noise = self.parameters.sensor.covariance(seen.value[:, 0])
        mixed = seen.by_other @ cross @ seen.by_pose.swapaxes(1, 2)
        spread = carry(seen.by_pose, covariance) + carry(seen.by_other, own) + mixed + mixed.swapaxes(1, 2) + noise
        innovations = innovation(sightings.readings[:, None], seen.value)
        squared, scores = mahalanobis(innovations, spread)
        if (ids := sightings.ids[:, None]).max() != NO_ID:
            squared[(ids != NO_ID) & (ids != self._registry.records["id"][slots])] = np.inf
        return seen, innovations, noise, squared, scores

    def _credit(self, slots: Array) -> None:
        self._registry.saw(slots)
        self._evidence[slots] = np.minimum(self._evidence[slots] + 1, MOST_EVIDENCE)
        self._confirmed[slots] |= self._evidence[slots] >= self.parameters.confirm_sightings

    def _settle_unmatched(self, sightings: Sightings, matches: Array, squared: Array) -> None:
        """A sighting that matched nothing is a new landmark, or else is refused."""
        unmatched = [row for row, column in enumerate(matches.tolist()) if column == UNMATCHED]
        matched, added, refused = len(matches) - len(unmatched), 0, []
        for row in unmatched:
            nearest = np.delete(squared[row], matches[matches != UNMATCHED]).min(initial=np.inf)
            number = int(sightings.ids[row])
            slot = self._registry.slot_of.get(number)
            if slot is not None and (matched > 1 or self._pose_is_known or self._evidence[slot] < ESTABLISHED):
                self._evidence[slot] -= 1  # the landmark is more likely to be wrong than the pose: misread, or moved
                if self._evidence[slot] <= _DISOWNED:
                    self._remove(slot)
                    slot = None
            if slot is None and (number != NO_ID or nearest > self.parameters.new_landmark_gate):
                added += self._add(number, sightings.readings[row], sightings.mount)
            else:
                refused.append(number)
        self.count(matched, refused)
        self.tally.used["sighting"] += added
        if self.locked_out and refused:
            self.predict(Pose(), self.way_back)

    @property
    def _pose_is_known(self) -> bool:
        return not self.belief.covariance.any()

    def _add(self, number: int, reading: Array, mount: Pose) -> bool:
        slot = self._registry.claim(number, self.parameters.max_landmarks)
        if slot is None:
            return False
        if more := len(self._registry.records) - self._state.slots:
            self._state.grow(len(self._registry.records))
            self._evidence, self._confirmed = np.pad(self._evidence, (0, more)), np.pad(self._confirmed, (0, more))
        self._state.add(slot, locate(self.belief.mean, reading, mount), self.parameters.sensor.covariance(reading[0]))
        self._evidence[slot], self._confirmed[slot] = 1, number != NO_ID or self.parameters.confirm_sightings == 1
        return True

    def _remove(self, slot: int) -> None:
        self._state.remove(slot)
        self._registry.release(slot)
        self._confirmed[slot] = False

    def _merge_duplicates(
        self, sightings: Sightings, slots: Array, matches: Array, passed: Array, last_seen: Array
    ) -> None:
        """Two landmarks that one sighting fits, and that were never seen together, are one."""
        records, taken = self._registry.records, matches.tolist()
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
                by_reading = locate(self.belief.mean, sightings.readings[row], sightings.mount).by_other
                self._state.fuse(
                    older, younger, carry(by_reading, self.parameters.sensor.covariance(sightings.readings[row, 0]))
                )
                self._evidence[older] = max(self._evidence[older], self._evidence[younger])
                self._credit(np.array([older]))
                self._remove(younger)

    def _forget_spurious(self) -> None:
        slots = self._registry.anonymous
        if len(slots):
            self._evidence[slots] -= MISS_COST * self._registry.missed(slots, self._state.positions[slots])
            for slot in slots[(self._evidence[slots] <= 0) | (~self._confirmed[slots] & self._registry.overdue(slots))]:
                self._remove(slot)
