"""What the fit of a scan says for a pose or against it. `docs/models.md` derives it."""

import math
from dataclasses import dataclass

from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.perception.matching.fit import Fit
from probrob_ros.recovery.judge import Evidence

_IF_RIGHT = (0.55, 0.02)  # shares of the beams that hit a wall, and pass through one, at the right pose among clutter
_HITS_IF_WRONG = 0.25  # the first of these at a wrong pose, once that has been refined
_NEW_VIEW = (1.0, 2.0)  # metres, radians after which the lidar sees other things
_MEMORY = 1.0  # seconds over which the recent fit is averaged
_ABRUPT = 0.4  # change in those shares, together, that a robot which was not carried hardly ever sees
_ABRUPT_AT_REST = 0.15  # the same for one that stands, whose view only passers-by change


@dataclass(frozen=True)
class FitParameters(Parameters):
    """Where a good fit ends."""

    lost_through_walls: float = parameter(
        0.25,
        "The share of beams that pass through walls at a wrong pose. A larger one forgives a map more flaws.",
        above=0,
        at_most=1,
    )
    doubt_hits: float = parameter(
        0.55, "Look for a better pose when less than this share of beams ends on walls.", at_least=0, at_most=1
    )


class ScanEvidence:
    """Turns the fits at one pose, scan after scan, into evidence for the judge.

    Args:
        wary: Whether being carried is routine, as between floors, so that half the change is cause for a search.

    Attributes:
        recent: The fit, averaged over the last moments.
        dropped: Whether the scans have just begun to fit far worse than that, as after a carry.
    """

    def __init__(self, *, wary: bool = False) -> None:
        self._abrupt = _ABRUPT / 2 if wary else _ABRUPT
        self.recent, self.dropped, self._lows = Fit(1.0, 1.0, 0.0, 0.0), False, 0
        self._last: Scan | None = None  # that was seen
        self._judged: tuple[Scan, Fit] | None = None  # the last whose whole fit was taken

    def passes_over(self, scan: Scan, hits: float) -> bool:
        """Whether a scan can go unjudged, as it comes soon after one that was, and about as many beams end on walls."""
        if self._judged is None or self._lows:
            return False
        judged, fit = self._judged
        fall = max(fit.hits, self.recent.hits) - hits
        if same := fall < _ABRUPT_AT_REST / 2 and abs(scan.stamp - judged.stamp) < _MEMORY * NANOSECONDS:
            self._last = scan
        return same

    def of(self, scan: Scan, fit: Fit | None, noise: ScanNoise, limits: FitParameters) -> Evidence:
        """A scan is news as far as the robot has moved, or the fit has changed: a carried robot's wheels stand.

        A change for the worse is no news in favour of the pose, however fair the fit still is.
        """
        if fit is None:
            self.dropped = False
            return Evidence(0.0)
        last, before, self._last, self._judged = self._last, self._judged, scan, (scan, fit)
        ratio = noise.independent_beams * log_ratio(fit, limits)
        if last is None or before is None:
            self.recent, novelty = fit, 1.0
        else:
            moved = stepped = _new_share(last, scan)
            if last is not before[0]:  # those that were passed over fitted as the one before them
                moved = _new_share(before[0], scan)
                self._remember(before[1], _gain(before[0], last))
            change = abs(fit.hits - self.recent.hits) + abs(fit.through_walls - self.recent.through_walls)
            gain, worse = _gain(last, scan), fit.score < self.recent.score
            novelty = moved if worse and ratio > 0 else moved + gain * (change / _ABRUPT) ** 2
            low = worse and change > min(_ABRUPT_AT_REST + stepped / max(gain, 1e-9), self._abrupt)
            self._lows = self._lows + 1 if low else 0
            self.dropped = self._lows == 2  # one such scan is a lidar that pitched
            self._remember(fit, gain)
        doubt = f"{fit.through_walls:.0%} of the beams pass through walls, and {fit.hits:.0%} end on one"
        return Evidence(ratio, min(novelty, 1.0), doubt)

    def _remember(self, fit: Fit, gain: float) -> None:
        self.recent = Fit(*[old + gain * (new - old) for old, new in zip(self.recent, fit, strict=True)])


def _new_share(before: Scan, after: Scan) -> float:
    step = before.odom.step_to(after.odom)
    return step.length / _NEW_VIEW[0] + abs(step.yaw) / _NEW_VIEW[1]


def _gain(before: Scan, after: Scan) -> float:
    return min(abs(after.time - before.time) / _MEMORY, 1.0)


def log_ratio(fit: Fit, limits: FitParameters) -> float:
    """Of one reading, between a right pose and a wrong one. A beam that is cut short tells nothing."""
    hits, through = _IF_RIGHT
    against = math.log(max(limits.lost_through_walls / through, 1.0))
    return float(fit.hits * math.log(hits / _HITS_IF_WRONG) - fit.through_walls * against)
