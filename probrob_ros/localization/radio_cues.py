"""What radio fingerprints tell a localizer, whether they are its only sensor or serve beside a lidar."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Fingerprint
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.radio import RadioMap
from probrob_ros.models.radio.likelihood import RadioLikelihood, RadioParameters
from probrob_ros.models.radio.stretches import OLDEST, SignalWindow
from probrob_ros.recovery.cue import Cue
from probrob_ros.recovery.judge import LIKELY, Evidence


@dataclass(frozen=True)
class RadioCue(Cue):
    """The signals of the last few metres.

    Each stretch is in several windows, and counts once in all if each window counts by the `share` that is new.
    A search also goes by `earlier` windows, which do not overlap.
    """

    likelihood: RadioLikelihood
    earlier: tuple[RadioLikelihood, ...]
    share: float
    novelty: float
    whole: bool
    reach: float

    def is_fresh(self, odom: Pose) -> bool:
        return self.likelihood.odom.step_to(odom).length < self.reach

    def log_likelihood(self, poses: Array, odom: Pose) -> Array:
        return self.share * self.likelihood.log_ratio(poses, odom)

    def log_ratio(self, poses: Array, odom: Pose) -> Array:
        total = sum(each.log_ratio(poses, odom) for each in (self.likelihood, *self.earlier))
        return np.asarray(np.logaddexp(total, -LIKELY))  # one radio map in twenty may be wholly out of date

    def evidence(self, log_ratio: float) -> Evidence:
        """For the judge, of a belief that has this log ratio."""
        return Evidence(self.novelty * log_ratio, doubt="the signals do not fit the radio map here")


class RadioCues:
    """Turns fingerprints into cues for one radio map."""

    kind = Fingerprint

    def __init__(self, radio: RadioMap, parameters: Callable[[], RadioParameters]) -> None:
        self._radio, self._parameters = radio, parameters
        self._window = SignalWindow(parameters().signal_window)
        self._past = deque[RadioLikelihood](maxlen=parameters().search_windows)  # each begins after the one before
        self.figures: dict[str, float] = {}

    def take(self, fingerprint: Fingerprint, pose: Pose | None, *, tracking: bool) -> tuple[RadioCue, Evidence] | None:
        """A cue for each stretch. With a trusted pose, the figures tell how far the receiver reads above the map."""
        window, p = self._window, self._parameters()
        if not window.add(fingerprint):
            return None
        likelihood = RadioLikelihood(self._radio, window.stretches, p)
        cue = RadioCue(
            likelihood, self._before(likelihood), window.share, window.novelty, window.whole, p.signal_window
        )
        self.figures = {**self.figures, "transmitters": float(len(likelihood.names))}
        if not (pose and likelihood.names):
            return cue, cue.evidence(0.0)
        if tracking:
            self.figures["receiver_offset"] = float(np.median([*likelihood.shifts(pose, fingerprint.odom).values()]))
        return cue, cue.evidence(likelihood.log_ratio(np.array([pose]), fingerprint.odom).item())

    def forget(self) -> None:
        """The robot may have been carried, so what it heard before is of another place."""
        self._window.forget()
        self._past.clear()

    def _before(self, newest: RadioLikelihood) -> tuple[RadioLikelihood, ...]:
        """The last few windows that ended before this one began, and elsewhere: the map errs alike at one spot."""
        least = self._parameters().signal_window / 2

        def apart(window: RadioLikelihood) -> bool:
            return window.times[1] < newest.times[0] and window.odom.step_to(newest.odom).length > least

        if not self._past or apart(self._past[-1]):
            self._past.append(newest)
        return tuple(each for each in self._past if apart(each) and newest.times[0] - each.times[1] < OLDEST)
