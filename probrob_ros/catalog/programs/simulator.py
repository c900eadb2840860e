"""The parameters of `simulator`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import PlaybackSettings
from probrob_ros.core.seed import Seed
from probrob_ros.sim.robot import SimulationParameters


@dataclass(frozen=True)
class SimulatorSettings(PlaybackSettings):
    """The `simulator` node."""

    simulation: SimulationParameters = SimulationParameters()
    seed: Seed = Seed()


SETTINGS = SimulatorSettings
