"""The parameters of `navigator`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import MapInput, PoseInput, SensingSettings
from probrob_ros.catalog.programs.watchdog import CommandType
from probrob_ros.core.parameters import parameter
from probrob_ros.planning.navigator import NavigatorParameters
from probrob_ros.planning.policy import Policy, RobotLimits, StraightPolicy


@dataclass(frozen=True)
class NavigatorSettings(SensingSettings):
    """The `navigator` node."""

    policy: str = parameter(
        "planner", "What drives: `planner`, `straight`, or the ONNX file of a learned policy.", live=False
    )
    command: CommandType = CommandType()
    map: MapInput = MapInput()
    pose: PoseInput = PoseInput()
    navigation: NavigatorParameters = NavigatorParameters()


def policy_named(name: str, limits: RobotLimits) -> Policy | None:
    """What the parameter `policy` stands for; None for the planner, which every navigator has.

    Raises:
        InputError: If it is a file that does not suit.
    """
    if name in ("planner", ""):
        return None
    if name == "straight":
        return StraightPolicy(limits)
    from probrob_ros.learning.policy import LearnedPolicy

    return LearnedPolicy(name, limits)


SETTINGS = NavigatorSettings
