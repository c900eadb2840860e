"""The simulated 3D lidar, depth camera and multi-echo lidar. Walls and people reach from the floor to the ceiling."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.rotations import quaternion_of, quaternion_of_angles, rotation_matrix
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.bags.recording import CLOUD, ECHOES
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.fields import Message, Placement
from probrob_ros.sim import sensors
from probrob_ros.sim.device import Device, Scene

CEILING = 2.4  # metres above the floor
_RING_MOUNT = Placement((0.05, 0.0, 0.4), quaternion_of(0.0))
_RINGS, _COLUMNS = np.radians(np.linspace(-15, 15, 16)), 900
_CAMERA_TILT = math.radians(15)  # downwards
_CAMERA_MOUNT = Placement((0.07, 0.0, 0.35), quaternion_of_angles(-math.pi / 2 - _CAMERA_TILT, 0.0, -math.pi / 2))
_WIDTH, _HEIGHT, _FOCAL_LENGTH = 160, 120, 85.0  # pixels: 87° across
_DUST = 0.1  # share of the beams whose first echo comes from the air


def _cloud(scene: Scene, frame: str, mount: Placement, rays: Array, rng: np.random.Generator) -> plain.PointCloud2:
    """The points that unit rays (rows, columns, 3) strike, in the sensor's frame; NaN where there is no return."""
    p, height, flat = scene.sensors, mount.position[2], rays.reshape(-1, 3)
    x, y, z = rotation_matrix(mount.orientation) @ flat.T
    angles, ray_of = np.unique(np.arctan2(y, x).round(4), return_inverse=True)  # rings share their directions
    sensor = scene.pose.compose(Pose(*mount.position[:2]))
    to_wall = sensors.true_ranges(scene.walls, sensor, angles, scene.people, p.lidar_range)[ray_of] / np.hypot(x, y)
    ranges = np.minimum(to_wall, np.where(z < 0, height, CEILING - height) / np.maximum(np.abs(z), 1e-9))
    ranges = sensors.with_noise(ranges, np.nan, p, rng)
    return plain.point_cloud(scene.stamp, frame, (flat * ranges[:, None]).reshape(rays.shape))


def _spin(scene: Scene, _: object, rng: np.random.Generator) -> dict[str, Message]:
    up, around = np.meshgrid(_RINGS, np.linspace(-math.pi, math.pi, _COLUMNS, endpoint=False), indexing="ij")
    rays = np.stack([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)], axis=-1)
    return {"/points": _cloud(scene, "lidar_3d", _RING_MOUNT, rays, rng)}


def _expose(scene: Scene, _: object, rng: np.random.Generator) -> dict[str, Message]:
    down, right = np.mgrid[:_HEIGHT, :_WIDTH]
    rays = np.stack([right - (_WIDTH - 1) / 2, down - (_HEIGHT - 1) / 2, np.full(down.shape, _FOCAL_LENGTH)], axis=-1)
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    return {"/depth/points": _cloud(scene, "depth_optical_frame", _CAMERA_MOUNT, rays, rng)}


def _echo(scene: Scene, _: object, rng: np.random.Generator) -> dict[str, Message]:
    scan = sensors.sweep(scene.walls, scene.pose, scene.people, scene.stamp, scene.sensors, rng)
    dusty, shares = rng.random(len(scan.ranges)) < _DUST, rng.uniform(0.2, 0.9, len(scan.ranges))
    echoes = [
        plain.LaserEcho([] if math.isinf(metres) else [share * metres, metres] if dust else [metres])
        for metres, dust, share in zip(scan.ranges.tolist(), dusty, shares, strict=True)
    ]
    return {"/echoes": scan._replace(ranges=echoes)}  # type: ignore[arg-type]  # the two messages differ in that alone


RING_LIDAR = Device({"/points": CLOUD}, {"lidar_3d": _RING_MOUNT}, _spin)
DEPTH_CAMERA = Device({"/depth/points": CLOUD}, {"depth_optical_frame": _CAMERA_MOUNT}, _expose)
MULTI_ECHO_LIDAR = Device({"/echoes": ECHOES}, {}, _echo)
