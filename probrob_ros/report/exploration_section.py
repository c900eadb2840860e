"""The part of a report that shows what exploring left unseen."""

from matplotlib.figure import Figure

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.exploration.unseen import Unseen
from probrob_ros.report.page import Page
from probrob_ros.report.plots import RED, draw_grid

_MOST_NUMBERED = 15


def add_unseen_section(page: Page, grid: OccupancyGrid, unseen: tuple[Unseen, ...]) -> None:
    """A plot of the frontiers that are left, and a table of the widest with their reasons."""
    figure, widest = Figure((9.5, 8), constrained_layout=True), list(enumerate(unseen[:_MOST_NUMBERED], 1))
    axes = figure.subplots()
    draw_grid(axes, grid)
    axes.plot([each.x for each in unseen], [each.y for each in unseen], "o", color=RED, mfc="none", ms=6)
    for number, each in widest:
        axes.annotate(str(number), (each.x, each.y), (5, 5), textcoords="offset points", color=RED, weight="bold")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    page.heading("What was left unseen")
    page.paragraph("At each ring, mapped floor borders on unknown space. summary.json lists them all.")
    page.plot(figure, "The map, with the frontiers that are left")
    rows = ((number, f"({x:.1f}, {y:.1f})", f"{width:.1f} m", reason) for number, (x, y, width, reason) in widest)
    page.table(rows, ("", "Place", "Width", "Why"))
