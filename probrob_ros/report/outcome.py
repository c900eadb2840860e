"""How a run went: tracking and recovery are judged apart."""

import math
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Status
from probrob_ros.formats.pose_log import PoseLog

FAR_OFF = 0.5  # metres, at which a robot would miss a door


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


def outcome_of(poses: PoseLog, rows: Array, distances: Array) -> Outcome:
    """Judge a finished run, given the `distances` from the reference of those `rows` that were `tracking`."""
    times = poses.track[:, 0]
    start, first_fix, interruptions = float(times[0]), None, list[Interruption]()
    for time, status, reason in poses.changes:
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
    if len(distances):
        median, most_of_them = np.percentile(distances, [50, 95]).tolist()
        errors = {"median_m": median, "p95_m": most_of_them, "rmse_m": math.sqrt(np.mean(distances**2))}
        if len(wrong := rows[distances > FAR_OFF]):
            far_off = float(times[wrong[0]] - start), float(np.diff(times, prepend=start).clip(0)[wrong].sum())
    return Outcome(float(times.max() - start), first_fix, interruptions, errors, far_off)
