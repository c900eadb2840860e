"""The part of a report that shows what closing the loops did to a map."""

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.report.layers import BLUE, MOST_PIXELS, TEAL, Layer, separate
from probrob_ros.report.page import Page
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.pose_graph import PoseGraph


def add_closure_section(page: Page, state: GraphMap, grid: OccupancyGrid | None) -> None:
    """The map by the chain of poses alone, and the optimized one, whose occupancy map is `grid`."""
    unclosed = state.unclosed()
    page.heading("The map before and after loop closure")
    page.paragraph("Before: the poses are chained step by step, so their errors add up.")
    page.map("The map before loop closure", _layers(unclosed.graph), unclosed.grid(_sketch(grid)))
    page.paragraph("After: the poses are optimized to agree with all that the robot saw again.")
    page.map("The map after loop closure", _layers(state.graph), grid)


def _sketch(grid: OccupancyGrid | None) -> MappingParameters:
    """Cells no finer than the plot can show, since a large map takes seconds and hundreds of megabytes to draw."""
    if grid is None:
        return MappingParameters()
    return MappingParameters(resolution=max(grid.resolution, max(grid.size) / MOST_PIXELS))


def _layers(graph: PoseGraph) -> list[Layer]:
    segments, closing = graph[graph.pose_factors.ends][..., :2], graph.pose_factors.doubtful
    return [
        Layer(separate(segments[~closing]), BLUE, "path"),
        Layer(separate(segments[closing]), TEAL, "loop closures", "wide"),
    ]
