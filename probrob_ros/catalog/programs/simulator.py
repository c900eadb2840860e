"""The parameters of `simulator`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import PlaybackSettings
from probrob_ros.core.parameters import parameter
from probrob_ros.core.seed import Seed
from probrob_ros.sim.robot import SimulationParameters


@dataclass(frozen=True)
class SimulatorSettings(PlaybackSettings):
    """The `simulator` node."""

    enable_stamped_cmd_vel: bool = parameter(
        False, "Expect TwistStamped on `cmd_vel`. Either type is followed once its publisher is seen.", live=False
    )
    simulation: SimulationParameters = SimulationParameters()
    seed: Seed = Seed()


SETTINGS = SimulatorSettings
