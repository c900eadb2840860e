"""How a run went: tracking and recovery are judged apart."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Status
from probrob_ros.formats.pose_log import PoseLog
from probrob_ros.report.layers import half_axes
from probrob_ros.report.scores import Comparison

FAR_OFF = 0.5  # metres, at which a robot would miss a door
_ELLIPSES = 2  # long half-axes of the 95% ellipse, about five deviations, beyond which an error is no chance
_CARRY = 1.0  # metres in one step of the reference, of at most _CARRY_TIME, and ten times the steps on either side
_CARRY_TIME = 0.5  # seconds
_NOTICING = 10.0  # seconds after a carry, in which a robot drives far enough to see that it was carried


class Span(NamedTuple):
    """A stretch of one status, from a `row` of the poses on. Its reason is the one that was given for most of it."""

    row: int
    start: float
    end: float
    status: Status
    reason: str


class Interruption(NamedTuple):
    """A stretch after the first fix that was not `tracking`, with its worst status.

    Attributes:
        end: None if it never came.
        carried: When the reference shows that the robot was carried, if that is what began it.
        floor: The other floor on which it ended, as after a ride in a lift.
    """

    start: float
    end: float | None
    status: Status
    reason: str
    carried: float | None = None
    floor: str = ""

    @property
    def is_explained(self) -> bool:
        """Whether it was the right answer to being moved, and is over."""
        return self.end is not None and (self.carried is not None or bool(self.floor))


class Outcome(NamedTuple):
    """Times are seconds since the run's first pose.

    Attributes:
        first_fix: When the status was first `tracking`, if ever.
        tracked: The share of the poses since then that were `tracking`.
        errors: The figures against the reference, of the poses that were `tracking`.
        far_off: When such a pose was first more than FAR_OFF from the reference, and for how long in all.
        unexcused: The same, less the poses whose own ellipse allowed for that, and those before a carry was noticed.
    """

    duration: float
    first_fix: float | None
    tracked: float
    interruptions: list[Interruption]
    errors: dict[str, float]
    far_off: tuple[float, float] | None
    unexcused: tuple[float, float] | None

    @property
    def longest_recovery(self) -> float | None:
        return max((each.end - each.start for each in self.interruptions if each.end is not None), default=None)

    def summary(self) -> dict[str, float | None]:
        """As `summary.json` holds it."""
        counts = {"first_fix_s": self.first_fix, "interruptions": len(self.interruptions)}
        wrong = {"far_off_s": self.far_off[1] if self.far_off else 0.0} if self.errors else {}
        return {**counts, "longest_recovery_s": self.longest_recovery, **self.errors, **wrong}


def percent(share: float) -> str:
    """Rounded down, so that only all is 100%."""
    return f"{math.floor(1000 * share) / 1000:.1%}"


def spans_of(poses: PoseLog) -> list[Span]:
    """Times are seconds since the first pose."""
    times, spans, row = poses.track[:, 0], [], 0
    for status, group in itertools.groupby(poses.statuses):
        after = row + len(list(group))
        start, end = (times[[row, min(after, len(times) - 1)]] - times[0]).tolist()
        spans.append(Span(row, start, end, status, Counter(poses.reasons[row:after]).most_common(1)[0][0]))
        row = after
    return spans


def by_row(spans: list[Span], values: ArrayLike, count: int) -> Array:
    """From a value for each span to one for each of so many rows."""
    return np.repeat(values, np.diff([*(span.row for span in spans), count]))


def outcome_of(poses: PoseLog, spans: list[Span], comparison: Comparison | None) -> Outcome:
    """Judge a finished run. The comparison's rows are those of the poses."""
    times = poses.track[:, 0]
    seconds, tracking = times - times[0], by_row(spans, [span.status is Status.TRACKING for span in spans], len(times))
    fix = int(tracking.argmax())
    carries = _carries(comparison.reference) - times[0] if comparison else np.empty(0)
    interruptions = _interruptions([span for span in spans if span.row > fix], carries, poses) if tracking.any() else []
    errors, wrong, unexcused = {}, np.empty(0, int), np.empty(0, int)
    if comparison and (chosen := tracking[comparison.rows]).any():
        distances = comparison.distances[chosen]
        median, most_of_them = np.percentile(distances, [50, 95]).tolist()
        errors = {"median_m": median, "p95_m": most_of_them, "rmse_m": math.sqrt(np.mean(distances**2))}
        wrong, far = comparison.rows[chosen][distances > FAR_OFF], distances[distances > FAR_OFF]
        unexcused = wrong[far > _ELLIPSES * half_axes(poses.covariances[wrong])[:, 0]]
    for each in (each for each in interruptions if each.carried is not None):
        unexcused = unexcused[(seconds[unexcused] < each.carried) | (seconds[unexcused] > each.start)]
    first_fix, tracked = float(seconds[fix]) if tracking.any() else None, float(tracking[fix:].mean())
    far_off = _first_and_total(seconds, wrong), _first_and_total(seconds, unexcused)
    return Outcome(float(seconds.max()), first_fix, tracked, interruptions, errors, *far_off)


def _interruptions(spans: list[Span], carries: Array, poses: PoseLog) -> list[Interruption]:
    """Of the spans that follow the first fix."""
    found, floors = [], poses.floors
    for tracking, group in itertools.groupby(range(len(spans)), lambda index: spans[index].status is Status.TRACKING):
        if not tracking:
            indices = list(group)
            parts, after = [spans[index] for index in indices], spans[indices[-1] + 1 : indices[-1] + 2]
            worst = max(parts, key=lambda span: (span.status is Status.LOST, span.end - span.start))
            start, end = parts[0].start, after[0].start if after else None
            causes = carries[(start - _NOTICING <= carries) & (carries <= start)].tolist()
            floor = str(floors[after[0].row]) if after and floors[after[0].row] != floors[parts[0].row - 1] else ""
            found.append(Interruption(start, end, worst.status, worst.reason, max(causes, default=None), floor))
    return found


def _carries(reference: Array) -> Array:
    """The times after which the reference leaps, as no robot drives."""
    pauses, steps = np.diff(reference[:, 0]), np.hypot(*np.diff(reference[:, 1:3], axis=0).T)
    beside = np.maximum(np.roll(steps, 1), np.roll(steps, -1))
    return np.asarray(reference[:-1, 0][(pauses <= _CARRY_TIME) & (steps > np.maximum(_CARRY, 10 * beside))])


def _first_and_total(seconds: Array, rows: Array) -> tuple[float, float] | None:
    return (float(seconds[rows[0]]), float(np.diff(seconds, prepend=0).clip(0)[rows].sum())) if len(rows) else None
