"""The report of `probrob edit`."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from probrob_ros.formats.maps.masks import KEEP_OUT, SPEED
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.layers import BLUE, ORANGE, RED
from probrob_ros.report.page import Page
from probrob_ros.report.plots import draw_grid, draw_zones

MapAndMasks = tuple[OccupancyGrid, dict[str, OccupancyGrid]]
_ZONES = {KEEP_OUT: (RED, "keep out"), SPEED: (ORANGE, "slow")}


class Edit(NamedTuple):
    """One thing that was done, in words, and the `rectangle` X0 Y0 X1 Y1 of the old frame if it had one."""

    text: str
    rectangle: Sequence[float] = ()


def write_edit_report(
    title: str, text: str, edits: Sequence[Edit], old: MapAndMasks, new: MapAndMasks, path: Path
) -> None:
    """Write a page with both maps, each in its own frame, on axes from which the next edit can be read off."""
    page = Page(title)
    page.heading("What was edited")
    page.table((number, each.text, _corners(each.rectangle)) for number, each in enumerate(edits, 1))
    page.paragraph(text)
    for name, maps, marked in (("After", new, ()), ("Before", old, edits)):
        page.heading(name)
        page.plot(_figure(*maps, marked), f"The map {name.lower()} the edit, with a cross at its origin")
    page.write(path)


def _corners(rectangle: Sequence[float]) -> str:
    return "from ({:g}, {:g}) to ({:g}, {:g})".format(*rectangle) if rectangle else ""


def _figure(grid: OccupancyGrid, masks: dict[str, OccupancyGrid], edits: Sequence[Edit]) -> Figure:
    figure = Figure((9.5, 7), constrained_layout=True)
    axes = figure.subplots()
    draw_grid(axes, grid)
    for kind, mask in masks.items():
        draw_zones(axes, mask, *_ZONES[kind])
    for number, each in enumerate(edits, 1):
        if each.rectangle:
            left, bottom, right, top = each.rectangle
            axes.fill([left, right, right, left], [bottom, bottom, top, top], fill=False, color=BLUE, ls="--")
            middle, box = ((left + right) / 2, (bottom + top) / 2), {"color": "white", "alpha": 0.8, "pad": 1}
            axes.annotate(str(number), middle, color=BLUE, weight="bold", ha="center", va="center", bbox=box)
    axes.plot(0, 0, "+", color=RED, ms=14, label="origin")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.grid(alpha=0.3)
    return figure
