"""Where a localizer starts."""

from dataclasses import dataclass

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.limits import FARTHEST
from probrob_ros.core.parameters import Parameters, parameter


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
