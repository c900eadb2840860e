"""The report of `probrob plan`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from probrob_ros.core.arrays import Array
from probrob_ros.planning.value_function import ValueFunction
from probrob_ros.report.layers import RED
from probrob_ros.report.page import Page
from probrob_ros.report.plots import draw_grid, draw_zones

_MOST_PIXELS = 1500  # along a side; matplotlib takes some 50 bytes for each
_NAMES = {
    "length_m": "Length of the route (m)",
    "shortest_m": "Shortest route on which the robot touches nothing (m)",
    "expected_cost_m": "Expected cost, with veering and the risk of collisions (m)",
    "least_clearance_m": "Least gap between the robot's edge and an obstacle (m)",
}


def write_plan_report(
    title: str, solution: ValueFunction, route: Array, figures: Mapping[str, float], path: Path
) -> None:
    """Write a page with the value function and the route on the map."""
    figure, grid = Figure((9.5, 7.5), constrained_layout=True), solution.terrain.grid
    axes = figure.subplots()
    placement = Affine2D().rotate(grid.origin.yaw).translate(*grid.origin[:2]) + axes.transData
    stride = max(solution.values.shape) // _MOST_PIXELS + 1
    values, extent = np.ma.masked_invalid(solution.values[::stride, ::stride]), (0.0, grid.size[0], 0.0, grid.size[1])
    image = axes.imshow(values, "viridis_r", origin="lower", extent=extent, transform=placement, zorder=1)
    draw_grid(axes, grid)
    if (masked := solution.terrain.masked) is not None:
        draw_zones(axes, replace(grid, cells=masked), RED, "keep out")
        axes.legend(loc="upper right")
    figure.colorbar(image, label="expected cost to the goal (m)", shrink=0.7)
    axes.plot(*route.T, color=RED, lw=2)
    axes.plot(*route[0], "o", color=RED, mfc="white", ms=8)
    axes.plot(*route[-1], "*", color=RED, ms=14)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    page = Page(title)
    page.table((_NAMES[name], value) for name, value in figures.items() if value is not None)
    page.paragraph(
        "The route runs from the circle to the star. Where there is no colour, the robot's centre cannot go."
    )
    page.plot(figure, "The value function and the route")
    page.write(path)
