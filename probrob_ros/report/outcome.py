"""How a run went, in figures and in plain words: tracking and recovery are judged apart."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from probrob_ros.core.estimate import Status

if TYPE_CHECKING:
    from probrob_ros.report.run import Run

FAR_OFF = 0.5  # metres, at which a robot would miss a door
_MOST_TOLD = 3  # interruptions in words; the timeline has all
_ADVICE = {
    Status.SEARCHING: "Give the start with --initial-pose, and check that the map is of this place.",
    Status.AMBIGUOUS: "Several places look alike: give the start with --initial-pose, or put up a tag or two.",
    Status.LOST: "If nobody moved the robot then, run “probrob doctor” on the recording: it checks odometry, the "
    "lidar's mount and the map.",
}


class Interruption(NamedTuple):
    """A stretch after the first fix that was not `tracking`, with its worst status. `end` is None if it never came."""

    start: float
    end: float | None
    status: Status
    reason: str


class Outcome(NamedTuple):
    """Times are seconds since the run's first pose.

    Attributes:
        first_fix: When the status was first `tracking`, if ever.
        errors: The figures against the reference, of the poses that were `tracking`.
        far_off: When such a pose was first more than FAR_OFF from the reference, and for how long in all.
    """

    duration: float
    first_fix: float | None
    interruptions: list[Interruption]
    errors: dict[str, float]
    far_off: tuple[float, float] | None

    @property
    def longest_recovery(self) -> float | None:
        return max((end - start for start, end, _, _ in self.interruptions if end is not None), default=None)

    def summary(self) -> dict[str, float | None]:
        """As `summary.json` holds it."""
        counts = {"first_fix_s": self.first_fix, "interruptions": len(self.interruptions)}
        wrong = {"far_off_s": self.far_off[1] if self.far_off else 0.0} if self.errors else {}
        return {**counts, "longest_recovery_s": self.longest_recovery, **self.errors, **wrong}


def outcome_of(run: Run) -> Outcome:
    """Judge a finished run."""
    times = run.poses.track[:, 0]
    start, first_fix, interruptions = float(times[0]), None, list[Interruption]()
    for time, status, reason in run.poses.changes:
        is_open = bool(interruptions) and interruptions[-1].end is None
        if status is Status.TRACKING and is_open:
            interruptions[-1] = interruptions[-1]._replace(end=time - start)
        elif status is Status.TRACKING:
            first_fix = time - start
        elif first_fix is not None and not is_open:
            interruptions.append(Interruption(time - start, None, status, reason))
        elif is_open and status is Status.LOST and interruptions[-1].status is not Status.LOST:
            interruptions[-1] = interruptions[-1]._replace(status=status, reason=reason)
    errors, far_off = {}, None
    if run.comparison and (tracking := run.statuses[run.comparison.rows] == Status.TRACKING.value).any():
        distances = run.comparison.distances_among(run.track, tracking)
        rows = run.rows[run.comparison.rows[tracking]]
        median, most_of_them = np.percentile(distances, [50, 95]).tolist()
        errors = {"median_m": median, "p95_m": most_of_them, "rmse_m": math.sqrt(np.mean(distances**2))}
        if len(wrong := rows[distances > FAR_OFF]):
            far_off = float(times[wrong[0]] - start), float(np.diff(times, prepend=start).clip(0)[wrong].sum())
    return Outcome(float(times.max() - start), first_fix, interruptions, errors, far_off)


def verdict_in_words(run: Run, outcome: Outcome) -> list[str]:
    """Paragraphs: how the run went, what went wrong and when, and what to do."""
    paragraphs = [" ".join(_how_it_went(run, outcome))]
    troubles = [_told(interruption) for interruption in outcome.interruptions[:_MOST_TOLD]]
    if (untold := len(outcome.interruptions) - _MOST_TOLD) > 0:
        troubles.append(f"The timeline shows {untold} more.")
    if outcome.far_off:
        first, seconds = outcome.far_off
        when = f"For {seconds:.1f} s in all, first at {first:.1f} s,"
        troubles.insert(0, f"{when} it said “tracking” while over {FAR_OFF} m from the reference.")
    problems = sum(key not in run.tally.notes for key in run.tally.warnings)
    if problems:
        troubles.append(f"There {'is a warning' if problems == 1 else f'are {problems} warnings'} under Messages.")
    if troubles:
        paragraphs.append("What went wrong: " + " ".join(troubles))
    statuses = [each.status for each in outcome.interruptions] if outcome.first_fix is not None else [Status.SEARCHING]
    advice = [_ADVICE[status] for status in dict.fromkeys(statuses) if status in _ADVICE]
    if run.verdict and run.verdict.places:
        advice.append("Map again, and drive slowly through the places that are ringed in red.")
    if outcome.far_off and not advice:
        advice.append("Check the reference, then fit the noise parameters to this robot with `probrob calibrate`.")
    return paragraphs + ["What to do: " + " ".join(advice)] * bool(advice)


def _how_it_went(run: Run, outcome: Outcome) -> list[str]:
    duration, fix = f"{outcome.duration:,.0f} s", outcome.first_fix
    if fix is None:
        sentences = [f"The robot never found out where it was in these {duration}."]
    else:
        began = f"The robot found itself after {fix:.1f} s, and " if fix else "The robot "
        count = len(outcome.interruptions)
        times = {1: "once", 2: "twice"}.get(count, f"{count} times")
        went = f"lost track {times} in {duration}" if count else f"kept track to the end of these {duration}"
        sentences = [f"{began}{went}."]
    if outcome.errors:
        form = "While tracking, it was typically {median_m:.3f} m from the reference, and within {p95_m:.3f} m for 95%"
        sentences.append(form.format(**outcome.errors) + " of the time.")
    if (recovery := outcome.longest_recovery) is not None:
        sentences.append(f"Recovering took {'at most ' * (len(outcome.interruptions) > 1)}{recovery:.1f} s.")
    return sentences + [part.text for part in (run.change, run.verdict) if part]


def _told(interruption: Interruption) -> str:
    start, end, status, reason = interruption
    until = "the end" if end is None else f"{end:.1f} s"
    return f"From {start:.1f} s to {until} the status was “{status.value}”{f': {reason}' * bool(reason)}."
