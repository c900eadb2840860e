"""The part of a report that shows how a map was updated."""

import numpy as np
from matplotlib.figure import Figure

from probrob_ros.mapping.updating.changes import MapChange, Place
from probrob_ros.report.page import Page
from probrob_ros.report.plots import BLUE, RED, draw_grid

_NEWLY_MAPPED = "#ffe9a8"
_MOST_DOTS = 200_000  # of each kind; more overlap anyway


def add_change_section(page: Page, change: MapChange) -> None:
    """A plot of the changes, and a table of the largest."""
    places = change.places()
    page.heading("What changed in the map")
    page.plot(change_figure(change, places), "The updated map, with what was cleared, added and newly mapped")
    page.table(
        (number, place.change, f"({place.x:.1f}, {place.y:.1f})", f"{place.cells:,} cells")
        for number, place in enumerate(places, 1)
    )


def change_figure(change: MapChange, places: list[Place]) -> Figure:
    """The updated map with its changes in colour, and some of them numbered."""
    figure = Figure((9.5, 8), constrained_layout=True)
    axes, grid = figure.subplots(), change.grid
    draw_grid(axes, grid)
    for mask, colour, label in (
        (change.extended & ~change.added, _NEWLY_MAPPED, "newly mapped"),
        (change.cleared, RED, "cleared"),
        (change.added, BLUE, "added"),
    ):
        cells = np.argwhere(mask)[:, ::-1] + 0.5
        points = grid.to_world(cells[:: len(cells) // _MOST_DOTS + 1])
        axes.plot(*points.T, "s", color=colour, ms=1.3, mew=0, label=label)
    for number, place in enumerate(places, 1):
        axes.annotate(str(number), (place.x, place.y), (4, 4), textcoords="offset points", weight="bold", size=9)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False, markerscale=7)
    return figure
