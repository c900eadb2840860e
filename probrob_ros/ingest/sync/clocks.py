"""Noticing clocks that disagree: a sensor's against odometry's, and the stamps against the time of arrival."""

import statistics
from collections import deque

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.tally import Tally

_SAMPLES = 20  # enough that a burst of delays on the network does not fill them
_APART, _STEADY = 0.6, 0.3  # seconds; an offset that keeps growing is a topic that has stopped, not a clock
ANOTHER_CLOCK = 30.0  # seconds between stamp and arrival that no delay explains


class Offsets:
    """The offsets of one sensor's stamps from odometry's.

    Of the messages that come while odometry stands, as a backlog does, only the nearest to it counts. The others are
    early or late, which is no fault of a clock.

    Attributes:
        steady: The seconds by which the sensor's clock is ahead, if it is another clock; else zero.
    """

    def __init__(self) -> None:
        self.steady = 0.0
        self._leads: deque[float] = deque(maxlen=_SAMPLES)
        self._odometry: int | None = None

    def observe(self, stamp: int, newest_odometry: int) -> None:
        lead, leads = (stamp - newest_odometry) / NANOSECONDS, self._leads
        if newest_odometry == self._odometry:
            leads[-1] = min(leads[-1], lead, key=abs)
            return
        apart = len(leads) == _SAMPLES and abs(leads[-1]) > _APART
        self.steady = statistics.median(leads) if apart and max(leads) - min(leads) < _STEADY else self.steady * apart
        leads.append(lead)
        self._odometry = newest_odometry


class ClockWatch:
    """Warns once if a sensor's stamps are of another clock than odometry's."""

    def __init__(self, what: str, tally: Tally) -> None:
        self._what, self._tally, self._offsets = what, tally, Offsets()

    def observe(self, stamp: int, newest_odometry: int) -> None:
        self._offsets.observe(stamp, newest_odometry)
        if offset := self._offsets.steady:
            remedy = f", or set scan_time_offset to {-offset:.2f} more than it is" if self._what == "scan" else ""
            self._tally.warn_once(
                f"{self._what} clock",
                f"The {self._what} stamps are {abs(offset):.2f} s {'ahead of' if offset > 0 else 'behind'} odometry's. "
                f"Sync the two computers' clocks (chrony) and check each node's use_sim_time{remedy}",
            )


def sim_time_fault(stamp: int, now: int, *, use_sim_time: bool) -> str:
    """What is wrong with use_sim_time if a message of this stamp arrives at ROS time `now`; empty if nothing is."""
    age = (now - stamp) / NANOSECONDS
    if abs(age) < ANOTHER_CLOCK:
        return ""
    if use_sim_time and not now:
        return (
            "use_sim_time is true, but nothing publishes /clock; play bags with --clock, or set use_sim_time to false"
        )
    remedy = "check who publishes /clock" if use_sim_time else "for a bag or a simulator set use_sim_time to true"
    side = "behind" if age > 0 else "ahead of"
    return f"Stamps are {abs(age):,.0f} s {side} the clock; {remedy}, or else sync the clocks"
