"""The report of a policy's training."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from probrob_ros.learning.trials import ENDINGS, Episode
from probrob_ros.report.layers import BLUE, GREEN, GREY, ORANGE, RED
from probrob_ros.report.page import Page
from probrob_ros.report.plots import draw_grid

_DRIVERS = {
    "policy": ("The trained policy", BLUE),
    "straight": ("Driving straight at the goal", GREY),
    "planner": ("The planner, with the map", GREEN),
}
_SHOWN = 3  # episodes that went well, and as many that did not
_MARGIN = 1.5  # metres shown around an episode's paths


def write_report(summary: Mapping[str, Any], episodes: Mapping[str, Sequence[Episode]], path: Path) -> None:
    """Write the page for what `summary.json` holds, and each driver's episodes in the final trials."""
    page, trials = Page(f"probrob {summary['command']}"), summary["trials"]
    where = "the map of the training" if "map" in summary["parameters"] else "random worlds that training never used"
    page.paragraph(
        f"Training took {summary['cpu_s']:.0f} CPU seconds. Each driver then got the same {trials['episodes']} goals "
        f"in {where}, without the safety layer."
    )
    rows = ([title, *(f"{trials[name][ending]:.1%}" for ending in ENDINGS)] for name, (title, _) in _DRIVERS.items())
    page.table([["", "Reached", "Collided", "Timed out"], *rows])
    if errors := summary.get("errors"):
        page.heading("Likeness to the driver")
        page.paragraph(f"Mean absolute differences on {summary['tested_on']}, which training did not use.")
        titles = {"policy": _DRIVERS["policy"][0], "goal_only": "The same network, shown only the goal"}
        page.table(
            [["", "Speed (m/s)", "Turn rate (rad/s)"], *([titles[name], *errors[name].values()] for name in titles)]
        )
    if len(summary["curve"]) > 1:
        page.heading("Learning curve")
        page.plot(_curve_figure(summary), "The share of goals reached, and of collisions, as training went on")
    page.heading("Some of the trials")
    page.plot(_episodes_figure(episodes), "The paths of the policy and of the planner, with failures last")
    page.folded_table("Parameters", summary["parameters"])
    page.write(path)


def _curve_figure(summary: Mapping[str, Any]) -> Figure:
    figure = Figure((9.5, 4), constrained_layout=True)
    axes, curve = figure.subplots(), summary["curve"]
    for ending, colour in zip(ENDINGS, (BLUE, RED, ORANGE), strict=True):
        points = np.array([(point["steps"], point[ending]) for point in curve])
        axes.plot(*points.T, ".-", color=colour, label=ending.replace("_", " "), clip_on=False)
    for name in ("straight", "planner"):
        axes.axhline(summary["trials"][name]["reached"], color=_DRIVERS[name][1], ls="--", label=f"{name} reaches")
    axes.set(xlabel="steps of experience", ylabel="share of validation episodes", xlim=0, ylim=(0, 1.02))
    axes.xaxis.set_major_formatter(EngFormatter())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(loc="outside upper center", ncol=5, frameon=False)
    return figure


def _episodes_figure(episodes: Mapping[str, Sequence[Episode]]) -> Figure:
    own = episodes["policy"]
    failures = [index for index, episode in enumerate(own) if episode.ending != "reached"][:_SHOWN]
    shown = [index for index in range(len(own)) if index not in failures][: 2 * _SHOWN - len(failures)] + failures
    figure = Figure((9.5, 6.8), constrained_layout=True)
    for place, index in enumerate(shown, 1):
        axes, episode = figure.add_subplot(2, _SHOWN, place), own[index]
        draw_grid(axes, episode.grid)
        for name in ("planner", "policy"):
            axes.plot(*episodes[name][index].path.T, color=_DRIVERS[name][1], lw=1.5, label=name)
        axes.plot(*episode.path[0], "o", color=BLUE, label="start")
        axes.plot(*episode.goal, "*", color=RED, ms=11, label="goal")
        points = np.vstack([episode.path, episode.goal, episodes["planner"][index].path])
        x, y = (points.min(axis=0) + points.max(axis=0)) / 2
        half = np.ptp(points, axis=0).max() / 2 + _MARGIN
        axes.set(xlim=(x - half, x + half), ylim=(y - half, y + half), xticks=[], yticks=[], aspect="equal")
        axes.set_title(episode.ending.replace("_", " "), fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncol=4, frameon=False)
    return figure
