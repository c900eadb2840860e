"""The parameters of `occupancy_mapper`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import PoseInput, Saving, SensingSettings
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.range_mapper import RangeMapper
from probrob_ros.models.inverse.cone import ConeParameters
from probrob_ros.models.inverse.ray import MappingParameters


@dataclass(frozen=True)
class InverseModels(Parameters):
    """The grid, and what each sensor's readings say of its cells."""

    mapping: MappingParameters = MappingParameters()
    cone: ConeParameters = ConeParameters()
    inverse_model: str = parameter(
        "", "An ONNX file of `probrob train inverse-model`, in place of its sensor's hand-made model.", live=False
    )

    def mapper(self, tally: Tally) -> RangeMapper:
        """An empty map."""
        learned = None
        if self.inverse_model:
            from probrob_ros.learning.inverse_file import load_inverse_model

            learned = load_inverse_model(self.inverse_model)
        return RangeMapper(self.mapping, self.cone, learned, tally.warn_once)


@dataclass(frozen=True)
class OccupancyMapperSettings(SensingSettings):
    """The `occupancy_mapper` node."""

    map_topic: str = parameter("map", "The nav_msgs/OccupancyGrid topic.", live=False)
    continue_from: str = parameter(
        "", "A saved `map.yaml`, or its folder, to draw over. The poses must be in that map's frame.", live=False
    )
    pose: PoseInput = PoseInput(pose_topic="ekf_slam/pose")
    models: InverseModels = InverseModels()
    saving: Saving = Saving()


SETTINGS = OccupancyMapperSettings
