"""What closing the loops did to a map."""

from typing import Any

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.report.plots import BLUE, MOST_PIXELS, PURPLE, RED, draw_grid
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.pose_graph import PoseGraph


def closure_figure(state: GraphMap, grid: OccupancyGrid | None) -> Figure:
    """Side by side: the map by the chain of poses alone, and the optimized one, whose occupancy map is `grid`."""
    figure, unclosed = Figure((11, 6), constrained_layout=True), state.unclosed()
    before, after = figure.subplots(1, 2, sharex=True, sharey=True)
    _draw(before, unclosed.graph, unclosed.grid(_sketch(grid)), "before loop closure")
    _draw(after, state.graph, grid, "after")
    if len(state.records):
        after.plot(*state.landmarks(exact=False).positions.T, "+", color=PURPLE, ms=5, label="landmarks")
    after.legend(loc="upper right", fontsize="small")
    places = [*unclosed.graph.vertices[:, :2], *state.graph.vertices[:, :2]]
    (xs, ys), margin = zip(*places, strict=True), 5.0 if grid else 1.0
    after.set(xlim=(min(xs) - margin, max(xs) + margin), ylim=(min(ys) - margin, max(ys) + margin))
    return figure


def _sketch(grid: OccupancyGrid | None) -> MappingParameters:
    """Cells no finer than the plot can show, since a large map takes seconds and hundreds of megabytes to draw."""
    if grid is None:
        return MappingParameters()
    return MappingParameters(resolution=max(grid.resolution, max(grid.size) / MOST_PIXELS))


def _draw(axes: Any, graph: PoseGraph, grid: OccupancyGrid | None, title: str) -> None:
    if grid:
        draw_grid(axes, grid)
    segments, doubtful = graph[graph.pose_factors.ends][..., :2], graph.pose_factors.doubtful
    for chosen, colour, label in ((~doubtful, BLUE, "path"), (doubtful, RED, "loop closures")):
        if chosen.any():
            axes.add_collection(LineCollection(list(segments[chosen]), colors=colour, linewidths=0.6, label=label))
    axes.set(aspect="equal", title=title, xlabel="x (m)")
