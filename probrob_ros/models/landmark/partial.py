"""Sensors that measure half of where a landmark is: its bearing, as a camera does, or its range, as a radio does."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Ranges, Sightings
from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.models.landmark.interface import Initialized, LandmarkModel, Linearized
from probrob_ros.models.landmark.range_bearing import RangeBearingModel, RangeBearingParameters

_USUAL_DEPTH = 5.0  # metres, give or take as much: the guess for a landmark of which there is one bearing


class PartialModel(LandmarkModel):
    """One number for each sighting, so that it takes sightings from several places to locate a landmark."""

    dimension = 1

    def __init__(self, parameters: RangeBearingParameters | None = None) -> None:
        self.parameters = parameters or RangeBearingParameters()
        self._whole = RangeBearingModel(self.parameters)


class BearingModel(PartialModel):
    """The sensor measures the direction of each landmark."""

    def measured(self, readings: Array) -> Array:
        return readings[:, 1:]

    def observe(self, poses: Array, landmarks: Array, mount: Pose) -> Linearized:
        value, by_pose, by_landmark = self._whole.observe(poses, landmarks, mount)
        return Linearized(value[..., 1:], by_pose[..., 1:, :], by_landmark[..., 1:, :])

    def noise(self, z: Array) -> Array:
        return np.full((*z.shape, 1), self.parameters.sigma_bearing**2)

    def residual(self, z: Array, expected: Array) -> Array:
        return wrap(z - expected)

    def initialize(self, poses: Array, z: Array, mount: Pose) -> Initialized:
        position, by_pose, across = self._whole.initialize(poses, np.insert(z, 0, _USUAL_DEPTH, axis=-1), mount)
        ray = position - compose(poses, mount)[..., :2]
        return Initialized(position, by_pose, across + ray[..., :, None] * ray[..., None, :])


class RangeModel(PartialModel):
    """The sensor reads `scale` times its distance from each beacon, which is `beacon_height` above it."""

    def __init__(self, parameters: RangeBearingParameters | None = None, scale: float = 1.0) -> None:
        super().__init__(parameters)
        self.scale = scale

    def measured(self, readings: Array) -> Array:
        return readings[:, :1]

    def observe(self, poses: Array, landmarks: Array, mount: Pose) -> Linearized:
        value, by_pose, by_landmark = self._whole.observe(poses, landmarks, mount)
        slant = np.hypot(level := value[..., :1], self.parameters.beacon_height)
        slope = (self.scale * level / slant)[..., None]
        return Linearized(self.scale * slant, slope * by_pose[..., :1, :], slope * by_landmark[..., :1, :])

    def noise(self, z: Array) -> Array:
        return np.square(self.parameters.sigma_range + self.parameters.sigma_range_growth * z)[..., None]

    def level(self, z: Array) -> Array:
        """The distances along the floor that ranges stand for."""
        return np.asarray(np.sqrt(np.maximum((z / self.scale) ** 2 - self.parameters.beacon_height**2, 0.0)))

    def initialize(self, poses: Array, z: Array, mount: Pose) -> Initialized:
        """The centre of the circle that the beacon is on, with the circle's covariance."""
        position, by_pose, _ = self._whole.initialize(poses, np.zeros((*z.shape[:-1], 2)), mount)
        return Initialized(position, by_pose, (self.level(z)[..., None] ** 2 / 2 + self.noise(z)) * np.eye(2))


def stated_model(parameters: RangeBearingParameters, sightings: Sightings | None = None) -> LandmarkModel:
    """The model that `landmark_model` names. Beacons' ranges have no bearing, whatever that says."""
    name = "range" if isinstance(sightings, Ranges) else parameters.landmark_model
    return _MODELS[name](parameters)


_MODELS: dict[str, type[RangeBearingModel | PartialModel]] = {
    "range_bearing": RangeBearingModel,
    "bearing": BearingModel,
    "range": RangeModel,
}
