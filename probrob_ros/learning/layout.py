"""What a learned policy sees, and for what robot it was trained.

An observation is one vector. It starts with the distance from the robot's centre to the nearest return in each of some
equal sectors, from right to left, as a share of the reach. Any lidar can thus feed it, whatever its beams and mount.
Five numbers follow: the goal's distance as a share of the reach, at most 1; the cosine and sine of its bearing; and the
speed and turn rate as shares of their limits. A policy answers with a speed and turn rate, as such shares too.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.planning.policy import RobotLimits

KIND = "policy"
GOAL_INPUTS, VELOCITY_INPUTS = 3, 2
# The fields in a file. They are listed, so that a new parameter of the robot does not change the format.
_STORED = "field_of_view", "sectors", "reach"
_STORED_LIMITS = "robot_radius", "max_speed", "max_turn_rate", "max_acceleration", "max_turn_acceleration"
_WIDEST_GAP = math.radians(15)  # between a sector's middle and the nearest beam; a door's frame may hide in more


@dataclass(frozen=True)
class PolicyLayout(Parameters):
    """The layout that a policy's file carries."""

    field_of_view: float = parameter(180.0, "Degrees seen, half to either side of ahead.", at_least=30, at_most=360)
    sectors: int = parameter(32, "Sectors in the field of view.", at_least=8, at_most=720)
    reach: float = parameter(3.0, "Metres up to which obstacles and the goal's distance count.", at_least=1, at_most=30)
    limits: RobotLimits = RobotLimits()

    @staticmethod
    def seeing(field_of_view: float, reach: float, limits: RobotLimits) -> "PolicyLayout":
        """A layout whose sectors are about as wide as by default."""
        layout = PolicyLayout(field_of_view, reach=reach, limits=limits)
        return replace(layout, sectors=max(8, 4 * round(layout.sectors / 4 * field_of_view / 180)))

    @staticmethod
    def from_stored(stored: Mapping[str, Any]) -> "PolicyLayout":
        """The layout in a file.

        Raises:
            InputError: If a field is missing or has a bad value.
        """
        if missing := [name for name in _STORED + _STORED_LIMITS if name not in stored]:
            raise InputError(f"there is no {', '.join(missing)}")
        limits = RobotLimits(**{name: stored[name] for name in _STORED_LIMITS})
        return PolicyLayout(**{name: stored[name] for name in _STORED}, limits=limits)

    def stored(self) -> dict[str, float]:
        """The layout as a file holds it."""
        own = {name: getattr(self, name) for name in _STORED}
        return own | {name: getattr(self.limits, name) for name in _STORED_LIMITS}

    @property
    def size(self) -> int:
        """The length of an observation."""
        return self.sectors + GOAL_INPUTS + VELOCITY_INPUTS

    @property
    def top_velocity(self) -> Array:
        """The speed and turn rate (2,) that shares refer to."""
        return np.array([self.limits.max_speed, self.limits.max_turn_rate])

    def as_shares(self, velocities: Array) -> Array:
        """Velocities (N, 2) as shares of the limits. Those beyond the limits are slowed down along the same curve."""
        shares = velocities / self.top_velocity
        return np.asarray(shares / np.abs(shares).max(axis=1, keepdims=True, initial=1))

    def bearings(self, per_sector: int = 1) -> Array:
        """Bearings spread evenly over the field of view; by default the sectors' middles."""
        count = self.sectors * per_sector
        return math.radians(self.field_of_view) * ((np.arange(count) + 0.5) / count - 0.5)

    def observations(self, ranges: Array, goals: ArrayLike, velocities: ArrayLike) -> Array:
        """Observations (N, size) of ranges (N, sectors), goals (N, 2) in the base frame and velocities (N, 2)."""
        x, y = np.transpose(goals)
        bearings = np.arctan2(y, x)
        parts = ranges / self.reach, np.hypot(x, y) / self.reach, np.cos(bearings), np.sin(bearings)
        return np.asarray(np.column_stack([*parts, velocities / self.top_velocity]).clip(-1, 1), np.float32)

    def sector_ranges(self, scan: Scan) -> Array:
        """Metres (sectors,) to the nearest return. A sector without a beam takes the value of its neighbours."""
        points = scan.points
        distances, sectors = np.hypot(*points.T), self._sectors_of(np.arctan2(points[:, 1], points[:, 0]))
        outside_body = distances > self.limits.robot_radius
        nearest = np.full(self.sectors + 1, self.reach)
        np.minimum.at(nearest, sectors[outside_body], distances[outside_body])
        swept = np.setdiff1d(self._sectors_of(scan.angles), self.sectors)
        if 0 < len(swept) < self.sectors:
            np.minimum(nearest[:-1], np.interp(np.arange(self.sectors), swept, nearest[swept]), out=nearest[:-1])
        return nearest[:-1]

    def lidar_fault(self, scan: Scan) -> str:
        """Why the lidar of this scan cannot give the observation, or nothing if it can."""
        if scan.max_range < self.reach:
            return f"the lidar reaches {scan.max_range:g} m, and the policy needs {self.reach:g} m; see --reach"
        bearings = self.bearings()
        nearest = (np.column_stack([np.cos(bearings), np.sin(bearings)]) @ scan.directions.T).max(axis=1, initial=-1)
        if nearest.min() < math.cos(_WIDEST_GAP):
            return (
                f"the lidar has no beam near the bearing {math.degrees(bearings[nearest.argmin()]):.0f}°, and the "
                f"policy needs {self.field_of_view / 2:g}° to either side of ahead; see --field-of-view"
            )
        return ""

    def _sectors_of(self, bearings: Array) -> Array:
        """The index of each bearing's sector, or `sectors` outside the field of view."""
        shares = bearings / math.radians(self.field_of_view) + 0.5
        return np.where((shares >= 0) & (shares < 1), shares * self.sectors, self.sectors).astype(int)
