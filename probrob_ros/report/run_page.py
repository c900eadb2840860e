"""The HTML report of a run."""

from pathlib import Path

from probrob_ros.report.closure_plot import closure_figure
from probrob_ros.report.in_words import verdict_in_words
from probrob_ros.report.page import Page
from probrob_ros.report.player import player_data
from probrob_ros.report.plots import path_figure, timeline_figure
from probrob_ros.report.run import Run
from probrob_ros.report.scores import LABELS

_MOST_CHANGES, _MOST_PLACES = 40, 10
_DISPUTE = (
    "What the robot measured in the red rings contradicts what it measured at other times, so walls or landmarks near "
    "them are doubled or misplaced. It may have been carried, or have come back to a place without knowing it."
)


def write_report(run: Run, path: Path) -> None:
    """Write the page."""
    page, summary = Page(run.title), run.summary()
    page.verdict(verdict_in_words(run))
    for title, address in run.links.items():
        page.link(title, address)
    if run.footage and (data := player_data(run, run.footage)):
        page.player(data)
    page.heading("The whole run")
    page.paragraph(run.headline())
    page.plot(path_figure(run), "The path on the map")
    if run.verdict and (places := run.verdict.places):
        page.heading("Where the map is in dispute")
        page.paragraph(_DISPUTE)
        rows = enumerate(places[:_MOST_PLACES], 1)
        page.table((number, f"({x:.1f}, {y:.1f})", f"{count} scans or sightings") for number, (x, y, count) in rows)
    if run.change:
        from probrob_ros.report.change_section import add_change_section

        add_change_section(page, run.change)
    if run.exploration and run.exploration.unseen and run.grid:
        from probrob_ros.report.exploration_section import add_unseen_section

        add_unseen_section(page, run.grid, run.exploration.unseen)
    if run.graph:
        page.plot(closure_figure(run.graph, run.grid), "The map before and after loop closure")
    if run.comparison or run.poses.covariances.any():
        page.plot(timeline_figure(run), "Error, fit and uncertainty over time")
    for title, figures in (
        ("While tracking", summary["tracking"]),
        ("All poses against the reference", summary["error"]),
    ):
        if figures:
            page.heading(title)
            page.table((LABELS[key], value) for key, value in figures.items() if value is not None)
    page.heading("Status")
    start, changes = run.poses.changes[0][0], run.poses.changes
    page.table((f"{time - start:.1f} s", status.value, reason) for time, status, reason in changes[:_MOST_CHANGES])
    if len(changes) > _MOST_CHANGES:
        page.paragraph(f"poses.csv has the other {len(changes) - _MOST_CHANGES} changes.")
    page.heading("Messages")
    page.table((verb, what, count) for verb in ("used", "dropped") for what, count in summary[verb].items())
    for warning in summary["warnings"]:
        page.paragraph(warning)
    page.folded_table("Parameters", run.parameters)
    page.write(path)
