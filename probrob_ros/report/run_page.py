"""The HTML report of a run."""

from pathlib import Path

from probrob_ros.report.in_words import verdict_in_words
from probrob_ros.report.page import Page
from probrob_ros.report.player import add_player
from probrob_ros.report.run import Run
from probrob_ros.report.run_plots import MOST_NUMBERED, path_layers, status_bands, time_panels
from probrob_ros.report.scenes import scenes_of
from probrob_ros.report.scores import LABELS

_MOST_CHANGES = 40
_DISPUTE = (
    "What the robot measured in the red rings contradicts what it measured at other times, so walls or landmarks near "
    "them are doubled or misplaced."
)


def write_report(run: Run, path: Path) -> None:
    """Write the page."""
    page = Page(run.title + f" in {' and '.join(run.map_names)}" * bool(run.map_names))
    if run.preface:
        page.paragraph(run.preface)
    page.verdict(verdict_in_words(run))
    for title, address in run.links.items():
        page.link(title, address)
    scenes = scenes_of(run)
    if run.footage and run.footage.frames:
        add_player(page, run, run.footage, scenes)
    page.heading("The whole run")
    page.paragraph(run.headline())
    for scene in scenes:
        if scene.name:
            page.paragraph(f"The floor “{scene.name}”:")
        page.map("The path on the map", path_layers(run, scene), scene.grid)
    _add_sections(page, run)
    if panels := time_panels(run):
        page.heading("Over time")
        page.timeline("Error, uncertainty and fit over time", panels, status_bands(run))
    if not run.given_poses:
        _add_status(page, run)
    if run.comparison:
        page.heading("All poses against the reference")
        if any(run.comparison.shift):
            page.paragraph("Every figure and plot is after one alignment, fitted to the poses that were tracking.")
        figures = run.comparison.figures(None if run.given_poses else run.covariances)
        page.table((LABELS[key], f"{value:.1%}" if key == "inside_95" else value) for key, value in figures.items())
    _add_messages(page, run)
    page.folded_table("Parameters", run.parameters)
    page.write(path)


def _add_sections(page: Page, run: Run) -> None:
    """Those that only some runs have, and only they need import."""
    if run.verdict and (places := run.verdict.places):
        page.heading("Where the map is in dispute")
        page.paragraph(
            _DISPUTE + f" These are the worst {MOST_NUMBERED} of {len(places)}." * (len(places) > MOST_NUMBERED)
        )
        rows = enumerate(places[:MOST_NUMBERED], 1)
        page.table((number, f"({x:.1f}, {y:.1f})", f"{count} scans or sightings") for number, (x, y, count) in rows)
    if run.poses.stays:
        from probrob_ros.report.floor_section import add_floor_section

        add_floor_section(page, run.poses)
    if run.change:
        from probrob_ros.report.change_section import add_change_section

        add_change_section(page, run.change)
    if run.exploration and run.exploration.unseen and run.grid:
        from probrob_ros.report.exploration_section import add_unseen_section

        add_unseen_section(page, run.grid, run.exploration.unseen)
    if run.fixes and run.datum and len(track := run.track_on_earth):
        from probrob_ros.report.fix_section import add_fix_section

        grid = next((floor.grid for floor in run.floors if floor.grid.datum == run.datum), run.grid)
        add_fix_section(page, run.fixes, run.datum, track, grid)
    if run.graph:
        from probrob_ros.report.closure_section import add_closure_section

        add_closure_section(page, run.graph, run.grid)
    for add_section in run.sections:
        add_section(page)


def _add_status(page: Page, run: Run) -> None:
    page.heading("Status")
    rows = ((f"{span.start:.1f} s", span.status.value, span.reason) for span in run.spans[:_MOST_CHANGES])
    page.table(rows, ("From", "Status", "Reason"))
    if len(run.spans) > _MOST_CHANGES:
        page.paragraph(f"poses.csv has the other {len(run.spans) - _MOST_CHANGES} changes.")
    if (outcome := run.outcome()).first_fix is not None:
        page.heading("While tracking")
        page.table((LABELS[key], value) for key, value in outcome.summary().items() if value is not None)


def _add_messages(page: Page, run: Run) -> None:
    tally, problems = run.tally, run.problems
    page.heading("Messages")
    used = {what: count for what, count in tally.used.items() if what != "odometry"}  # which counts only the ticks
    counts = {"used": used or tally.used, "dropped": tally.dropped}
    page.table((verb, what, f"{count:,}") for verb in counts for what, count in counts[verb].items() if count)
    routine = [text for key, text in tally.warnings.items() if key not in problems]
    for opening, texts in (("Warnings:", [*problems.values()]), ("Notes, which call for no action:", routine)):
        if texts:
            page.paragraph(opening)
            page.bullets(texts)
