"""The parameters of `occupancy_mapper`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import PoseInput, Saving, SensingSettings
from probrob_ros.core.parameters import parameter
from probrob_ros.models.inverse.ray import MappingParameters


@dataclass(frozen=True)
class OccupancyMapperSettings(SensingSettings):
    """The `occupancy_mapper` node."""

    map_topic: str = parameter("map", "The nav_msgs/OccupancyGrid topic.", live=False)
    continue_from: str = parameter(
        "", "A saved `map.yaml`, or its folder, to draw over. The poses must be in that map's frame.", live=False
    )
    pose: PoseInput = PoseInput(pose_topic="ekf_slam/pose")
    mapping: MappingParameters = MappingParameters()
    saving: Saving = Saving()


SETTINGS = OccupancyMapperSettings
