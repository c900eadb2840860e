"""The parameters of `graph_slam`."""

from dataclasses import dataclass

from probrob_ros.catalog.common import SlamSettings
from probrob_ros.formats.graphs.graph_state import Continuing
from probrob_ros.mapping.occupancy import MappingParameters
from probrob_ros.slam.graph.slam import GraphSlamParameters


@dataclass(frozen=True)
class GraphSlamSettings(SlamSettings):
    """The `graph_slam` node."""

    continuing: Continuing = Continuing()
    slam: GraphSlamParameters = GraphSlamParameters()
    mapping: MappingParameters = MappingParameters()


SETTINGS = GraphSlamSettings
