"""The report of `probrob train inverse-model`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from probrob_ros.learning.inverse_study import Score, Study
from probrob_ros.report.layers import BLUE
from probrob_ros.report.page import Page
from probrob_ros.report.plots import draw_grid

_AROUND = 4.0  # metres that are shown around a drive
_POINTS = 50  # of the learning curve


def write_inverse_report(study: Study, path: Path) -> None:
    """Write the scores, a drive's maps for each building that was tested, and the learning curve."""
    page = Page(f"An inverse sensor model for a {study.sensor}")
    for line, score in zip(study.headline().splitlines(), study.scores.values(), strict=False):
        page.paragraph(line)
        page.plot(_maps(score), "The true map, and a drive's map by each of the two models")
    page.heading("Training")
    figure, parts = (
        Figure((9.5, 3), constrained_layout=True),
        np.array_split(study.losses, min(_POINTS, len(study.losses))),
    )
    axes = figure.subplots()
    axes.plot(np.cumsum([len(part) for part in parts]), [part.mean() for part in parts], color=BLUE)
    axes.set(xlabel="step", ylabel="cross-entropy of a cell")
    page.plot(figure, "The loss over the steps of training")
    if study.sensor == "sonar":
        page.folded_table("The cone model, as tuned on the same drives", study.tuned_cone_model)
    page.write(path)


def _maps(score: Score) -> Figure:
    figure, track = Figure((9.5, 3.8), constrained_layout=True), np.array([pose for _, pose in score.drive.readings])
    (left, bottom), (right, top) = track[:, :2].min(axis=0) - _AROUND, track[:, :2].max(axis=0) + _AROUND
    grids = score.drive.truth, *score.maps
    for axes, title, grid in zip(figure.subplots(1, 3), ("Truth", "Hand-made", "Learned"), grids, strict=True):
        if grid:
            draw_grid(axes, grid)
        axes.set(title=title, aspect="equal", xlim=(left, right), ylim=(bottom, top), xlabel="x (m)")
    figure.axes[0].plot(*track[:, :2].T, color=BLUE, lw=1)
    return figure
