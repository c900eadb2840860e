"""People who walk about on errands of their own, and whom a robot can run into."""

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.sim.sensors import PERSON_RADIUS

_SPEEDS = (0.3, 1.0)  # m/s, least and most
_SHYNESS = 0.2  # metres from the robot's edge, within which nobody steps towards it
_LONGEST_STAY = 4.0  # seconds for which somebody stands before going on


class Walkers:
    """Each walks straight to one of some places (M, 2), stands a while, and chooses another; so too when barred.

    They do not get out of the robot's way, but neither do they walk into it, so any contact is the robot's doing.

    Attributes:
        positions: Theirs (N, 2).
    """

    def __init__(
        self, count: int, places: Array, walls: DistanceField, robot: Pose, radius: float, rng: np.random.Generator
    ) -> None:
        self._walls, self._radius, self._rng = walls, radius, rng
        self._places = places[walls.clearance(places) > PERSON_RADIUS]
        free = self._places[self._gaps(self._places, robot) > _SHYNESS]
        self.positions: Array = rng.choice(free, count) if len(free) else free
        self._targets, self._stays = self.positions.copy(), np.zeros(len(self.positions))
        self._speeds = rng.uniform(*_SPEEDS, len(self.positions))

    def gap(self, robot: Pose) -> float:
        """Metres between the robot's edge and the nearest of them."""
        return float(self._gaps(self.positions, robot).min(initial=np.inf))

    def walk(self, seconds: float, robot: Pose) -> None:
        self._stays -= seconds
        ways, strides = self._targets - self.positions, self._speeds * seconds
        left = np.hypot(*ways.T)
        ahead = self.positions + ways * (strides / np.maximum(left, strides))[:, None]
        barred = self._gaps(ahead, robot) < np.minimum(self._gaps(self.positions, robot), _SHYNESS)
        barred |= (left < strides) | (self._walls.clearance(ahead) < PERSON_RADIUS)
        walking = self._stays <= 0
        self.positions = np.where((walking & ~barred)[:, None], ahead, self.positions)
        if count := int(np.count_nonzero(stopped := walking & barred)):
            self._targets[stopped] = self._rng.choice(self._places, count)
            self._stays[stopped] = self._rng.uniform(0, _LONGEST_STAY, count)

    def _gaps(self, positions: Array, robot: Pose) -> Array:
        return np.asarray(np.hypot(*(positions - robot[:2]).T) - self._radius - PERSON_RADIUS)
