"""An estimator over a stream of measurements."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimator
from probrob_ros.core.measurements import Fix, Measurement, is_sensed
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.pipeline import Event
from probrob_ros.recovery.judge import overruled
from probrob_ros.report.run import Run

E = TypeVar("E", bound=Estimator)


def follow(items: Iterable[Measurement | Event], begin: Callable[[Measurement], E], run: Run) -> E:
    """Run an estimator, made at the first measurement and anew if time jumps back. Log each sensor message's pose.

    Returns the estimator that gave the most poses.
    """
    estimator, longest, poses, most = None, None, 0, 0
    for item in items:
        if not isinstance(item, Measurement):
            if item is Event.CLOCK_RESET:
                estimator = None
            elif estimator:
                estimator.odometry_jumped()
        else:
            if estimator is None:
                estimator = begin(item)
                poses = most if estimator is longest else 0
            if run.footage:
                run.footage.see(item)
            if type(item) is Fix:
                run.fixes.append(item)
            if (estimate := estimator.update(item)) and (is_sensed(item) or run.fixes):  # and so between fixes too
                if run.tally.fault:
                    status, reason = overruled(estimate.status, estimate.reason, run.tally.fault)
                    estimate = replace(estimate, status=status, reason=reason)
                if run.footage:
                    run.footage.add(len(run.poses), item, estimate.status, run.tally, _particles_of(estimator))
                run.poses.append(estimate)
                run.on_estimate(estimate)
                if (poses := poses + 1) > most:
                    longest, most = estimator, poses
    if longest is None:
        raise unusable("measurement that this method needs", run.tally)
    run.datum = getattr(longest, "datum", None)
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
