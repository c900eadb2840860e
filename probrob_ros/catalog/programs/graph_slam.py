"""`graph_slam`."""

from dataclasses import dataclass

from probrob_ros.catalog.entry import EstimatorEntry, Setup
from probrob_ros.core.parameters import Parameters
from probrob_ros.formats.graphs.graph_state import Continuing
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.slam.graph.settings import GraphSlamParameters
from probrob_ros.slam.graph.slam import GraphSlam


@dataclass(frozen=True)
class GraphSlamSettings(Parameters):
    """The method's own, the map to go on with, and how to draw it."""

    continuing: Continuing = Continuing()
    slam: GraphSlamParameters = GraphSlamParameters()
    mapping: MappingParameters = MappingParameters()


def _create(p: GraphSlamSettings, setup: Setup) -> GraphSlam:
    saved = p.continuing.load()
    start = setup.start if setup.start_is_given or not saved else None  # odometry says nothing of a saved map
    return GraphSlam(p.slam, start=start, saved=saved, rng=setup.rng, runner=setup.runner, tally=setup.tally)


def _reconfigure(slam: GraphSlam, p: GraphSlamSettings, _: Setup) -> None:
    slam.parameters = p.slam


ENTRY = EstimatorEntry(
    GraphSlamSettings(),
    ("scan", "landmarks", "ranges", "fix", TICKS),
    _create,
    reconfigure=_reconfigure,
    libraries=("scipy.spatial", "scipy.sparse.csgraph"),
)
