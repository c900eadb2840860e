"""Is the pose still right? Judged by how scans and map agree, since a wrong filter can be very sure of itself."""

from dataclasses import dataclass

from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.perception.matching.fit import Fit

FEWEST_POINTS = 15  # returns; a scan of open space proves nothing either way
THROUGH_WALLS = 0.1  # share of the beams that speaks of a wrong pose; furniture explains a poor fit, but not this
_MEMORY = 0.6  # seconds over which the fit is averaged; a passer-by is gone by then
_LARGEST_GAIN = 0.35  # share of the average; so that no single scan decides
_CONVINCING = 0.9  # of doubt_hits; a little under, or a cluttered room could never give a fix
_UNSUPPORTED = 0.75  # of doubt_hits; with so few hits, half as many beams through walls suffice


@dataclass(frozen=True)
class FitParameters(Parameters):
    """Where a good fit ends."""

    lost_through_walls: float = parameter(
        0.25,
        "Lost when more than this share of beams passes through walls and ends on none; half that if few hit.",
        above=0,
        at_most=1,
    )
    doubt_hits: float = parameter(
        0.55, "Look for a better pose when less than this share of beams ends on walls.", at_least=0, at_most=1
    )

    def convinces(self, fit: Fit) -> bool:
        """Whether a fit is good enough to start trusting a pose."""
        return bool(fit.hits >= _CONVINCING * self.doubt_hits and fit.through_walls <= self.lost_through_walls / 2)

    def raises_doubt(self, fit: Fit) -> bool:
        return bool(fit.hits < self.doubt_hits or fit.through_walls > self.lost_through_walls / 2)

    def contradicts(self, fit: Fit) -> bool:
        """Short beams alone never do: a crowd causes them too."""
        unsupported = fit.hits < _UNSUPPORTED * self.doubt_hits
        return bool(fit.through_walls > self.lost_through_walls / (2 if unsupported else 1))


class FitMonitor:
    """A running average of the fit."""

    def __init__(self) -> None:
        self.fit = Fit(1.0, 1.0, 0.0, 0.0)
        self._time: float | None = None

    def observe(self, time: float, fit: Fit) -> None:
        gain = 1.0 if self._time is None else min(abs(time - self._time) / _MEMORY, _LARGEST_GAIN)
        self.fit = Fit(*[old + gain * (new - old) for old, new in zip(self.fit, fit, strict=True)])
        self._time = time
