"""The report of `probrob edit`."""

from pathlib import Path

from matplotlib.figure import Figure

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.page import Page
from probrob_ros.report.plots import RED, draw_grid


def write_edit_report(title: str, text: str, old: OccupancyGrid, new: OccupancyGrid, path: Path) -> None:
    """Write a page with both maps, each in its own frame, on axes from which the next edit can be read off."""
    page = Page(title)
    page.paragraph(text)
    for name, grid in (("After", new), ("Before", old)):
        figure = Figure((9.5, 7), constrained_layout=True)
        axes = figure.subplots()
        draw_grid(axes, grid)
        axes.plot(0, 0, "+", color=RED, ms=14)
        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.grid(alpha=0.3)
        page.heading(name)
        page.plot(figure, f"The map {name.lower()} the edit, with a cross at its origin")
    page.write(path)
