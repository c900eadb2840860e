"""What a driver saw and did, taken from recordings."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import NANOSECONDS, Measurement, Scan
from probrob_ros.core.se2 import between
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.replay import find_inputs, find_topic, open_recording
from probrob_ros.ingest.fields import stamp_of
from probrob_ros.ingest.pipeline import Event, IngestParameters
from probrob_ros.learning.layout import PolicyLayout
from probrob_ros.planning.policy import Velocity

_TWISTS = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
_GOALS_AHEAD = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0)  # metres along the path; each gives a scan one goal
_LEAST_DIRECTNESS = 0.7  # a goal's distance over the path's length; a driver who goes a longer way had another goal
_WINDOW = 0.4  # seconds after a scan, over which odometry gives the velocity
_LONGEST_GAP = 2.0  # seconds between two scans of one drive
_STANDING = 0.05  # the share of the limits under which a velocity counts as none


class Demonstrations(NamedTuple):
    """Observations (N, size), and the speeds and turn rates (N, 2) chosen, as shares of their limits."""

    observations: Array
    shares: Array

    @staticmethod
    def joined(parts: Iterable["Demonstrations"]) -> "Demonstrations":
        return Demonstrations(*(np.concatenate(arrays).astype(np.float32) for arrays in zip(*parts, strict=True)))

    def split(self, share: float) -> tuple["Demonstrations", "Demonstrations"]:
        """The first so much, and the rest."""
        cut = round(share * len(self.shares))
        return Demonstrations(*(part[:cut] for part in self)), Demonstrations(*(part[cut:] for part in self))


def read_commands(path: Path, topic: str, parameters: IngestParameters) -> dict[int, Velocity] | None:
    """The command in force when each scan was recorded, by the scan's stamp; None if there is no such topic.

    A Twist has no stamp, and a lidar's clock may be off, so this goes by the order in which the recorder heard them.
    """
    with closing(open_recording(path, Tally())) as recording:
        if not (commands := topic and find_topic(recording.topics, _TWISTS, topic, "cmd_vel_topic")):
            return None
        routes = find_inputs(recording.topics, parameters, ["scan"])
        offset = round(parameters.values()["scan_time_offset"] * NANOSECONDS)
        in_force, latest = {}, None
        for name, received, message in recording.read([commands, *(t for t in routes if routes[t].role == "scan")]):
            if name == commands:
                twist: Any = getattr(message, "twist", message)
                latest = Velocity(twist.linear.x, twist.angular.z)
            elif latest is not None:
                in_force[(stamp_of(message) or received) + offset] = latest
    return in_force


class _Moment(NamedTuple):
    stamp: int
    odom: Sequence[float]
    ranges: Array


def demonstrations_in(
    items: Iterable[Measurement | Event], commands: Mapping[int, Velocity] | None, layout: PolicyLayout
) -> Demonstrations:
    """The demonstrations in a recording, in its order. Without `commands`, the velocities are those of odometry.

    Raises:
        InputError: If no lidar suits the layout, or the robot hardly drove.
    """
    drives: list[list[_Moment]] = [[]]
    faults: dict[str, str] = {}  # of each lidar
    for item in items:
        if not isinstance(item, Scan):
            drives += [[]] * isinstance(item, Event)
            continue
        if faults.get(item.sensor) != "":
            faults[item.sensor] = layout.lidar_fault(item)
        if faults[item.sensor]:
            continue
        if drives[-1] and item.stamp - drives[-1][-1].stamp > _LONGEST_GAP * NANOSECONDS:
            drives.append([])
        drives[-1].append(_Moment(item.stamp, item.odom, layout.sector_ranges(item)))
    if faults and all(faults.values()):
        raise InputError(next(iter(faults.values())))
    parts = [_with_goals(drive, commands, layout) for drive in drives if len(drive) > 1]
    if not any(len(part.shares) for part in parts):
        cause = "" if commands is None else " under a command; for odometry's velocities, add --cmd-vel-topic ''"
        raise InputError(f"the robot never drives {_GOALS_AHEAD[0]:g} m forwards{cause}")
    return Demonstrations.joined(parts)


def _with_goals(drive: list[_Moment], commands: Mapping[int, Velocity] | None, layout: PolicyLayout) -> Demonstrations:
    """Pair each scan with places that the robot came to next. Standing and reversing are left out."""
    stamps, poses, ranges = map(np.array, zip(*drive, strict=True))
    driven = _velocities((stamps - stamps[0]) / NANOSECONDS, poses)
    chosen = driven if commands is None else np.array([commands.get(stamp, (np.nan,) * 2) for stamp in stamps.tolist()])
    shares = layout.as_shares(np.where(np.isfinite(chosen), chosen, np.nan))
    moving = np.minimum(np.abs(shares).max(axis=1), np.abs(layout.as_shares(driven)).max(axis=1)) > _STANDING
    usable = moving & (shares[:, 0] > -_STANDING)

    along = np.r_[0, np.hypot(*np.diff(poses[:, :2], axis=0).T).cumsum()]
    targets = along.searchsorted(along[:, None] + _GOALS_AHEAD)
    now, which = np.nonzero(usable[:, None] & (targets < len(poses)))
    then = targets[now, which]
    goals = between(poses[now], poses[then])[:, :2]
    direct = np.hypot(*goals.T) >= _LEAST_DIRECTNESS * (along[then] - along[now])
    now, goals = now[direct], goals[direct]
    return Demonstrations(layout.observations(ranges[now], goals, np.zeros_like(goals)), shares[now])


def _velocities(times: Array, poses: Array) -> Array:
    """The mean speed and turn rate (N, 2) over the time after each pose."""
    steps = between(poses[:-1], poses[1:])
    travel = np.cumsum([np.r_[0, np.copysign(np.hypot(*steps[:, :2].T), steps[:, 0])], np.r_[0, steps[:, 2]]], 1)
    return np.column_stack([(np.interp(times + _WINDOW, times, part) - part) / _WINDOW for part in travel])
