"""By how much the noise exceeds what the parameters state, as told by a filter's own innovations and corrections."""

import math
from collections.abc import Sequence

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.localization.landmark.biased_pose import CREEP
from probrob_ros.models.landmark.interface import Initialized, LandmarkModel, Linearized

STANDING = (0.02, 0.02)  # metres, radians: more than the jitter of a parked robot's pose
_SIGHTINGS_REMEMBERED = 200.0  # so that a factor is known to a tenth
_STRETCHES_REMEMBERED = 30.0  # the same for odometry, whose samples come far more slowly
_STRETCH = 1.0  # metres plus radians; long enough for the corrections to have caught up with odometry's error
_PRIOR_SAMPLES = 4.0  # the weight of the stated noise
_WILDEST = 9.0  # a squared normalized error counts as no more than this, since it may be an outlier
_LARGEST = 100.0  # factor on a variance; noise beyond ten times that stated is a fault and not noise
_WORTH_MENDING = 2.0  # factor on a deviation, from which the user is told


class VarianceFactor:
    """A running estimate of true over stated variance, less its own standard error, and never below one."""

    def __init__(self, memory: float) -> None:
        self.value, self._mean, self._samples, self._memory = 1.0, 1.0, _PRIOR_SAMPLES, memory

    def add(self, squared: float, weight: float = 1.0) -> None:
        """Take in a squared error, over the variance that was expected of it with the factor applied."""
        self._samples = min(self._samples + weight, self._memory)
        self._mean += min(weight / self._samples, 1.0) * (self.value * min(squared, _WILDEST) - self._mean)
        self.value = min(max(self._mean / (1 + math.sqrt(2 / self._samples)), 1.0), _LARGEST)


class NoiseFactors:
    """One factor for each entry of a sighting, and one each for odometry's position and heading.

    If the models are right, an innovation has the covariance S, and the corrections K y are independent with the
    covariance that they take from the pose. Their sum over a stretch undoes odometry's error there, so that sum tests
    the motion model whatever the sensor's noise, and the innovations are left to test the sensor's.

    The innovations of one landmark should be independent too. Where their sum over a stretch is larger than that
    allows, its errors *persist*, and it takes several of its sightings to be worth one (the method of batch means).
    """

    _shift_variance: float
    _turn_variance: float
    _driven: float
    _sums: dict[tuple[int, int], complex]  # by landmark and entry: of the normalized errors, and i times their count

    def __init__(self, dimension: int) -> None:
        self._sensor = [VarianceFactor(_SIGHTINGS_REMEMBERED) for _ in range(dimension)]
        self._beacons = [VarianceFactor(_SIGHTINGS_REMEMBERED)]
        self._position, self._heading = (VarianceFactor(_STRETCHES_REMEMBERED) for _ in range(2))
        self._persistence = VarianceFactor(_SIGHTINGS_REMEMBERED)
        self._viewpoint, self._repeats = Pose(), dict[int, int]()  # how often each landmark was seen from there
        self._moved = Pose()  # by odometry meanwhile
        self._begin_stretch()

    def motion(self, covariance: Array) -> Array:
        """A step's covariance (3, 3), widened."""
        return covariance if self._widening is None else covariance * self._widening

    def sensor(self, model: LandmarkModel) -> LandmarkModel:
        """A landmark model, widened."""
        factors = [factor.value for factor in self._factors(model.dimension)]
        return _Widened(model, factors) if max(factors) > 1 else model

    def redundancy(self, landmarks: Sequence[int], pose: Pose) -> Array:
        """How many sightings (N, 1, 1) of each of some landmarks are worth one. A correction takes that times R.

        A standing robot sees the same errors again and again, so there the n-th sighting is worth 1/n at most.
        It stands while neither its pose nor its odometry moves.
        """
        if not (self._viewpoint.is_near(pose, *STANDING) and self._moved.is_near(Pose(), *STANDING)):
            self._viewpoint, self._moved = pose, Pose()
            self._repeats.clear()
        repeats, least = self._repeats, self._persistence.value
        return np.array([max(repeats.get(each, 0) + 1, least) for each in landmarks])[:, None, None]

    def forget_sightings(self) -> None:
        """The robot may have moved, whatever its pose says."""
        self._repeats.clear()

    def add_sightings(self, landmarks: Sequence[int]) -> None:
        for each in landmarks:
            self._repeats[each] = self._repeats.get(each, 0) + 1

    def add_innovations(
        self, landmarks: Sequence[int], innovations: Array, precision: Array, noises: Array, redundancy: Array
    ) -> None:
        """Take in N stacked innovations (ND,), the inverse of the S that they were used with, and noises (N, D, D).

        Each entry is held against what all the others predict of it, which leaves little of the pose's error in it.
        It counts by the square of the sensor's share in its variance, which is its Fisher information.
        """
        self.add_sightings(landmarks)
        errors, precisions = precision.dot(innovations).tolist(), precision.diagonal().tolist()
        variances, dimension = noises.diagonal(0, 1, 2).ravel().tolist(), noises.shape[-1]
        repeats, sums = redundancy.ravel().tolist(), self._sums
        for entry, factor in enumerate(self._factors(dimension)):
            total = weights = 0.0
            own = (each[entry::dimension] for each in (errors, precisions, variances))
            for landmark, count, error, exactness, variance in zip(landmarks, repeats, *own, strict=True):
                spread = max(1 / exactness - (count - 1) * variance, variance)
                weight, miss, key = (variance / spread) ** 2, error / exactness, (landmark, entry)
                total, weights = total + weight * min(miss * miss / spread, _WILDEST), weights + weight
                sums[key] = sums.get(key, 0j) + complex(error / math.sqrt(exactness), 1.0)
            factor.add(total / weights, weights)

    def add_step(self, step: Pose, seconds: float) -> None:
        """Odometry that creeps makes the pose lag, which would pass for errors that persist. Their sums begin anew."""
        self._driven, self._moved = self._driven + step.length + abs(step.yaw), self._moved.compose(step)
        if max(step.length, abs(step.yaw)) < CREEP * seconds:
            self._sums = {}

    def add_correction(self, before: PoseGaussian, after: PoseGaussian) -> None:
        x, y, yaw = (before.covariance - after.covariance).diagonal().tolist()
        self._shift += complex(after.mean.x - before.mean.x, after.mean.y - before.mean.y)
        self._turn += wrap(after.mean.yaw - before.mean.yaw)
        self._shift_variance, self._turn_variance = self._shift_variance + x + y, self._turn_variance + yaw
        if self._driven >= _STRETCH:
            if self._shift_variance > 0 and self._turn_variance > 0:
                self._position.add(abs(self._shift) ** 2 / self._shift_variance)
                self._heading.add(self._turn**2 / self._turn_variance)
            for each in self._sums.values():
                self._persistence.add(each.real**2 / each.imag, 1 - 1 / each.imag)
            self._begin_stretch()

    @property
    def figures(self) -> dict[str, float]:
        """The largest factor on a deviation, of the sensor and of odometry; and how many sightings are worth one."""
        return {
            "sighting_noise_factor": math.sqrt(max(factor.value for factor in self._sensor + self._beacons)),
            "odometry_noise_factor": math.sqrt(max(self._position.value, self._heading.value)),
            "sighting_redundancy": self._persistence.value,
        }

    def complaints(self) -> dict[str, str]:
        """What is off by enough to mend, by the name of its figure."""
        remedies = ("The sightings are", "sigma_range and sigma_bearing"), ("Odometry is", "the alphas")
        return {
            name: f"{what} at least twice as noisy as stated, which is allowed for; `probrob calibrate` fits {cure}"
            for (name, factor), (what, cure) in zip(self.figures.items(), remedies, strict=False)
            if factor > _WORTH_MENDING
        }

    def _factors(self, dimension: int) -> list[VarianceFactor]:
        """Ranges to beacons, beside sightings of more entries, have a factor of their own."""
        return self._sensor if dimension == len(self._sensor) else self._beacons

    def _begin_stretch(self) -> None:
        self._shift, self._turn, self._shift_variance, self._turn_variance, self._driven = 0j, 0.0, 0.0, 0.0, 0.0
        self._sums = {}
        factors = self._position.value, self._position.value, self._heading.value
        self._widening = np.sqrt(np.outer(factors, factors)) if max(factors) > 1 else None


class _Widened(LandmarkModel):
    """Another model, with each variance multiplied by a factor."""

    def __init__(self, model: LandmarkModel, factors: list[float]) -> None:
        deviations = np.sqrt(factors)
        self._model, self._factors, self._largest = model, deviations[:, None] * deviations, max(factors)
        self.dimension = model.dimension

    def measured(self, readings: Array) -> Array:
        return self._model.measured(readings)

    def observe(self, poses: Array, landmarks: Array, mount: Pose) -> Linearized:
        return self._model.observe(poses, landmarks, mount)

    def noise(self, z: Array) -> Array:
        return np.asarray(self._model.noise(z) * self._factors)

    def residual(self, z: Array, expected: Array) -> Array:
        return self._model.residual(z, expected)

    def initialize(self, poses: Array, z: Array, mount: Pose) -> Initialized:
        position, by_pose, covariance = self._model.initialize(poses, z, mount)
        return Initialized(position, by_pose, covariance * self._largest)
