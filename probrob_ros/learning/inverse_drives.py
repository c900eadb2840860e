"""Poses and readings sampled in known maps, to train and to test inverse sensor models."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan, Sonar
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.ingest.sensors.scans import make_scan
from probrob_ros.mapping.editing import cropped, resampled
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.maps.grid import UNKNOWN, OccupancyGrid
from probrob_ros.models.inverse.learned import Window
from probrob_ros.sim import sensors, sonars
from probrob_ros.sim.random_worlds import Places

_STEP = 0.1  # metres between readings
_ROOM = 0.3  # metres that the robot keeps from walls
_WANDER = 0.12  # radians by which its heading changes at a step, as a deviation
_TURNS = np.linspace(0, math.pi, 13)  # that it tries, to either side, when its way is blocked
_POSE_NOISE = 0.01, 0.01, 0.005  # metres and radians, as deviations: that of a good localizer


class SampledSensor(NamedTuple):
    """The sensor that an inverse model is trained for: `sonar` or `lidar`, its beams in a turn, and their shape."""

    kind: str = "sonar"
    beams: int = 16
    field_of_view: float = sonars.FIELD_OF_VIEW
    max_range: float = sonars.REACH


class Drive(NamedTuple):
    """Readings, each with its base pose, and the true map, whose first cell lies at the origin of the frame."""

    readings: list[tuple[Scan | Sonar, Pose]]
    truth: OccupancyGrid

    def images(self, sensor: str) -> Iterator[tuple[Array, Array]]:
        """That of each window, as `Window.image` gives it."""
        window = Window()
        for reading, pose in self.readings:
            if window.ends_before(pose):
                yield window.image(sensor, self.truth.resolution)
                window = Window()
            window.add(reading, pose)
        yield window.image(sensor, self.truth.resolution)

    def truth_at(self, places: Array) -> Array:
        """The true values of cells (..., 2), given as column and row."""
        cells = np.clip(places, -1, self.truth.cells.shape[::-1]) + 1
        return np.asarray(np.pad(self.truth.cells, 1, constant_values=UNKNOWN)[cells[..., 1], cells[..., 0]])


class Building:
    """A known map to drive in."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self._grid = cropped(grid)
        self._walls, self._starts = DistanceField(self._grid), Places(self._grid, _ROOM / 2).points

    def drive(self, metres: float, sensor: SampledSensor, resolution: float, rng: np.random.Generator) -> Drive:
        """A random drive, told in a frame that is turned at random, since walls need not run along a map's axes."""
        turn = Pose(yaw=rng.uniform(-math.pi, math.pi))
        truth = resampled(replace(self._grid, origin=turn.compose(self._grid.origin)), resolution)
        frame, readings = truth.origin.inverse().compose(turn), list[tuple[Scan | Sonar, Pose]]()
        for pose in self._wander(round(metres / _STEP), rng):
            told = frame.compose(pose).compose(Pose.of(rng.normal(0, _POSE_NOISE)))
            sensed = (self._ring if sensor.kind == "sonar" else self._scan)(pose, sensor, rng)
            readings += [(reading, told) for reading in sensed]
        return Drive(readings, replace(truth, origin=Pose()))

    def _wander(self, steps: int, rng: np.random.Generator) -> Iterator[Pose]:
        pose = Pose.of([*rng.choice(self._starts), rng.uniform(-math.pi, math.pi)])
        for _ in range(steps):
            yield pose
            yaws = pose.yaw + rng.normal(0, _WANDER) + np.outer(_TURNS, rng.permutation([1, -1])).ravel()
            ahead = pose[:2] + _STEP * np.column_stack([np.cos(yaws), np.sin(yaws)])
            first = np.argmax((self._walls.clearance(ahead) >= _ROOM) & ~self._grid.is_unknown(ahead))
            pose = Pose.of([*ahead[first], yaws[first]])

    def _ring(self, pose: Pose, p: SampledSensor, rng: np.random.Generator) -> list[Scan | Sonar]:
        mounts, cone = sonars.ring_of(p.beams), (p.field_of_view, p.max_range)
        ranges = sonars.ping(self._walls, compose(pose, np.array(list(mounts.values()))), rng, *cone).tolist()
        return [Sonar(0, pose, mounts[name], metres, *cone, name) for name, metres in zip(mounts, ranges, strict=True)]

    def _scan(self, pose: Pose, sensor: SampledSensor, rng: np.random.Generator) -> list[Scan | Sonar]:
        p = sensors.SensorParameters(sensor.beams, sensor.max_range)
        angles = np.arange(p.lidar_beams) * math.tau / p.lidar_beams
        ranges = sensors.with_noise(self._walls.cast(pose, angles, p.lidar_range)[0], np.inf, p, rng)
        return [make_scan(0, pose, angles, ranges, p.lidar_range)]
