"""The verdict that opens a report."""

from probrob_ros.core.estimate import Status
from probrob_ros.report.outcome import FAR_OFF, Interruption, Outcome
from probrob_ros.report.run import Run

_MOST_TOLD = 3  # interruptions in words; the timeline has all
_ADVICE = {
    Status.SEARCHING: "Give the start with --initial-pose, and check that the map is of this place.",
    Status.AMBIGUOUS: "Several places look alike: give the start with --initial-pose, or put up a tag or two.",
    Status.LOST: "If nobody moved the robot then, run “probrob doctor” on the recording: it checks odometry, the "
    "lidar's mount and the map.",
}


def verdict_in_words(run: Run) -> list[str]:
    """Paragraphs: how the run went, what went wrong and when, and what to do."""
    outcome = run.outcome()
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
        advice.append("Check the reference, then fit the noise parameters to this robot with “probrob calibrate”.")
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
    return sentences + [part.text for part in (run.change, run.exploration, run.verdict) if part]


def _told(interruption: Interruption) -> str:
    start, end, status, reason = interruption
    until = "the end" if end is None else f"{end:.1f} s"
    return f"From {start:.1f} s to {until} the status was “{status.value}”{f': {reason}' * bool(reason)}."
