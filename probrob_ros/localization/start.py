"""Where a localizer starts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from probrob_ros.core.estimate import Estimator
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.limits import FARTHEST
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose


@dataclass(frozen=True)
class StartParameters(Parameters):
    """The initial pose, under Nav2's names."""

    set_initial_pose: bool = parameter(False, "Start at `initial_pose`.")
    x: float = parameter(0.0, "Metres in the map frame.", name="initial_pose.x", at_least=-FARTHEST, at_most=FARTHEST)
    y: float = parameter(0.0, "Metres in the map frame.", name="initial_pose.y", at_least=-FARTHEST, at_most=FARTHEST)
    yaw: float = parameter(0.0, "Radians.", name="initial_pose.yaw")

    @property
    def belief(self) -> PoseGaussian | None:
        return PoseGaussian.checked((self.x, self.y, self.yaw)) if self.set_initial_pose else None

    def pose_or(self, default: Pose) -> Pose:
        return Pose(self.x, self.y, self.yaw) if self.set_initial_pose else default


def start_at(pose: Sequence[float]) -> dict[str, object]:
    """The parameter values that start a localizer at x, y and yaw."""
    x, y, yaw = pose
    return StartParameters(True, x, y, yaw).values()


class Localizer(Estimator, Protocol):
    """An estimator in a known map. It searches until it is given a pose."""

    def set_pose(self, belief: PoseGaussian, odom: Pose | None = None) -> None:
        """Start again from the pose that the robot had at this odometry; by default, at the next measurement."""
