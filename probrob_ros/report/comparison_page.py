"""The page of `probrob evaluate`: which run is best, one table and one overlay."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.report import layers
from probrob_ros.report.layers import Layer, Panel, broken_at_jumps
from probrob_ros.report.page import Page
from probrob_ros.report.scores import LABELS, Comparison, side_by_side

_LONGEST_HEAD = 16  # characters of a name above a column
_COLOURS = (layers.BLUE, layers.ORANGE, layers.PURPLE, layers.RED, layers.TEAL, layers.BLACK, "#8d6e63", "#f06292")


def write_comparison(
    path: Path,
    findings: Sequence[str],
    figures: Mapping[str, Mapping[str, float]],
    tracks: Mapping[str, Array],
    comparisons: Mapping[str, Comparison],
) -> None:
    """The mappings are by the run's name. Runs that were scored by relations have no comparison."""
    page = Page("Runs compared")
    for text in findings:
        page.paragraph(text)
    heads = list(figures)
    if max(map(len, heads)) > _LONGEST_HEAD:
        heads = [f"Run {number}" for number, _ in enumerate(figures, 1)]
        page.bullets(f"{head}: {name}" for head, name in zip(heads, figures, strict=True))
    page.table(([LABELS[key], *values] for key, values in side_by_side(figures).items()), ["", *heads])
    paths, errors, start = [], [], min(track[0, 0] for track in tracks.values())
    for first in list(comparisons.values())[:1]:
        truth = first.in_frame_of_reference(first.reference)
        paths.append(Layer(broken_at_jumps(truth[:, 1:3]), layers.GREEN, "reference", "wide"))
    for (name, track), colour in zip(tracks.items(), itertools.cycle(_COLOURS)):
        if comparison := comparisons.get(name):
            errors.append(
                Layer(np.column_stack([track[comparison.rows, 0] - start, comparison.distances]), colour, name)
            )
        placed = comparison.in_frame_of_reference(track) if comparison else track
        paths.append(Layer(broken_at_jumps(placed[:, 1:3]), colour, name))
    page.heading("The paths, in the reference's frame" if comparisons else "The paths, each in its own frame")
    page.map("The paths over each other", paths)
    if errors:
        page.timeline("The errors over time", [Panel("Distance from the reference (m)", errors)])
    page.write(path)
