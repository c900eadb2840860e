"""The report of `probrob edit`."""

from pathlib import Path

from matplotlib.figure import Figure

from probrob_ros.formats.maps.masks import KEEP_OUT, SPEED
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.page import Page
from probrob_ros.report.plots import ORANGE, RED, draw_grid, draw_zones

MapAndMasks = tuple[OccupancyGrid, dict[str, OccupancyGrid]]
_ZONES = {KEEP_OUT: (RED, "keep out"), SPEED: (ORANGE, "slow")}


def write_edit_report(title: str, text: str, old: MapAndMasks, new: MapAndMasks, path: Path) -> None:
    """Write a page with both maps, each in its own frame, on axes from which the next edit can be read off."""
    page = Page(title)
    page.paragraph(text)
    for name, (grid, masks) in (("After", new), ("Before", old)):
        figure = Figure((9.5, 7), constrained_layout=True)
        axes = figure.subplots()
        draw_grid(axes, grid)
        for kind, mask in masks.items():
            draw_zones(axes, mask, *_ZONES[kind])
        if masks:
            axes.legend(loc="upper right")
        axes.plot(0, 0, "+", color=RED, ms=14)
        axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
        axes.grid(alpha=0.3)
        page.heading(name)
        page.plot(figure, f"The map {name.lower()} the edit, with a cross at its origin")
    page.write(path)
