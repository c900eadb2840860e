"""A landmark measured as x and y in the sensor's frame, as in g2o files."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.models.landmark.interface import Initialized, LandmarkModel, Linearized


class PositionModel(LandmarkModel):
    """The noise is of one deviation, in metres, in every direction."""

    def __init__(self, deviation: float = 1.0) -> None:
        self._covariance = deviation**2 * np.eye(2)

    def measured(self, readings: Array) -> Array:
        return np.asarray(readings[:, :1] * np.column_stack([np.cos(readings[:, 1]), np.sin(readings[:, 1])]))

    def observe(self, poses: Array, landmarks: Array, mount: Pose) -> Linearized:
        sensors = compose(poses, mount)
        offsets, arms = landmarks - sensors[..., :2], landmarks - poses[..., :2]
        cos, sin = (np.broadcast_to(turn(sensors[..., 2]), offsets.shape[:-1]) for turn in (np.cos, np.sin))
        by_landmark = np.stack([cos, sin, -sin, cos], axis=-1).reshape(*offsets.shape, 2)
        by_turn = by_landmark @ (arms[..., ::-1] * (1, -1))[..., None]
        by_pose = np.concatenate([-by_landmark, by_turn], axis=-1)
        return Linearized((by_landmark @ offsets[..., None])[..., 0], by_pose, by_landmark)

    def noise(self, z: Array) -> Array:
        return np.broadcast_to(self._covariance, (*z.shape, 2))

    def initialize(self, poses: Array, z: Array, mount: Pose) -> Initialized:
        position = compose(compose(poses, mount), np.insert(z, 2, 0.0, axis=-1))[..., :2]
        by_pose = np.zeros((*position.shape, 3))
        by_pose[..., :2], by_pose[..., 2] = np.eye(2), (position - poses[..., :2])[..., ::-1] * (-1, 1)
        return Initialized(position, by_pose, self.noise(position))
