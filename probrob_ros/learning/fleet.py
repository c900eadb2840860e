"""Many simulated robots, each on its own way to a goal and unseen by the others, stepped as arrays."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.sensors.scans import make_scan
from probrob_ros.learning.arena import Arena
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.policy import Situation, Velocity

BEAMS_PER_SECTOR = 3
GOAL_RADIUS = 0.2  # metres, within which a goal is reached
_STEP_LENGTH = 0.12  # metres at full speed; with shorter steps, the values of the actions differ too little to learn
_SUBSTEPS = 2  # of a step, each with its limits of acceleration and its test for a collision
_PATIENCE, _DETOUR = 150, 3.0  # an episode lasts so many steps, and so many more for each on the straight line

# The most of each kind of noise. An episode draws its own share of each.
_RANGE_NOISE = 0.03  # metres, the deviation of a range
_DROPOUTS = 0.1  # the share of beams without a return
_POSITION_NOISE = 0.05  # metres, the deviation of the localizer's position
_WHEEL_ERROR = 0.1  # the share by which the speed and the turn rate are off their commands
_LAG = 1.0  # substeps by which the wheels follow a command

# The reward.
_PER_METRE_LOST = -0.4  # against driving straight at the goal at full speed
_ARRIVAL, _COLLISION = 0.5, -2.0
_GRAZING, _COMFORTABLE_GAP = -0.1, 0.25  # for a step that touches a wall, and the metres from which it is nothing
_SWERVING = -0.02  # for changing the turn rate by its limit; it keeps the robot from dithering before an obstacle


class Outcome(NamedTuple):
    """What one step brought each robot, as arrays (N,)."""

    rewards: Array
    reached: Array
    collided: Array
    timed_out: Array

    @property
    def ended(self) -> Array:
        return np.asarray(self.reached | self.collided | self.timed_out)


class Fleet:
    """Round robots with differential drives. No safety layer guards them.

    Attributes:
        step_seconds: How long an action lasts.
        poses: The true poses (N, 3) in the arena.
        goals: Positions (N, 2) in the arena.
        velocities: The last commands (N, 2), within the limits of acceleration.
    """

    def __init__(self, arena: Arena, layout: PolicyLayout, count: int, rng: np.random.Generator) -> None:
        self.arena, self.layout, self._rng = arena, layout, rng
        self.step_seconds, self._seconds = _STEP_LENGTH / layout.limits.max_speed, 0.0
        self._beams = layout.bearings(BEAMS_PER_SECTOR)
        self._worlds, self._steps_left = np.zeros((2, count), int)
        self.poses, self._readings = np.zeros((count, 3)), np.zeros((count, len(self._beams)))
        self.goals, self.velocities, self._wheel_gains = np.zeros((3, count, 2))
        self._range_noise, self._dropouts, self._position_noise, self._lag = np.zeros((4, count, 1))
        self.restart(np.arange(count))

    def restart(self, robots: Array) -> None:
        """Begin a new episode, with its own noise, for the robots with these indices."""
        rng, count = self._rng, len(robots)
        self._worlds[robots], self.poses[robots], self.goals[robots] = self.arena.draw(count, rng)
        self.velocities[robots] = 0
        self._steps_left[robots] = _PATIENCE + _DETOUR * self._distances()[robots] / _STEP_LENGTH
        self._wheel_gains[robots] = 1 + rng.uniform(-_WHEEL_ERROR, _WHEEL_ERROR, (count, 2))
        self._range_noise[robots] = rng.uniform(0, _RANGE_NOISE, (count, 1))
        self._dropouts[robots] = rng.uniform(0, _DROPOUTS, (count, 1))
        self._position_noise[robots] = rng.uniform(0, _POSITION_NOISE, (count, 1))
        self._lag[robots] = rng.uniform(0, _LAG, (count, 1))

    def observe(self, robots: Array | slice = slice(None)) -> Array:
        """New observations (M, size) of these robots; by default of all."""
        layout, rng, poses = self.layout, self._rng, self.poses[robots]
        readings = self.arena.field.cast(poses, self._beams, layout.reach)
        silent = (readings >= layout.reach) | (rng.random(readings.shape, np.float32) < self._dropouts[robots])
        readings += rng.standard_normal(readings.shape, np.float32) * self._range_noise[robots]
        readings[silent] = layout.reach
        self._readings[robots] = readings
        ranges = np.minimum.reduce([readings[:, beam::BEAMS_PER_SECTOR] for beam in range(BEAMS_PER_SECTOR)])
        offsets = self.goals[robots] - poses[:, :2] + rng.normal(size=(len(poses), 2)) * self._position_noise[robots]
        goals = offsets.view(complex) * np.exp(-1j * poses[:, 2:])
        return layout.observations(ranges, goals.view(float), self.velocities[robots])

    def step(self, shares: Array) -> Outcome:
        """Drive for `step_seconds` with speeds and turn rates (N, 2), given as shares of their limits."""
        layout, distances, turn_rates = self.layout, self._distances(), self.velocities[:, 1].copy()
        wanted = np.clip(shares, -1, 1) * layout.top_velocity
        gaps, nearest = np.full((2, len(self.poses)), math.inf)
        for _ in range(_SUBSTEPS):
            self._drive(wanted, self.step_seconds / _SUBSTEPS)
            gaps = np.minimum(gaps, self.arena.clearance(self.poses[:, :2]) - layout.limits.robot_radius)
            nearest = np.minimum(nearest, self._distances())
        self._steps_left -= 1
        self._seconds += self.step_seconds
        collided = gaps <= 0
        reached = (nearest <= GOAL_RADIUS) & ~collided
        rewards = (
            _PER_METRE_LOST * (_STEP_LENGTH - (distances - self._distances()))
            + _GRAZING * np.clip(1 - gaps / _COMFORTABLE_GAP, 0, 1) ** 2
            + _SWERVING * np.abs(self.velocities[:, 1] - turn_rates) / layout.limits.max_turn_rate
            + _ARRIVAL * reached
            + _COLLISION * collided
        )
        return Outcome(rewards, reached, collided, (self._steps_left <= 0) & ~reached & ~collided)

    def grid_of(self, robot: int) -> OccupancyGrid:
        """The map of a robot's world."""
        return self.arena.grids[int(self._worlds[robot])]

    def situation(self, robot: int) -> Situation:
        """A robot's last observation as any `Policy` takes it, with the true pose."""
        pose, goal = Pose.of(self.poses[robot]), Pose.of([*self.goals[robot], 0])
        scan = make_scan(self._seconds, pose, self._beams, self._readings[robot], self.layout.reach)
        return Situation(scan, pose, goal, Velocity(*self.velocities[robot].tolist()))

    def _drive(self, wanted: Array, seconds: float) -> None:
        limits = self.layout.limits
        most = seconds * np.array([limits.max_acceleration, limits.max_turn_acceleration])
        change = np.clip(wanted - self.velocities, -most, most)
        self.velocities += change
        metres, radians = ((self.velocities - self._lag * change) * self._wheel_gains * seconds).T
        headings = self.poses[:, 2] + radians / 2
        self.poses += np.column_stack([metres * np.cos(headings), metres * np.sin(headings), radians])

    def _distances(self) -> Array:
        return np.asarray(np.hypot(*(self.goals - self.poses[:, :2]).T))
