"""What estimators return, and the interface that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.se2 import Pose

HOME = "map"  # the name of the map whose frame is the map frame


def floor_name(number: int) -> str:
    """Of the floors that SLAM maps, counted from 1 in the order in which it reaches them."""
    return f"floor_{number}"


class Status(str, Enum):
    """How far the pose can be trusted."""

    SEARCHING = "searching"
    TRACKING = "tracking"
    AMBIGUOUS = "ambiguous"
    LOST = "lost"
    STALE = "stale"


@dataclass
class Estimate:
    """The robot's belief at one measurement.

    Attributes:
        stamp: The measurement's, in nanoseconds.
        pose: The base in the map frame.
        covariance: Of x, y and yaw (3, 3) in the map frame.
        status: How far to trust it.
        reason: The status in words.
        has_fix: False while the pose is only the best guess so far, which nodes do not publish.
        figures: The numbers that the status rests on.
        map: The name of the map that the pose is in. After a carry, SLAM maps apart in another for a while.
        floor: The name of its floor, if there are several.
    """

    stamp: int
    pose: Pose
    covariance: Array
    status: Status = Status.TRACKING
    reason: str = ""
    has_fix: bool = True
    figures: Mapping[str, float] = field(default_factory=dict)
    map: str = HOME
    floor: str = ""


class Estimator(Protocol):
    """A localizer or a SLAM method."""

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement. None means that this kind of measurement yields no pose of its own."""

    def odometry_jumped(self) -> None:
        """The motion up to the next measurement is unknown, because odometry was reset on the way."""
