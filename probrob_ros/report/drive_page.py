"""The report of `probrob drive`."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from probrob_ros.report.layers import BLACK, BLUE, GREEN, ORANGE, PURPLE, RED, Layer
from probrob_ros.report.page import Assessment, Grade, Page
from probrob_ros.sim.trials import FACING, REACHED, Trial

_FEWEST_WORLDS = 4  # that are plotted, though all their goals were reached
_GONE = "#f8b4e0"
_TRACKS = {"reached": (BLUE, "reached"), "collision": (RED, "collision")}
_NAMES = {
    "collisions": "Collisions",
    "route_ratio": "Median of the route driven over the shortest",
    "median_error_m": "Median distance from a goal reached (m)",
    "median_heading_error": "Median error of the heading there (rad)",
    "least_clearance_m": "Least gap between the robot's edge and an obstacle or a person (m)",
}


def reached_in_words(trials: Sequence[Trial]) -> str:
    """How many of how many."""
    reached = sum(trial.outcome == "reached" for trial in trials)
    return f"Reached {reached} of {len(trials)} goal{'s' * (len(trials) > 1)}"


def write_drive_report(
    title: str, trials: Sequence[Trial], figures: Mapping[str, object], parameters: Mapping[str, object], path: Path
) -> None:
    """Write a page with the true tracks. A trial that failed has the same number in the table and on its plot."""
    page, numbered = Page(title), list(enumerate(trials, 1))
    failed = {number: trial for number, trial in numbered if trial.outcome != "reached"}
    is_bad = figures["collisions"] or 2 * len(failed) > len(trials)
    grade = Grade.BAD if is_bad else Grade.DOUBTFUL if failed else Grade.GOOD
    rule = f"A goal is reached if the robot truly stops within {REACHED} m and {FACING} rad of it, and hit nothing."
    page.verdict(Assessment(grade, reached_in_words(trials), [rule]))
    page.table((label, figures[name]) for name, label in _NAMES.items() if figures[name] is not None)
    if failed:
        page.heading("Goals not reached")
        rows = ((number, trial.outcome, f"{trial.error:.2f} m", trial.reason) for number, trial in failed.items())
        page.table(rows, ("Trial", "Outcome", "From the goal", "The navigator's last word"))
    worlds = [dict(group) for _, group in itertools.groupby(numbered, lambda pair: pair[1].grid)]
    shown = [world for world in worlds if world.keys() & failed]
    shown += [world for world in worlds if not world.keys() & failed][: max(_FEWEST_WORLDS - len(shown), 0)]
    page.heading("The true tracks")
    page.paragraph(
        "People are not drawn."
        + " The number of each trial that failed stands where the robot stopped." * bool(failed)
        + f" These are {len(shown)} of {len(worlds)} worlds; in the others all went well." * (len(shown) < len(worlds))
    )
    for world in shown:
        layers = [layer for number, trial in world.items() for layer in _layers(number, trial)]
        page.map("The true tracks in one world", layers, next(iter(world.values())).grid)
    page.folded_table("Parameters", parameters)
    page.write(path)


def _layers(number: int, trial: Trial) -> Iterator[Layer]:
    now, then = trial.changed, trial.grid
    for differing, colour, label in (
        (now.occupied & then.free, PURPLE, "box that the map lacks"),
        (now.free & then.occupied, _GONE, "in the map, but gone"),
    ):
        yield Layer(then.centres(differing), colour, label, "dots")
    colour, label = _TRACKS.get(trial.outcome, (ORANGE, "not reached"))
    yield Layer(trial.track, colour, label)
    yield Layer(trial.track[:1], BLACK, "start", "rings")
    if trial.outcome == "reached":
        yield Layer(np.array([trial.goal[:2]]), GREEN, "goal", "spots")
    else:
        yield Layer(np.array([trial.goal[:2]]), colour, "goal missed", "rings", [f"goal {number}"])
        yield Layer(trial.track[-1:], colour, "", "spots", [number])
