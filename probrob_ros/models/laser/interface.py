"""What an estimator asks of a laser model, and the parameters that ours share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.limits import MOST_BEAMS
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.maps.distance_field import DistanceField


@dataclass(frozen=True)
class LaserParameters(Parameters):
    """How a lidar's readings come about. The weights in use are scaled to sum to one."""

    z_hit: float = parameter(0.75, "Weight of a reading of the mapped wall.", at_least=0)
    z_short: float = parameter(0.1, "Weight of an unmapped obstacle (beam model).", at_least=0)
    z_max: float = parameter(0.05, "Weight of a missing return (beam model).", at_least=0)
    z_rand: float = parameter(0.1, "Weight of a random reading.", at_least=0)
    sigma_hit: float = parameter(
        0.07, "Deviation of a hit, in metres, the map's error included.", at_least=1e-3, at_most=10
    )
    lambda_short: float = parameter(0.5, "Decay of short readings with range, per metre.", at_least=1e-6, at_most=100)
    max_beams: int = parameter(90, "Beams weighed in each scan.", at_least=1, at_most=MOST_BEAMS)
    laser_likelihood_max_dist: float = parameter(
        2.0, "Metres from walls up to which distances are computed.", above=0, at_most=100
    )

    def _check(self) -> None:
        if self.z_hit + self.z_rand <= 0:
            raise InputError("parameters z_hit and z_rand are both 0; give at least one of them weight")

    @property
    def weights(self) -> tuple[float, float, float, float]:
        """z_hit, z_short, z_max and z_rand, summing to one."""
        total = self.z_hit + self.z_short + self.z_max + self.z_rand
        return self.z_hit / total, self.z_short / total, self.z_max / total, self.z_rand / total


class LaserModel(Protocol):
    """p(scan | pose, map), with the beams independent given the pose."""

    def log_likelihood(self, poses: Array, scan: Scan) -> tuple[Array, int]:
        """The sum (N,) over the beams used, for base poses (N, 3), and how many beams those are."""


# A model, or its class, of which an estimator then makes one anew whenever the map or the parameters change.
LaserModelLike = LaserModel | Callable[[DistanceField, LaserParameters], LaserModel]
