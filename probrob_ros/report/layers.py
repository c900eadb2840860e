"""What a plot shows, as plain arrays: `report.chart` draws it as SVG, and `report.plots` with matplotlib."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import CHI2_95_2D
from probrob_ros.maps.grid import OccupancyGrid

BLUE, ORANGE, GREEN, RED, GREY = "#1565c0", "#ef8a00", "#2e9e5b", "#d32f2f", "#8a94a0"
PURPLE, TEAL, BLACK = "#8e24aa", "#00838f", "#1d2530"
STATUS_COLOURS = dict.fromkeys(Status, GREY) | {Status.TRACKING: BLUE, Status.AMBIGUOUS: ORANGE, Status.LOST: RED}
MOST_PIXELS = 2000  # along a map
Style = Literal["line", "wide", "dots", "spots", "rings", "arrow"]


class Layer(NamedTuple):
    """Points (N, 2) in one colour. A row of NaN ends a line.

    Attributes:
        label: For the key, which leaves out a layer that has no label or no points.
        style: A `line`, a `wide` pale one, small `dots`, larger `spots`, or `rings`. The `arrow` is the player's.
        texts: To stand beside the first points, such as their numbers in a table.
    """

    points: Array
    colour: str
    label: str = ""
    style: Style = "line"
    texts: Sequence[object] = ()


class Panel(NamedTuple):
    """One quantity over time: the points of its layers are seconds and values. `top` fixes the end of its axis."""

    title: str
    layers: Sequence[Layer]
    top: float | None = None


class Band(NamedTuple):
    """A stretch of time that is shaded behind all panels."""

    start: float
    end: float
    colour: str
    label: str


def shades_of(grid: OccupancyGrid) -> tuple[Array, int]:
    """A map's picture, and how many cells a side each of its pixels covers."""
    shade = np.where(grid.occupied, np.uint8(30), np.where(grid.free, np.uint8(255), np.uint8(225)))
    if (stride := max(shade.shape) // MOST_PIXELS + 1) > 1:  # keep thin walls
        for axis in (0, 1):
            shade = np.minimum.reduceat(shade, np.arange(0, shade.shape[axis], stride), axis)
    return shade, stride


def leaps(points: Array) -> Array:
    """Which steps (N - 1,) of a path (N, 2) were not driven: those of over 1.5 m that far exceed the one before."""
    steps = np.hypot(*np.diff(points, axis=0).T)
    return np.asarray(steps > np.fmax(1.5, 3 * np.roll(steps, 1)))


def broken_at_jumps(points: Array) -> Array:
    """A path (N, 2) with a row of NaN wherever it leaps."""
    return np.insert(points, np.flatnonzero(leaps(points)) + 1, np.nan, axis=0)


def separate(lines: Array) -> Array:
    """Several lines (N, K, 2) as the points of one layer."""
    return np.concatenate([lines, np.full((len(lines), 1, 2), np.nan)], axis=1).reshape(-1, 2)


def half_axes(covariances: Array) -> Array:
    """The long and short half-axes of each 95% ellipse, and the long one's direction (N, 3)."""
    xx, xy, yy = covariances[:, 0, 0], covariances[:, 0, 1], covariances[:, 1, 1]
    mean, spread = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    lengths = np.sqrt(CHI2_95_2D * np.maximum([mean + spread, mean - spread], 0))
    return np.column_stack([*lengths, np.arctan2(2 * xy, xx - yy) / 2])


def outlines(centres: Array, axes: Array) -> Array:
    """The points of a layer that draws ellipses, given their centres (N, 2) and `half_axes` (N, 3)."""
    angles, (long, short, direction) = np.linspace(0, 2 * np.pi, 33), axes.T[..., None]
    rims = (long * np.cos(angles) + 1j * short * np.sin(angles)) * np.exp(1j * direction)
    return separate(centres[:, None] + np.stack([rims.real, rims.imag], axis=-1))
