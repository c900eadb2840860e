"""Plots with matplotlib, for the library and for pages that show more than `report.chart` can."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.layers import Layer, shades_of

_STYLES: dict[str, dict[str, Any]] = {
    "line": {"lw": 1},
    "wide": {"lw": 3, "alpha": 0.4},
    "dots": {"ls": "", "marker": ".", "ms": 4},
    "spots": {"ls": "", "marker": "o", "ms": 4},
    "rings": {"ls": "", "marker": "o", "mfc": "white"},
}


def draw_grid(axes: Any, grid: OccupancyGrid) -> None:
    """Draw a map in its true place, and zoom to its walls."""
    shade, stride = shades_of(grid)
    placement = Affine2D().rotate(grid.origin.yaw).translate(grid.origin.x, grid.origin.y)
    width, height = grid.size
    extent = (0, width, 0, height)
    axes.imshow(shade, "gray", vmin=0, vmax=255, origin="lower", extent=extent, transform=placement + axes.transData)
    axes.set_facecolor("#e1e1e1")
    walls = grid.to_world(np.argwhere(shade < 100)[:, ::-1] * stride)
    if len(walls):
        (left, bottom), (right, top) = walls.min(axis=0) - 0.5, walls.max(axis=0) + 0.5
        axes.set(xlim=(left, right), ylim=(bottom, top))


def draw_zones(axes: Any, mask: OccupancyGrid, colour: str, label: str) -> None:
    """Tint the zones of a mask, and leave the view as it is."""
    shade, _ = shades_of(replace(mask, cells=np.where(mask.cells > 0, np.int8(100), np.int8(0))))
    placement = Affine2D().rotate(mask.origin.yaw).translate(*mask.origin[:2]) + axes.transData
    view, extent = axes.axis(), (0, mask.size[0], 0, mask.size[1])
    zones, tint = np.ma.masked_greater(shade, 100), ListedColormap([colour])
    axes.imshow(zones, tint, alpha=0.4, origin="lower", extent=extent, transform=placement, interpolation="nearest")
    axes.fill([], [], color=colour, alpha=0.4, label=label)
    axes.axis(view)


def map_figure(layers: Iterable[Layer], grid: OccupancyGrid | None) -> Figure:
    """Layers in the map frame, to scale, over a map if there is one."""
    figure = Figure((9.5, 7), constrained_layout=True)
    axes = figure.subplots()
    if grid:
        draw_grid(axes, grid)
    for layer in (layer for layer in layers if len(layer.points)):
        axes.plot(*layer.points.T, color=layer.colour, label=layer.label, **_STYLES[layer.style])
        for point, text in zip(layer.points, layer.texts, strict=False):
            axes.annotate(str(text), point, (4, 4), textcoords="offset points", color=layer.colour, weight="bold")
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=5, frameon=False)
    return figure
