"""The page of `probrob evaluate`: several runs in one table and one overlay."""

from collections.abc import Mapping
from pathlib import Path

from matplotlib.figure import Figure

from probrob_ros.core.arrays import Array
from probrob_ros.report.page import Page
from probrob_ros.report.plots import broken_at_jumps
from probrob_ros.report.scores import LABELS, Comparison, side_by_side


def write_comparison(
    path: Path,
    figures: Mapping[str, Mapping[str, float]],
    tracks: Mapping[str, Array],
    comparisons: Mapping[str, Comparison],
) -> None:
    """All are by the run's name. Runs that were scored by relations have no comparison."""
    page = Page("Runs compared")
    page.table(([LABELS[key], *values] for key, values in side_by_side(figures).items()), ["", *figures])
    page.plot(_overlay(tracks, comparisons), "The paths over each other, and their errors over time")
    page.write(path)


def _overlay(tracks: Mapping[str, Array], comparisons: Mapping[str, Comparison]) -> Figure:
    """In the reference's frame."""
    figure = Figure((9.5, 9 if comparisons else 7), constrained_layout=True)
    heights = [3, 1] if comparisons else [1]
    above, *below = figure.subplots(len(heights), squeeze=False, gridspec_kw={"height_ratios": heights})[:, 0]
    lines, start = [], min(track[0, 0] for track in tracks.values())
    for name, track in tracks.items():
        if comparison := comparisons.get(name):
            below[0].plot(track[comparison.rows, 0] - start, comparison.distances, lw=0.8)
            below[0].set(xlabel="time (s)", ylabel="error (m)")
        placed = comparison.in_frame_of_reference(track) if comparison else track
        lines += above.plot(*broken_at_jumps(placed)[:, 1:3].T, lw=1)
    for comparison in list(comparisons.values())[:1]:
        truth = broken_at_jumps(comparison.in_frame_of_reference(comparison.reference))
        lines += above.plot(*truth[:, 1:3].T, color="black", lw=4, alpha=0.2, zorder=1)
    above.legend(lines, [name.replace("$", r"\$") for name in [*tracks, "reference"][: len(lines)]])
    above.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    return figure
