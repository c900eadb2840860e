"""The parameters of `beam_model`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import MapInput, PoseInput, SensingSettings
from probrob_ros.core.parameters import parameter
from probrob_ros.models.laser.interface import LaserParameters


@dataclass(frozen=True)
class BeamModelSettings(SensingSettings):
    """The `beam_model` node."""

    likelihood_map_size: float = parameter(2.0, "Side of `~/likelihood_map` in metres.", above=0, at_most=20)
    pose: PoseInput = PoseInput()
    map: MapInput = MapInput()
    laser: LaserParameters = LaserParameters()


SETTINGS = BeamModelSettings
