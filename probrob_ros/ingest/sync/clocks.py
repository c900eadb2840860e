"""Noticing clocks that disagree: a sensor's against odometry's, and the stamps against the time of arrival."""

import statistics
from collections import deque

from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.tally import Tally

_SAMPLES = 20  # more than a backlog of queued messages, whose order says nothing of clocks
_APART, _STEADY = 0.6, 0.3  # seconds; an offset that keeps growing is a topic that has stopped, not a clock
ANOTHER_CLOCK = 30.0  # seconds between stamp and arrival that no delay explains


class ClockWatch:
    """Measures the offsets of one sensor's stamps, and warns once."""

    def __init__(self, what: str, tally: Tally) -> None:
        self._what, self._tally = what, tally
        self._leads: deque[float] = deque(maxlen=_SAMPLES)

    def observe(self, stamp: int, newest_odometry: int) -> None:
        lead = (stamp - newest_odometry) / NANOSECONDS
        self._leads.append(lead)
        if abs(lead) > _APART and len(self._leads) == _SAMPLES and max(self._leads) - min(self._leads) < _STEADY:
            offset = statistics.median(self._leads)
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
