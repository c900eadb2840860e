"""EKF-SLAM from bearings alone."""

import math
from collections.abc import Mapping

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Sightings
from probrob_ros.core.se2 import Pose, PoseLike, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.filters.association import compatible
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.estimator import LandmarkEstimator
from probrob_ros.localization.landmark.fit import SightingFit, count_gated
from probrob_ros.localization.landmark.models import LandmarkModels
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.recovery.judge import Evidence, Judge
from probrob_ros.slam.landmark.inverse_depth import InverseDepthGaussian
from probrob_ros.slam.landmark.registry import DISOWNED, MOST_EVIDENCE, LandmarkSlamParameters, has_room, numbered_map
from probrob_ros.slam.landmark.standstill import Standstill

_MOST_FOLLOWED = 120  # landmarks in the filter, whose update takes the cube of this
_OUT_OF_VIEW = 3  # messages without a landmark, after which it may give its place to another
# 1/m: the least of a new landmark's inverse depth, and of its deviation. A guess too near would misjudge the steps.
_GUESS = (0.02, 0.5)
_FIXED = 0.1  # deviation of a depth, as a share of it, from which the landmark is in the map
_FIX_A_POSE = 3  # landmarks, whose bearings then tell whether the robot moves
_RECORD = np.dtype([("id", int), ("seen", int), ("evidence", int)])


class InverseDepthFilter:
    """A landmark steadies the heading from its first sighting on, and is in the map once parallax has fixed its depth.

    The filter follows a bounded number. Those that have left the view make room, and are kept without correlations.

    Attributes:
        matched: How many of the latest bearings corrected the pose.
    """

    def __init__(self, models: LandmarkModels[LandmarkSlamParameters], start: BiasedPose) -> None:
        self._models, self._state, self._fit = models, InverseDepthGaussian(start), SightingFit()
        self._records, self._messages_seen, self.matched = np.zeros(0, _RECORD), 0, 0
        self._place_of: dict[int, int] = {}
        self.retired: dict[int, tuple[Array, Array]] = {}  # position and covariance, by id

    @property
    def belief(self) -> PoseGaussian:
        return self._state.pose

    @property
    def robot(self) -> BiasedPose:
        return self._state.robot

    def landmarks(self) -> LandmarkMap:
        """Those whose depth is fixed."""
        known = self.retired | self._fixed(np.array(list(self._place_of.values()), int))
        positions, covariances = (np.array([each[part] for each in known.values()]) for part in (0, 1))
        return numbered_map(np.array(list(known), int), positions.reshape(-1, 2), covariances.reshape(-1, 2, 2))

    def named(self, sightings: Sightings) -> Mapping[int, Array]:
        return {}  # a bearing does not say where its landmark is

    def predict(self, step: Pose, covariance: Array, by_bias: Array | None) -> None:
        """As in `EkfSlam`, but bearings cannot tell the size of the world, so odometry's scale is taken as right."""
        by_bias = None if by_bias is None else by_bias * (0, 1, 1)
        self._state.set_robot(*self._state.robot.moved(step, covariance, by_bias))

    def correct(self, sightings: Sightings) -> Evidence:
        """Update by the landmarks that are followed, and then begin to follow others."""
        named, evidence = sightings.ids != NO_ID, Evidence(0.0)
        self._models.tally.drop("sighting", "no id", "mapping by bearings needs ids", int(np.count_nonzero(~named)))
        bearings = dict(zip(sightings.ids[named].tolist(), sightings.readings[named, 1].tolist(), strict=True))
        self._messages_seen, self.matched = self._messages_seen + bool(bearings), 0
        self._recall([number for number in bearings if number in self.retired])
        if followed := [number for number in bearings if number in self._place_of]:
            evidence = self._update(followed, np.array([bearings[number] for number in followed]), sightings.mount)
        new = {n: bearing for n, bearing in bearings.items() if n not in self._place_of and n not in self.retired}
        if new and evidence.log_ratio >= 0:
            self._begin(new, sightings.mount)
        return evidence

    def _update(self, ids: list[int], bearings: Array, mount: Pose) -> Evidence:
        places, before = np.array([self._place_of[number] for number in ids]), self.belief
        expected, noise = self._state.expect(places, mount), self._models.landmark.noise(bearings[:, None])
        innovations, variances = wrap(bearings - expected.bearings), noise[:, 0, 0] + expected.curvature
        fits = compatible(innovations, expected.covariance + np.diag(variances), self._models.gate)
        if len(rows := np.flatnonzero(fits)):
            learnt, used = self._models.noise, places[rows].tolist()
            redundancy = learnt.redundancy(used, before.mean)
            variances[rows] += ((redundancy - 1) * noise[rows]).ravel()
            precision = self._state.correct(expected, rows, innovations, variances)
            learnt.add_innovations(used, innovations[rows], precision, noise[rows], redundancy)
            learnt.add_correction(before, self.belief)
        self.matched = len(rows)
        count_gated(self._models.tally, len(rows), len(ids) - len(rows))
        evidence, self._records["seen"][places] = self._records["evidence"], self._messages_seen
        evidence[places] = np.minimum(evidence[places] + np.where(fits, 1, -1), MOST_EVIDENCE)
        self._remove(places[evidence[places] <= DISOWNED])
        return self._fit.evidence(np.array(ids), fits)

    def _begin(self, bearings: Mapping[int, float], mount: Pose) -> None:
        mapped, most = len(self.retired) + len(self._place_of), self._models.parameters.max_landmarks
        if not has_room(mapped, most, self._models.tally):
            return
        guess = self._usual_inverse_depth(mount)
        if len(places := self._claim(list(bearings)[: most - mapped])):
            z = np.array([bearings[number] for number in self._records["id"][places].tolist()])
            variances = np.array([self._models.landmark.noise(z[:1]).item(), max(guess, _GUESS[1]) ** 2])
            self._state.add_rays(places, z, mount, variances, guess)
            self._models.tally.used["sighting"] += len(places)

    def _usual_inverse_depth(self, mount: Pose) -> float:
        """That of the landmarks in view. Taken for far, a near wall would make each turn seem larger than it is."""
        in_view = (self._records["id"] != NO_ID) & (self._records["seen"] == self._messages_seen)
        x, y, direction, inverse_depth = self._state.rays[in_view].T
        here = complex(*self.belief.mean.compose(mount)[:2])
        from_here = inverse_depth / np.abs(inverse_depth * (x + 1j * y - here) + np.exp(1j * direction))
        return max(float(np.median(from_here)), _GUESS[0]) if len(from_here) else _GUESS[0]

    def _recall(self, ids: list[int]) -> None:
        for place in self._claim(ids).tolist() if ids else ():
            self._state.add_point(place, *self.retired.pop(int(self._records["id"][place])))

    def _claim(self, ids: list[int]) -> Array:
        """Places for as many of the ids as there is room for."""
        if (lacking := len(self._place_of) + len(ids) - _MOST_FOLLOWED) > 0:
            self._retire(lacking)
        ids = ids[: _MOST_FOLLOWED - len(self._place_of)]
        if (more := len(self._place_of) + len(ids) - len(self._records)) > 0:
            self._records = np.append(self._records, np.array([(NO_ID, 0, 0)] * more, _RECORD))
            self._state.grow(2 * len(self._records))
        places = np.flatnonzero(self._records["id"] == NO_ID)[: len(ids)]
        self._records[places] = [(number, self._messages_seen, 1) for number in ids]
        self._place_of.update(zip(ids, places.tolist(), strict=True))
        return places

    def _retire(self, most: int) -> None:
        """Take those out of the filter that have been out of view the longest."""
        seen = self._records["seen"]
        gone = np.flatnonzero((self._records["id"] != NO_ID) & (seen <= self._messages_seen - _OUT_OF_VIEW))
        places = gone[seen[gone].argsort()[:most]]
        self.retired |= self._fixed(places)
        self._remove(places)

    def _remove(self, places: Array) -> None:
        if len(places):
            for number in self._records["id"][places].tolist():
                del self._place_of[number]
            self._records["id"][places] = NO_ID
            self._state.remove_rays(places)

    def _is_fixed(self, places: Array) -> Array:
        deviations = np.sqrt(np.abs(self._state.ray_covariances(places)[:, 3, 3]))
        confirmed = self._records["evidence"][places] >= self._models.parameters.confirm_sightings
        return np.asarray((deviations < _FIXED * self._state.rays[places, 3]) & (confirmed | (deviations == 0)))

    def _fixed(self, places: Array) -> dict[int, tuple[Array, Array]]:
        """The position and covariance, by id, of those among some landmarks whose depth is fixed."""
        places = places[self._is_fixed(places)]
        points = zip(*self._state.points(places), strict=True)
        return dict(zip(self._records["id"][places].tolist(), points, strict=True))


class BearingEkfSlam(LandmarkEstimator[LandmarkSlamParameters, InverseDepthFilter]):
    """EKF-SLAM from bearings. It keeps one map, since a few bearings could not place another."""

    def __init__(
        self,
        parameters: LandmarkSlamParameters | None = None,
        *,
        start: PoseLike | None = Pose(),
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        saved: LandmarkMap | None = None,
    ) -> None:
        if saved is not None:
            raise InputError("EKF-SLAM cannot go on with a saved map by bearings; use the method graph")
        parameters = (parameters or LandmarkSlamParameters()).with_values({"landmark_model": "bearing"})
        models = LandmarkModels(parameters, tally, motion_model, kinds=("bearing",))
        super().__init__(models, InverseDepthFilter(models, BiasedPose.exactly(start)), Judge())
        self._standstill, self._has_depth = Standstill(), False
        self._judge.trust()

    @property
    def matched(self) -> int:
        """How many of the latest bearings corrected a pose that is trusted."""
        return self._filter.matched if self._judge.tracking else 0

    def landmarks(self) -> LandmarkMap:
        """Those whose depth is fixed."""
        return self._filter.landmarks()

    def forget_retired(self) -> None:
        """Give up the landmarks that have left the filter, as when only the path is wanted."""
        self._filter.retired.clear()

    def _take_sightings(self, sightings: Sightings) -> Estimate:
        if not self._has_depth:
            tolerance = math.sqrt(2 * self._models.gate) * self.parameters.sensor.sigma_bearing
            if spent := self._standstill.odometry_spent(sightings, tolerance):
                self.start_from(spent)
            self._has_depth = len(self.landmarks()) >= _FIX_A_POSE
        return super()._take_sightings(sightings)
