"""The part of a report that shows how a map was updated."""

import numpy as np

from probrob_ros.mapping.updating.changes import MapChange
from probrob_ros.report.layers import BLACK, BLUE, RED, Layer
from probrob_ros.report.page import Page

_NEWLY_MAPPED = "#ffe9a8"
_MOST_DOTS = 100_000  # of each kind; more overlap anyway


def add_change_section(page: Page, change: MapChange) -> None:
    """A plot of the changes, and a table of the largest."""
    places, layers = dict(enumerate(change.places(), 1)), []
    for mask, colour, label in (
        (change.extended & ~change.added, _NEWLY_MAPPED, "newly mapped"),
        (change.cleared, RED, "cleared"),
        (change.added, BLUE, "added"),
    ):
        points = change.grid.centres(mask)
        layers.append(Layer(points[:: len(points) // _MOST_DOTS + 1], colour, label, "dots"))
    positions = np.array([(place.x, place.y) for place in places.values()]).reshape(-1, 2)
    layers.append(Layer(positions, BLACK, style="dots", texts=list(places)))
    page.heading("What changed in the map")
    page.map("The updated map, with what was cleared, added and newly mapped", layers, change.grid)
    page.table(
        (number, place.change, f"({place.x:.1f}, {place.y:.1f})", f"{place.cells:,} cells")
        for number, place in places.items()
    )
