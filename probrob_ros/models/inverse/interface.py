"""What the occupancy mapper asks of an inverse sensor model."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan


class Rays(NamedTuple):
    """Rays from the lidar to ends (N, 2) in the base frame, with the log odds added at the end and on the way."""

    ends: Array
    at_end: float
    on_way: float


class Cells(NamedTuple):
    """The log odds (N,) to add to distinct cells (N, 2), as column and row counted from the map frame's origin."""

    places: Array
    log_odds: Array


class InverseSensorModel(Protocol):
    """p(cell occupied | scan, pose)."""

    def evidence(self, scan: Scan) -> Sequence[Rays]:
        """What a scan says. A cell is changed only once, by the first rays that reach it."""
