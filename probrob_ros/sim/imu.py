"""The simulated IMU: a gyro with a bias, on a board that stands on its edge."""

import math
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message, Placement
from probrob_ros.ingest.sync.imu import IMU
from probrob_ros.sim.device import Device, Scene

_FRAME = "imu_link"
_MOUNT = Placement((-0.032, 0.0, 0.078), (math.sqrt(0.5), 0.0, 0.0, math.sqrt(0.5)))
_UP = np.array([0.0, 1.0, 0.0])  # in the frame of that mount, which is rolled by a quarter turn
_GRAVITY, _SHAKING = 9.81, 0.05  # m/s²


@dataclass(frozen=True)
class GyroParameters(Parameters):
    """How wrong the simulated gyro is."""

    gyro_noise: float = parameter(0.003, "Deviation of a reading of the `imu`, in rad/s.", at_least=0)
    gyro_bias: float = parameter(0.01, "What its gyro reads about each axis at rest, in rad/s.")


def _sense(scene: Scene, p: GyroParameters, rng: np.random.Generator) -> dict[str, Message]:
    rates = rng.normal(_UP * scene.velocity.yaw + p.gyro_bias, p.gyro_noise)
    return {"/imu": plain.imu(scene.stamp, _FRAME, rates.tolist(), rng.normal(_UP * _GRAVITY, _SHAKING).tolist())}


DEVICE = Device({"/imu": IMU}, {_FRAME: _MOUNT}, _sense, every=1, parameters=GyroParameters())
