"""Plots as SVG, with their axes, numbers and keys as HTML.

So their text keeps its size on a phone and has the reader's fonts, and a report need not wait for matplotlib to load.
"""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.report.layers import Band, Layer, Panel
from probrob_ros.report.picture import picture_of

_UNITS = 2000  # along each side of a drawing, whose coordinates are whole numbers
_MOST_POINTS = 3000  # of an unbroken line
_LEAST_SHOWN = 1e-3  # on a logarithmic axis


class _Axis(NamedTuple):
    """The values from `low` to `high`, which are exponents of ten if it is `logarithmic`."""

    low: float
    high: float
    logarithmic: bool = False

    def shares(self, values: Array) -> Array:
        scaled = np.log10(np.maximum(values, _LEAST_SHOWN)) if self.logarithmic else values
        return np.asarray((scaled - self.low) / (self.high - self.low))

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Round values, each as its share of the way and its text."""
        rough = max((self.high - self.low) / most, float(self.logarithmic))
        decade = 10.0 ** math.floor(math.log10(rough))
        step = decade * next(factor for factor in (1, 2, 5, 10) if factor * decade >= rough)
        values = np.arange(math.ceil(self.low / step), math.floor(self.high / step) + 1) * step
        values = 10**values if self.logarithmic else values
        return [(share, f"{value:.10g}") for share, value in zip(self.shares(values), values, strict=True)]


def map_chart(description: str, layers: Sequence[Layer], grid: OccupancyGrid | None) -> str:
    """Layers in the map frame, to scale, over a map if there is one."""
    picture = picture_of(grid) if grid else None
    points = np.vstack([*(layer.points for layer in layers), picture.corners if picture else np.empty((0, 2))])
    points = finite if len(finite := points[np.isfinite(points).all(axis=1)]) else np.zeros((1, 2))
    middle, size = (points.max(axis=0) + points.min(axis=0)) / 2, 1.04 * np.ptp(points, axis=0) + 1
    size = np.maximum(size, size[::-1] * (0.6, 0.25))  # a sliver would have no room for its numbers
    (left, bottom), (right, top) = middle - size / 2, middle + size / 2
    floor = ""
    if picture:
        (x, y, yaw), (width, height), (across, up) = picture.origin, picture.size, _UNITS / size
        placement = f"scale({across} {-up}) translate({x - left} {y - top}) rotate({math.degrees(yaw)})"
        floor = (
            f'<rect width="{_UNITS}" height="{_UNITS}" fill="#e1e1e1"/><image width="{width}" height="{height}" '
            f'transform="{placement} scale({picture.cell})" href="data:image/png;base64,{picture.png}"/>'
        )
    area = _area(description, _Axis(left, right), _Axis(bottom, top), layers, floor, rows=6)
    return (
        f'<figure class="map" style="--shape:{size[0] / size[1]:.4f}">{key_of(layers)}'
        f'<p class="up">y (m)</p>{area}<p class="across">x (m)</p></figure>'
    )


def timeline_chart(description: str, panels: Sequence[Panel], bands: Sequence[Band]) -> str:
    """Panels over one axis of time."""
    seconds = np.concatenate([layer.points[:, 0] for panel in panels for layer in panel.layers])
    first = min(float(np.nanmin(seconds)), 0.0)
    time = _Axis(first, max(float(np.nanmax(seconds)), first + 1e-3))
    shading = ""
    for band in bands:
        start, end = (_UNITS * time.shares(np.array(band[:2]))).round()
        shading += f'<path class="band" color="{band.colour}" d="M{start} 0H{end}V{_UNITS}H{start}z"/>'
    parts = [_key(dict.fromkeys((band.label, band.colour, "band") for band in bands))]
    for panel in panels:
        values = _axis_of(panel)
        parts += [f'<p class="up">{escape(panel.title)}{", on a logarithmic scale" * values.logarithmic}</p>']
        parts += [key_of(panel.layers), _area(panel.title, time, values, panel.layers, shading, rows=4)]
    inside = "".join(parts)
    return f'<figure class="series" aria-label="{escape(description)}">{inside}<p class="across">time (s)</p></figure>'


def key_of(layers: Iterable[Layer]) -> str:
    """What the colours mean, of those layers that show anything."""
    return _key(dict.fromkeys((each.label, each.colour, each.style) for each in layers if len(each.points)))


def _key(entries: Iterable[tuple[str, str, str]]) -> str:
    items = (
        f'<li><i class="{style}" style="color:{colour}"></i>{escape(text)}' for text, colour, style in entries if text
    )
    return f'<ul class="key">{inside}</ul>' if (inside := "".join(items)) else ""


def _axis_of(panel: Panel) -> _Axis:
    """From zero; but logarithmic if a few large values would flatten the rest."""
    values = np.concatenate([layer.points[:, 1] for layer in panel.layers])
    values = finite if len(finite := values[np.isfinite(values)]) else np.zeros(1)
    if panel.top is None and values.max() > 20 * max(float(np.median(values)), _LEAST_SHOWN):
        return _Axis(math.floor(math.log10(max(values.min(), _LEAST_SHOWN))), math.log10(1.5 * values.max()), True)
    return _Axis(min(float(values.min()), 0.0), 1.05 * (panel.top or max(float(values.max()), _LEAST_SHOWN)))


def _area(description: str, x: _Axis, y: _Axis, layers: Sequence[Layer], beneath: str, *, rows: int) -> str:
    """The drawing, and the texts that are placed over and around it. At most so many `rows` are ruled."""
    across, up = x.ticks(6), y.ticks(rows)
    rules = "".join(f"M{_UNITS * share:.0f} 0V{_UNITS}" for share, _ in across)
    rules += "".join(f"M0 {_UNITS * (1 - share):.0f}H{_UNITS}" for share, _ in up)
    shapes = [beneath, f'<path class="rules" d="{rules}"/>']
    texts = [f'<span class="x" style="left:{share:.2%}">{text}</span>' for share, text in across]
    texts += [f'<span class="y" style="bottom:{share:.2%}">{text}</span>' for share, text in up]
    for layer in layers:
        shares = np.column_stack([x.shares(layer.points[:, 0]), 1 - y.shares(layer.points[:, 1])])
        shapes.append(_shape(layer, _UNITS * shares))
        for (left, top), text in zip(shares, layer.texts, strict=False):
            texts.append(
                f'<b style="left:{left:.2%};top:{top:.2%};border-color:{layer.colour}">{escape(str(text))}</b>'
            )
    return (
        f'<div class="area"><svg role="img" aria-label="{escape(description)}" viewBox="0 0 {_UNITS} {_UNITS}" '
        f'preserveAspectRatio="none">{"".join(shapes)}</svg>{"".join(texts)}</div>'
    )


def _shape(layer: Layer, points: Array) -> str:
    """A dot is a line of next to no length, so that it is round and of one size however the drawing is stretched."""
    finite = np.isfinite(points).all(axis=1)
    whole = points[finite].round().astype(int)
    if layer.style in ("line", "wide"):
        starts = np.diff(np.flatnonzero(finite), prepend=-2) > 1
        kept = _telling(whole, starts)
        steps = (
            f"M{x} {y}h.01" if new else f"L{x} {y}" for new, x, y in np.column_stack([starts, whole])[kept].tolist()
        )
    else:
        steps = (f"M{x} {y}h.01" for x, y in dict.fromkeys(map(tuple, (whole // 2 * 2).tolist())))
    trace = "".join(steps)
    hole = f'<path class="holes" d="{trace}"/>' * (layer.style == "rings")
    return f'<path class="{layer.style}" stroke="{layer.colour}" d="{trace}"/>{hole}'


def _telling(points: Array, starts: Array) -> Array:
    """A mask (N,) that thins a long line, but keeps its breaks, and the highest and lowest point of each stretch."""
    if (stride := 2 * len(points) // _MOST_POINTS) < 3:
        return np.ones(len(points), bool)
    kept, firsts = starts | np.roll(starts, -1), np.arange(0, len(points) - stride + 1, stride)
    stretches = points[: len(firsts) * stride, 1].reshape(-1, stride)
    kept[firsts + stretches.argmin(axis=1)] = kept[firsts + stretches.argmax(axis=1)] = True
    kept[len(firsts) * stride :] = True
    return np.asarray(kept)
