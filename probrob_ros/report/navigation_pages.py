"""The reports of `probrob plan` and `probrob drive`."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from probrob_ros.core.arrays import Array
from probrob_ros.planning.value_function import ValueFunction
from probrob_ros.report.page import Page
from probrob_ros.report.plots import BLUE, GREEN, ORANGE, PURPLE, RED, draw_grid, draw_zones
from probrob_ros.sim.trials import FACING, REACHED, Trial

_MOST_PANELS = 9
_MOST_PIXELS = 1500  # along a side; matplotlib takes some 50 bytes for each
_GONE = "#f8b4e0"
_COLOURS = {"reached": BLUE, "collision": RED}
_NAMES = {
    "length_m": "Length of the route (m)",
    "shortest_m": "Shortest route on which the robot touches nothing (m)",
    "expected_cost_m": "Expected cost, with veering and the risk of collisions (m)",
    "least_clearance_m": "Least gap between the robot's edge and an obstacle or a person (m)",
    "goals": "Goals",
    "reached": f"Share reached within {REACHED} m and {FACING} rad",
    "collisions": "Collisions",
    "route_ratio": "Median of the route driven over the shortest",
    "median_error_m": "Median distance from a goal reached (m)",
    "median_heading_error": "Median error of the heading there (rad)",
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
    _draw_drive(axes, route, route[-1], RED, width=2)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    page = _page(title, figures)
    page.paragraph(
        "The route runs from the circle to the star. Where there is no colour, the robot's centre cannot go."
    )
    page.plot(figure, "The value function and the route")
    page.write(path)


def write_drive_report(
    title: str, trials: Sequence[Trial], figures: Mapping[str, object], parameters: Mapping[str, object], path: Path
) -> None:
    """Write a page with the true tracks, and the trials that failed."""
    page = _page(title, figures)
    page.paragraph(
        "Each track runs from a circle towards a star. It is blue if the goal was reached, red after a collision, and "
        "orange otherwise. The world had purple boxes, which the map lacks, and lacked what is pink. People are "
        f"not drawn. At most {_MOST_PANELS} worlds are shown, those with failures first."
    )
    page.plot(_tracks_figure(trials), "The true tracks")
    if failed := [(number, trial) for number, trial in enumerate(trials, 1) if trial.outcome != "reached"]:
        page.heading("Goals not reached")
        rows = [(number, trial.outcome, f"{trial.error:.2f} m short", trial.reason) for number, trial in failed]
        page.table([("Trial", "Outcome", "End", "The navigator's last word"), *rows])
    page.folded_table("Parameters", parameters)
    page.write(path)


def _page(title: str, figures: Mapping[str, object]) -> Page:
    page = Page(title)
    page.table((_NAMES[name], value) for name, value in figures.items() if value is not None)
    return page


def _tracks_figure(trials: Sequence[Trial]) -> Figure:
    worlds = [list(group) for _, group in itertools.groupby(trials, lambda trial: trial.grid)]
    worlds = sorted(worlds, key=lambda group: all(trial.outcome == "reached" for trial in group))[:_MOST_PANELS]
    figure, side = Figure((9.5, 8), constrained_layout=True), int(np.ceil(np.sqrt(len(worlds))))
    for index, group in enumerate(worlds, 1):
        axes = figure.add_subplot(side, side, index, aspect="equal")
        draw_grid(axes, group[0].grid)
        for trial in group:
            now, then = trial.changed, trial.grid
            for differing, colour in ((now.occupied & then.free, PURPLE), (now.free & then.occupied, _GONE)):
                cells = then.to_world(np.argwhere(differing)[:, ::-1] + 0.5)
                axes.plot(*cells.T, "s", color=colour, ms=1.8, mew=0)
            _draw_drive(axes, trial.track, trial.goal[:2], _COLOURS.get(trial.outcome, ORANGE), width=1)
    return figure


def _draw_drive(axes: Any, track: Array, goal: Any, colour: str, width: float) -> None:
    axes.plot(*track.T, color=colour, lw=width, zorder=2 if colour == BLUE else 3)
    axes.plot(*track[0], "o", color=colour, mfc="white", ms=4 * width)
    axes.plot(*goal, "*", color=GREEN if colour == BLUE else colour, ms=7 * width)
