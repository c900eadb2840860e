"""The plots of a run."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Patch
from matplotlib.transforms import Affine2D

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import CHI2_95_2D, ellipse_axes
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.run import Run
from probrob_ros.slam.verdict import PLACE_RADIUS, Place

BLUE, ORANGE, GREEN, RED, GREY = "#1565c0", "#ef8a00", "#2e9e5b", "#d32f2f", "#8a94a0"
PURPLE = "#8e24aa"
STATUS_COLOURS = {Status.TRACKING: BLUE, Status.SEARCHING: GREY, Status.AMBIGUOUS: ORANGE, Status.LOST: RED}
MOST_PIXELS = 2000  # along a map


def shades_of(grid: OccupancyGrid) -> tuple[Array, int]:
    """A map's picture, and how many cells a side each of its pixels covers."""
    shade = np.where(grid.occupied, np.uint8(30), np.where(grid.free, np.uint8(255), np.uint8(225)))
    if (stride := max(shade.shape) // MOST_PIXELS + 1) > 1:  # keep thin walls
        for axis in (0, 1):
            shade = np.minimum.reduceat(shade, np.arange(0, shade.shape[axis], stride), axis)
    return shade, stride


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


def draw_ellipses(axes: Any, centres: Array, covariances: Array, colour: str) -> None:
    """Draw 95% ellipses."""
    for centre, covariance in zip(centres, covariances, strict=True):
        long, short, direction = ellipse_axes(covariance)
        axes.add_artist(
            Ellipse(centre, 2 * long, 2 * short, angle=np.degrees(direction), fill=False, color=colour, lw=0.8)
        )


def _draw_places(axes: Any, places: Sequence[Place]) -> None:
    """Ring and number the places where the map is in dispute."""
    for number, (x, y, _) in enumerate(places, 1):
        axes.add_artist(Circle((x, y), PLACE_RADIUS, facecolor=(*to_rgb(RED), 0.12), edgecolor=RED, lw=1.5, zorder=3))
        axes.text(x, y, str(number), color=RED, weight="bold", ha="center", va="center", clip_on=True)
    axes.plot([], [], "o", color=RED, mfc="none", ms=10, label="in dispute")


def _legend_above(axes: Any, handles: list[Patch] | None = None) -> None:
    axes.legend(handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncol=7, frameon=False)


def broken_at_jumps(track: Array) -> Array:
    """With a row of NaN, where a plotted line ends, wherever the track leaps over 2 m."""
    return np.insert(track, np.flatnonzero(np.hypot(*np.diff(track[:, 1:3], axis=0).T) > 2) + 1, np.nan, axis=0)


def path_figure(run: Run) -> Figure:
    """The path on the map, coloured by status, with some of its ellipses."""
    figure = Figure((9.5, 7), constrained_layout=True)
    axes = figure.subplots()
    if run.grid:
        draw_grid(axes, run.grid)
    if run.comparison:
        axes.plot(*broken_at_jumps(run.comparison.reference)[:, 1:3].T, color=GREEN, lw=3, alpha=0.4, label="reference")
    track, statuses = run.track, run.statuses
    for status, colour in STATUS_COLOURS.items():
        if (chosen := statuses == status.value).any():
            part = broken_at_jumps(np.where(chosen[:, None], track, np.nan))
            style = "-" if status is Status.TRACKING else "."
            axes.plot(part[:, 1], part[:, 2], style, color=colour, lw=1.1, ms=4, label=status.value)
    if run.landmarks:
        axes.plot(*run.landmarks.positions.T, "+", color=PURPLE, ms=5, label="landmarks")
        draw_ellipses(axes, run.landmarks.positions, run.landmarks.covariances, PURPLE)
    some = evenly(len(track), 40)
    some = some[statuses[some] != Status.LOST.value] if run.graph else some  # those were placed only later
    draw_ellipses(axes, track[some, 1:3], run.covariances[some], BLUE)
    axes.plot(*track[0, 1:3], "o", color="black", mfc="white", label="start")
    if run.verdict and run.verdict.places:
        _draw_places(axes, run.verdict.places)
    axes.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    _legend_above(axes)
    return figure


def timeline_figure(run: Run) -> Figure:
    """Error, fit and uncertainty over time, shaded wherever the status was not `tracking`."""
    times, figures, covariances = run.poses.track[:, 0], run.poses.figures, run.poses.covariances
    start, seconds = times[0], times - times[0]
    rows = 2 + bool(run.comparison) + bool(figures)
    figure = Figure((9.5, 1.7 * rows + 0.6), constrained_layout=True)
    panels = list(figure.subplots(rows, sharex=True))
    remaining = iter(panels)
    if run.comparison:
        _plot_positive(next(remaining), seconds[run.rows[run.comparison.rows]], run.comparison.distances, "error (m)")
    reach = np.sqrt(CHI2_95_2D * np.abs(np.linalg.eigvalsh(covariances[:, :2, :2])[:, 1]))
    _plot_positive(next(remaining), seconds, reach, "95% ellipse,\nlong half-axis (m)")
    _plot_positive(next(remaining), seconds, np.degrees(np.sqrt(covariances[:, 2, 2])), "heading\ndeviation (°)")
    if figures:
        axes = next(remaining)
        for (name, values), colour in zip(figures.items(), (GREEN, RED), strict=False):
            axes.plot(seconds, values, color=colour, lw=0.8, label=name.replace("_", " "))
        axes.set(ylabel="share of beams", ylim=(-0.03, 1.03))
        axes.legend(loc="center right", framealpha=0.9)
    panels[-1].set_xlabel("time (s)")

    ends = [time for time, _, _ in run.poses.changes[1:]] + [times[-1]]
    spans = [(time, end, status) for (time, status, _), end in zip(run.poses.changes, ends, strict=True)]
    spans = [span for span in spans if span[2] is not Status.TRACKING]
    for axes in panels:
        axes.grid(alpha=0.25)
        for time, end, status in spans:
            axes.axvspan(time - start, end - start, color=STATUS_COLOURS[status], alpha=0.25, lw=0.5)
    if seen := sorted({status for _, _, status in spans}):
        handles = [Patch(color=STATUS_COLOURS[status], alpha=0.25, label=status.value) for status in seen]
        _legend_above(panels[0], handles)
    return figure


def _plot_positive(axes: Any, seconds: Array, values: Array, label: str) -> None:
    """On a logarithmic scale if a few large values would flatten the rest."""
    axes.plot(seconds, np.maximum(values, 1e-3), color=BLUE, lw=0.8)
    axes.set_ylabel(label)
    if values.max() > 20 * max(float(np.median(values)), 1e-3):
        axes.set_yscale("log")
    else:
        axes.set_ylim(bottom=0)
