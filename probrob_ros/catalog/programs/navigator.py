"""The parameters of `navigator`."""

from dataclasses import dataclass
from pathlib import Path

from probrob_ros.catalog.common import MapInput, PoseInput, SensingSettings
from probrob_ros.catalog.programs.watchdog import CommandType
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.formats.maps.masks import KEEP_OUT, SPEED, load_masks
from probrob_ros.planning.exploration.explorer import ExplorerParameters
from probrob_ros.planning.navigator import NavigatorParameters
from probrob_ros.planning.policy import Policy, RobotLimits, StraightPolicy
from probrob_ros.planning.zones import SpeedMask, Zones


@dataclass(frozen=True)
class MaskFiles(Parameters):
    """Masks as Nav2 has them, beyond those that belong to the map."""

    keepout_mask: str = parameter("", "The YAML file of a mask whose black zones are never entered.", live=False)
    speed_mask: str = parameter("", "The YAML file of a mask in which darker means slower.", live=False)

    def zones(self, map_file: Path | None = None) -> Zones:
        """Those of the two files, and of the masks that lie beside a map."""
        files = (KEEP_OUT, self.keepout_mask), (SPEED, self.speed_mask)
        masks = [*load_masks(map_file).items()] if map_file else []
        masks += [(kind, load_map(file)) for kind, file in files if file]
        keep_out = tuple(mask for kind, mask in masks if kind == KEEP_OUT)
        return Zones(keep_out, tuple(SpeedMask(mask) for kind, mask in masks if kind == SPEED))


@dataclass(frozen=True)
class NavigatorSettings(SensingSettings):
    """The `navigator` node."""

    policy: str = parameter(
        "planner", "What drives: `planner`, `straight`, or the ONNX file of a learned policy.", live=False
    )
    stop_on_failure: bool = parameter(False, "End `follow_waypoints` at the first waypoint that is missed.")
    can_explore: bool = parameter(False, "Offer `explore/start`, which needs `graph_slam`.", live=False)
    explorer: ExplorerParameters = ExplorerParameters()
    masks: MaskFiles = MaskFiles()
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
