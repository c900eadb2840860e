"""An estimator over a stream of measurements."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Estimator
from probrob_ros.core.measurements import Measurement, is_sensed
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.pipeline import Event
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.recovery.judge import overruled
from probrob_ros.report.run import Run
from probrob_ros.slam.interface import Mapped, Slam
from probrob_ros.slam.verdict import Audit
from probrob_ros.slam.with_grid import WithGrid, with_grid

E = TypeVar("E", bound=Estimator)


def follow(items: Iterable[Measurement | Event], begin: Callable[[Measurement], E], run: Run) -> E:
    """Run an estimator, made at the first measurement and anew if time jumps back. Log each sensor message's pose.

    Returns the estimator that gave the most poses.
    """
    estimator, longest, poses, most = None, None, 0, 0
    for item in items:
        if item is Event.CLOCK_RESET:
            estimator = None
        elif item is Event.ODOMETRY_JUMP:
            if estimator:
                estimator.odometry_jumped()
        else:
            if estimator is None:
                estimator, poses = begin(item), 0
            if run.footage:
                run.footage.see(item)
            if (estimate := estimator.update(item)) and is_sensed(item):
                status, reason = overruled(estimate.status, estimate.reason, run.tally.fault)
                estimate = replace(estimate, status=status, reason=reason) if run.tally.fault else estimate
                if run.footage:
                    run.footage.add(len(run.poses), item, run.tally, _particles_of(estimator))
                run.poses.append(estimate)
                run.on_estimate(estimate)
                if (poses := poses + 1) > most:
                    longest, most = estimator, poses
    if longest is None:
        raise unusable("measurement that this method needs", run.tally)
    if most < len(run.poses):
        part = f"{most:,} of {len(run.poses):,} poses"
        run.tally.warn_once("parts", f"Each part between jumps stands alone; any map made is the longest's ({part})")
    return longest


def _particles_of(estimator: Estimator) -> Array | None:
    """The states of an estimator's `particles`, which are a filter, or a pair of states and weights."""
    particles = getattr(estimator, "particles", None)
    return particles[0] if isinstance(particles, tuple) else getattr(particles, "states", None)


def unusable(what: str, tally: Tally, source: str = "") -> InputError:
    """The error that nothing could be used, with the commonest reason."""
    commonest = next((key for key, _ in tally.dropped.most_common() if key.startswith(source)), "")
    return InputError(f"no {what} could be used. {tally.warnings.get(commonest, '')}")


class _Audited:
    """A SLAM method, with a sample of what it was given."""

    def __init__(self, slam: Slam, mapping: MappingParameters | None, tally: Tally) -> None:
        self.method, self.audit = with_grid(slam, mapping, tally), Audit()

    def update(self, measurement: Measurement) -> Estimate | None:
        estimate = self.method.update(measurement)
        self.audit.add(measurement, estimate)
        return estimate

    def odometry_jumped(self) -> None:
        self.method.odometry_jumped()


def follow_slam(
    items: Iterable[Measurement | Event],
    begin: Callable[[Measurement], Slam],
    run: Run,
    mapping: MappingParameters | None,
) -> Mapped:
    """As `follow`, with scans drawn into an occupancy map. The run gets the longest part's maps and their verdict."""
    parts: list[_Audited] = []  # one more each time that the clock jumps back

    def begin_part(first: Measurement) -> _Audited:
        parts.append(_Audited(begin(first), mapping, run.tally))
        return parts[-1]

    longest = follow(items, begin_part, run)
    mapped = longest.method.finish(mapping)
    run.grid, run.landmarks, run.graph = mapped.grid, mapped.landmarks, mapped.graph
    run.verdict = longest.audit.verdict(mapped, RangeBearingParameters().taking(run.parameters))
    if run.verdict.places:
        run.tally.warn_once("verdict", run.verdict.text)
    if mapped.track is not None:
        tracks = [mapped.track if part is longest else part.method.finish(mapping).track for part in parts]
        run.smoothed = np.vstack([track for track in tracks if track is not None])
    elif len(parts) == 1 and isinstance(longest.method, WithGrid):
        run.smoothed = longest.method.track()
    return mapped
