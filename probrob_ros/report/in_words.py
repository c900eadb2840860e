"""The verdict that opens the report of a run: its grade, how it went, what went wrong, and what to do."""

from collections.abc import Iterator
from typing import NamedTuple

from probrob_ros.core.estimate import Status
from probrob_ros.report.outcome import FAR_OFF, Interruption, Outcome, percent
from probrob_ros.report.page import Assessment, Grade
from probrob_ros.report.run import RAW_ODOMETRY, Run
from probrob_ros.report.scores import offset_in_words

_MOST_TOLD = 2  # interruptions or warnings in words; further down the page are all
_FEW = 0.05  # of a run, for which it may be unsure and still be good, or be far off and not be bad
_PROMPT = 10.0  # seconds, in which a first fix is not late however short the run
_DOCTOR = "“probrob doctor” on the recording checks odometry, the lidar's mount and the map."
_REMAP = "Map again, and drive slowly through the places that are ringed in red."


class _Trouble(NamedTuple):
    grade: Grade
    gist: str
    text: str
    advice: str = ""


def verdict_in_words(run: Run) -> Assessment:
    """The worst trouble gives the grade and the gist. What any run has, or what a carry explains, is no trouble."""
    outcome = run.outcome()
    troubles = [*_of_inputs(run), *_of_map(run), *_of_tracking(run, outcome), *_of_reference(run, outcome)]
    troubles.sort(key=lambda trouble: trouble.grade is not Grade.BAD)
    paragraphs = [" ".join(_how_it_went(run, outcome)), *_frames(run)]
    for opening, texts in (
        ("What went wrong:", [trouble.text for trouble in troubles]),
        ("What to do:", [trouble.advice for trouble in troubles]),
    ):
        paragraphs += [" ".join([opening, *filter(None, dict.fromkeys(texts))])] * any(texts)
    if troubles:
        return Assessment(troubles[0].grade, troubles[0].gist, paragraphs)
    return Assessment(Grade.GOOD, _success(run, outcome), paragraphs)


def _success(run: Run, outcome: Outcome) -> str:
    if any(each.carried is not None for each in outcome.interruptions):
        return "The robot noticed that it was carried, and found itself again"
    return "The map is sound" if run.verdict else "The run went well"


def _how_it_went(run: Run, outcome: Outcome) -> Iterator[str]:
    duration, fix = f"{outcome.duration:,.0f} s", outcome.first_fix
    if run.given_poses:
        yield f"The poses of these {duration} are {run.given_poses}; nothing has corrected them."
    elif fix is None:
        yield f"The robot never found out where it was in these {duration}."
    elif not _tracks(outcome):
        share = run.poses.statuses.count(Status.TRACKING) / len(run.poses)
        yield f"The status was “tracking” for only {percent(share)} of these {duration}."
    else:
        began = f"The robot found itself after {fix:.1f} s, and" if fix else "The robot"
        if outcome.interruptions:
            yield f"{began} was tracking for {percent(outcome.tracked)} of {'the rest of ' * bool(fix)}{duration}."
        else:
            yield f"{began} kept track to the end of these {duration}."
    if outcome.errors and _tracks(outcome):
        form = "typically {median_m:.3f} m from the reference, and within {p95_m:.3f} m for 95% of the time."
        yield ("They are " if run.given_poses else "While tracking, it was ") + form.format(**outcome.errors)
        if run.comparison and (compared := len(run.comparison.rows)) < (1 - _FEW) * len(run.poses):
            yield f"Only {compared:,} of the {len(run.poses):,} poses could be compared."
    for each, carried in [(it, it.carried) for it in outcome.interruptions if it.carried is not None][:_MOST_TOLD]:
        found = "" if each.end is None else f", and found itself after another {each.end - each.start:.1f} s"
        yield f"It was carried at {carried:.0f} s, noticed {each.start - carried:.1f} s later{found}."
    for each in [each for each in outcome.interruptions if each.floor][:_MOST_TOLD]:
        yield f"At {each.end:.1f} s it found itself on the floor “{each.floor}”."
    yield from (part.text for part in (run.change, run.exploration, run.verdict) if part)


def _frames(run: Run) -> Iterator[str]:
    if run.comparison and run.comparison.unaligned:
        yield (
            "The reference seems to be in another frame, as it is if SLAM made the map: it has the path's shape, but "
            f"its origin is {offset_in_words(run.comparison)} away. All figures and plots are after aligning the two. "
            "If you know that they share a frame, the robot was in a wrong place that looks alike."
        )


def _tracks(outcome: Outcome) -> bool:
    """Whether the robot knew its pose for most of the time since it first did."""
    return outcome.tracked >= 0.5


def _of_inputs(run: Run) -> Iterator[_Trouble]:
    """The verdict's own warning is told with the map."""
    if warnings := [f"{text.rstrip('.')}." for key, text in run.problems.items() if key != "verdict"]:
        more = [f"{len(warnings) - _MOST_TOLD} more are under Messages."] * (len(warnings) > _MOST_TOLD)
        text = " ".join(warnings[:_MOST_TOLD] + more)
        if run.tally.fault:
            yield _Trouble(Grade.BAD, "The robot's sensors are at fault", text, _DOCTOR)
        else:
            yield _Trouble(Grade.DOUBTFUL, f"The run gave {_counted(len(warnings), 'warning')}", text)


def _of_map(run: Run) -> Iterator[_Trouble]:
    if run.verdict and run.verdict.places:
        remedies = {"": _REMAP, RAW_ODOMETRY: "Odometry drifts. Use “probrob slam”, or give true poses with --poses."}
        advice = remedies.get(run.given_poses, "Check that the poses are the base's, and have the recording's stamps.")
        yield _Trouble(Grade.BAD, "The map is broken", "", advice)
    elif run.verdict.word != "sound" if run.verdict else run.given_poses == RAW_ODOMETRY:
        yield _Trouble(Grade.DOUBTFUL, "The map could not be tested", "")
    if run.graph and run.graph.apart:
        text = f"The map lacks {_counted(len(run.graph.apart), 'part')} that the robot mapped while it was lost."
        yield _Trouble(
            Grade.DOUBTFUL, "The map is incomplete", text, "Drive on until the robot is in mapped space again."
        )


def _of_tracking(run: Run, outcome: Outcome) -> Iterator[_Trouble]:
    if not _tracks(outcome) and all(each.carried is None for each in outcome.interruptions):
        yield _hardly_tracked(run, outcome)
        return
    if (outcome.first_fix or 0) > max(outcome.duration / 2, _PROMPT):
        advice = "Give the start with --initial-pose." * (not run.parameters.get("set_initial_pose"))
        yield _Trouble(Grade.DOUBTFUL, "The robot took most of the run to find itself", "", advice)
    unexplained = [each for each in outcome.interruptions if not each.is_explained]
    if lost := [each for each in unexplained if each.status is Status.LOST]:
        advice = f"If nobody moved the robot then, look for a fault: {_DOCTOR}" * any(
            each.carried is None for each in lost
        )
        if lost[-1].end is None:
            yield _Trouble(Grade.BAD, "The robot was still lost at the end", _told(lost), advice)
        else:
            gist = f"The robot was lost {_counted(len(lost), 'time')}, and found itself again"
            yield _Trouble(Grade.DOUBTFUL, gist.replace("lost 1 time", "lost once"), _told(lost), advice)
    unsure = [each for each in unexplained if each.status is not Status.LOST]
    if sum((each.end or outcome.duration) - each.start for each in unsure) > _FEW * outcome.duration:
        advice = "See in the player whether the map lacks those places, or has too little there to tell them apart."
        yield _Trouble(Grade.DOUBTFUL, "The robot was often unsure of its pose", _told(unsure), advice)


def _hardly_tracked(run: Run, outcome: Outcome) -> _Trouble:
    """The cause is read from the status and the reason that lasted longest, since the first fix if there was one."""
    spans = [span for span in run.spans if span.status is not Status.TRACKING]
    span = max(spans, key=lambda span: (span.start >= (outcome.first_fix or 0), span.end - span.start))
    text = _told([Interruption(span.start, None if span is run.spans[-1] else span.end, span.status, span.reason)])
    maps, gist = " and ".join(run.map_names), "The robot did not know its pose for most of the run"
    has_start = bool(run.parameters.get("set_initial_pose"))
    if set(run.tally.used) == {"odometry"}:
        return _Trouble(Grade.BAD, gist, text, "Odometry alone drifts without bound. Localize in a map instead.")
    if run.tally.fault or not maps:
        return _Trouble(Grade.BAD, gist, text, _DOCTOR)
    if span.status is Status.AMBIGUOUS and outcome.first_fix is None and not has_start:
        advice = "Several places look alike: give the start with --initial-pose, drive further, or put up a tag or two."
        return _Trouble(Grade.BAD, f"The robot could not tell where in {maps} it was", text, advice)
    advice = f"Check that {maps} is of the place where this was recorded, covers all of the drive, and is to scale."
    advice += " If so, check the pose that you gave as the start." * has_start
    return _Trouble(Grade.BAD, f"What the robot saw does not fit {maps}", text, f"{advice} {_DOCTOR}")


def _of_reference(run: Run, outcome: Outcome) -> Iterator[_Trouble]:
    if not outcome.unexcused or not _tracks(outcome):
        return
    first, seconds = outcome.unexcused
    grade = Grade.BAD if seconds > _FEW * outcome.duration else Grade.DOUBTFUL
    claim = "the pose was" if run.given_poses else "it said “tracking” while far outside its ellipse, and"
    text = f"For {seconds:.1f} s in all, first at {first:.1f} s, {claim} over {FAR_OFF} m from the reference."
    advice = "Check the reference, then fit the noise parameters to this robot with “probrob calibrate”."
    yield _Trouble(grade, "The path strays from the reference", text, "" if run.given_poses else advice)


def _told(interruptions: list[Interruption]) -> str:
    sentences = []
    for start, end, status, reason, *_ in interruptions[:_MOST_TOLD]:
        until = "the end" if end is None else f"{end:.1f} s"
        sentence = f"From {start:.1f} s to {until} the status fell to “{status.value}”{f': {reason}' * bool(reason)}"
        sentences.append(sentence if sentence.endswith((".", "?")) else f"{sentence}.")
    untold = len(interruptions) - _MOST_TOLD
    return " ".join(sentences + [f"The timeline shows {untold} more."] * (untold > 0))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
