"""The HTML report of a merge."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from probrob_ros.core.arrays import Array
from probrob_ros.report.layers import PURPLE
from probrob_ros.report.page import Page
from probrob_ros.report.plots import draw_grid
from probrob_ros.slam.interface import Mapped

_TERMS = (
    "The start is where that map's drive began, as x, y and yaw in the merged map. Walls are shared where they lie on "
    "those of the maps joined before, and conflict where they stand in their free space, as moved furniture does."
)


def write_merge_report(
    path: Path, headline: str, mapped: Mapped, drives: Sequence[tuple[str, Array]], maps: Sequence[Mapping[str, Any]]
) -> None:
    """Write the page, given each map's name and track (N, 4), and the figures of each that was placed."""
    page = Page("Merged map")
    page.paragraph(headline)
    page.plot(merge_figure(mapped, [track for _, track in drives]), "The drives on the merged map")
    page.table((f"drive {number}", name) for number, (name, _) in enumerate(drives, 1))
    page.heading("How each map was placed")
    page.paragraph(_TERMS)
    page.table([[name.replace("_", " ") for name in maps[0]], *(figures.values() for figures in maps)])
    page.write(path)


def merge_figure(mapped: Mapped, tracks: Sequence[Array]) -> Figure:
    """Each drive in a colour of its own, with a ring where it starts."""
    figure = Figure((9.5, 7), constrained_layout=True)
    axes = figure.subplots()
    if mapped.grid:
        draw_grid(axes, mapped.grid)
    for number, track in enumerate(tracks, 1):
        axes.plot(*track[:, 1:3].T, ".", color=f"C{number - 1}", ms=1)
        axes.plot(*track[:1, 1:3].T, "o", color=f"C{number - 1}", mfc="none", mew=2, label=f"drive {number}", zorder=3)
    if mapped.landmarks:
        axes.plot(*mapped.landmarks.positions.T, "+", color=PURPLE, label="landmarks")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=7, frameon=False)
    return figure
