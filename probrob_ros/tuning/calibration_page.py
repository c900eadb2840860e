"""The report of a calibration: each model's densities over its data."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from probrob_ros.report.layers import BLUE, GREY, ORANGE
from probrob_ros.report.page import Page
from probrob_ros.tuning.calibration import Calibration
from probrob_ros.tuning.fitting import Fitted

_BINS = 61


def write_report(calibration: Calibration, title: str, path: Path) -> None:
    """Write the page."""
    page = Page(title)
    page.paragraph(
        "A fifth of the data was held out of each fit. A higher log-likelihood there means a better model; "
        "a gain of 0.7 makes each datum twice as likely."
    )
    for note in calibration.notes:
        page.paragraph(note)
    for fit in calibration.fits:
        page.heading(f"{fit.title} ({fit.size:,} {fit.unit}s)")
        rows = [(name, value, fit.after[name]) for name, value in fit.before.items()]
        page.table([("", "before", "fitted"), *rows, (f"held-out log-likelihood per {fit.unit}", *fit.held_out)])
        page.plot(density_figure(fit), f"{fit.title}: the densities before and after, over the data")
    page.write(path)


def density_figure(fit: Fitted) -> Figure:
    """On a logarithmic scale, for it is the tails that lose a robot."""
    figure = Figure((9.5, 3.2), constrained_layout=True)
    row = figure.subplots(1, len(fit.panels))
    for axes, panel in zip(row, fit.panels, strict=True):
        counts, edges = np.histogram(panel.data, np.linspace(panel.at[0], panel.at[-1], _BINS + 1))
        single = 1 / (len(panel.data) * (edges[1] - edges[0]))
        axes.stairs(counts * single, edges, fill=True, color=GREY, alpha=0.5, label="data")
        axes.plot(panel.at, panel.before, "--", color=ORANGE, label="before")
        axes.plot(panel.at, panel.after, color=BLUE, label="fitted")
        top = max(counts.max() * single, panel.after.max(), single)
        axes.set(xlabel=panel.label, yscale="log", ylim=(single / 2, 3 * top))
        axes.locator_params(axis="x", nbins=5)
    row[0].set_ylabel("density")
    row[0].legend(loc="upper left", frameon=False, fontsize="small")
    return figure
