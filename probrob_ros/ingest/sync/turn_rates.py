"""A gyro's readings about the base's vertical, summed into a heading."""

import bisect

import numpy as np

from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.ingest.sync.track import CLOCK_JUMP, outdated

_LONGEST_INTERVAL = NANOSECONDS // 4  # between readings; in a longer one the robot can begin and end a swerve
_SPIKE = 2.0  # rad/s from one reading to the next; no robot does that, but a bit error on the sensor's bus does
_LEAST_NOISE = 0.001**2  # rad² in a second, which a driver that smooths the readings would hide
_MEDIAN_CHI2 = 0.455


class TurnRates:
    """The integral of the turn rate, with its bias still in it.

    Attributes:
        stamps: Of the readings, in order.
    """

    def __init__(self) -> None:
        self.stamps: list[int] = []
        self._headings: list[float] = []
        self._rates: list[float] = []
        self._gaps: list[int] = []  # how many there have been up to each reading
        self._rate, self._skipped = 0.0, False

    def add(self, stamp: int, rate: float) -> None:
        """Take a reading in rad/s. One that leaps away from the last is left out, and the next one decides."""
        if self.stamps and stamp <= self.stamps[-1]:
            if self.stamps[-1] - stamp < CLOCK_JUMP:
                raise BadMessageError("stamp repeated or out of order")
            self._forget(slice(bisect.bisect_left(self.stamps, stamp), None))
        self._skipped = abs(rate - self._rate) > _SPIKE and not self._skipped
        if self._skipped:
            return
        interval = stamp - self.stamps[-1] if self.stamps else 0
        heading, gaps = (self._headings[-1], self._gaps[-1]) if self.stamps else (0.0, 0)
        gap = interval > _LONGEST_INTERVAL
        self.stamps.append(stamp)
        self._headings.append(heading if gap else heading + (self._rate + rate) / 2 * interval / NANOSECONDS)
        self._rates.append(rate)
        self._gaps.append(gaps + gap)
        self._rate = rate
        if old := outdated(self.stamps):
            self._forget(slice(old))

    def turn(self, start: int, end: int) -> float | None:
        """The radians turned between two stamps, or None unless the readings cover that time."""
        if not (span := self._span(start, end)):
            return None
        return self._heading(end, span[1] - 1) - self._heading(start, span[0])

    def noise(self, start: int, end: int) -> float:
        """The variance of the turn between two stamps that the readings cover, going by how they scatter."""
        first, last = self._span(start, end) or (0, 0)
        bends = np.diff(self._rates[max(first - 1, 0) : last + 2], 2)  # each has six times the variance of a reading
        scatter = np.median(np.square(bends)) / _MEDIAN_CHI2 / 6 if len(bends) else 0.0
        seconds = (end - start) / NANOSECONDS
        return float(scatter * seconds**2 / max(last - first, 1) + _LEAST_NOISE * seconds)

    def _span(self, start: int, end: int) -> tuple[int, int] | None:
        """The indices of the readings around a time, if there is no gap between them."""
        first, last = bisect.bisect_right(self.stamps, start) - 1, bisect.bisect_left(self.stamps, end)
        whole = 0 <= first < last < len(self.stamps) and self._gaps[first] == self._gaps[last]
        return (first, last) if whole else None

    def _heading(self, stamp: int, before: int) -> float:
        (start, end), (first, second) = self.stamps[before : before + 2], self._headings[before : before + 2]
        return first + (second - first) * (stamp - start) / (end - start)

    def _forget(self, part: slice) -> None:
        del self.stamps[part], self._headings[part], self._rates[part], self._gaps[part]
