"""The part of a report that shows what exploring left unseen."""

import numpy as np

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.exploration.unseen import Unseen
from probrob_ros.report.layers import RED, Layer
from probrob_ros.report.page import Page

_MOST_NUMBERED = 15


def add_unseen_section(page: Page, grid: OccupancyGrid, unseen: tuple[Unseen, ...]) -> None:
    """A plot of the frontiers that are left, and a table of the widest with their reasons."""
    widest, places = dict(enumerate(unseen[:_MOST_NUMBERED], 1)), np.array([(each.x, each.y) for each in unseen])
    page.heading("What was left unseen")
    page.paragraph("At each ring, mapped floor borders on unknown space. summary.json lists them all.")
    page.map("The map, with the frontiers that are left", [Layer(places, RED, "frontier", "rings", list(widest))], grid)
    rows = ((number, f"({x:.1f}, {y:.1f})", f"{width:.1f} m", why) for number, (x, y, width, why) in widest.items())
    page.table(rows, ("", "Place", "Width", "Why"))
