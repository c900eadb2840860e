"""Watching each lidar: which scans to match, and telling the user what comes of it.

Matching is the dear part. Every step is matched until there are enough of its kind, and from then on one now and
then, or the next one too if that held a surprise. Only stamps decide, so a recording always gives the same result.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, NANOSECONDS, Measurement, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.health.body import Body
from probrob_ros.ingest.health.findings import GRAVE, Finding, Lidar, measured, of_body, of_motion, of_standstill
from probrob_ros.ingest.health.motion import KEPT, STILL, MotionFit, Uncounted, in_frame_of
from probrob_ros.ingest.sync.mounts import planar
from probrob_ros.ingest.sync.track import HISTORY
from probrob_ros.perception.hand_eye import TURNING
from probrob_ros.perception.matching.scan_pair import LidarStep, match_pair

T = TypeVar("T")

_STEP = (0.3, 0.25)  # metres and radians by odometry: far beyond a match's error, with most of the view in common
_LONGEST_STEP = 4 * NANOSECONDS  # since odometry may freeze halfway through one
_HARDLY = (0.08, 0.08)  # metres and radians; if odometry counts less, the view says whether the robot has moved
_LOOK_EVERY = 2 * NANOSECONDS // 5  # at the view; in that time a robot indoors stays within the search
_PARKED = 2 * NANOSECONDS  # more until the next look, if only the people around the robot had moved
_CHANGED = 0.1  # metres by which a third of the ranges change in a step
_PROBES = 64  # beams that are looked at for that
_SEARCH = 2.5  # times odometry's step, since that may be wrong
_NARROWEST, _WIDEST = (0.8, 0.6), (1.5, 1.0)  # metres and radians of the search
_REST = 240 * NANOSECONDS  # between matches, once there are enough
_PAUSE = 5 * NANOSECONDS  # from then on, after each step that shows odometry to be moving
_IN_VAIN = 0.25  # of a match, that an attempt costs which tells nothing; it bounds the work in a featureless place
_SAME_MOUNT = 0.01  # metres, and radians
_MOST_HELD = 2000  # items that wait in hindsight; some minutes of scans


class _View(NamedTuple):
    """A scan as it was read, and as estimators get it."""

    raw: Scan
    scan: Scan


class LidarMonitor:
    """Compares the motion of one lidar's scans with odometry."""

    def __init__(self, odometry_around: Callable[[int, Array], Array], mount: Array, scan: Scan) -> None:
        self.body, self.fit, self.uncounted = Body(), MotionFit(odometry_around), Uncounted()
        self.mount, self._frame = mount, scan.sensor
        self._view_share = min(abs(scan.sweep[1]) * len(scan.ranges) / math.tau, 1.0) or 1.0
        self._start: _View | None = None
        self._looked = scan.stamp - _PAUSE
        self._credit = [float(KEPT), float(KEPT)]  # matches in hand, for straight and for turning steps
        self._matched = scan.stamp
        self._curious = False
        self._of_motion: tuple[object, list[Finding]] = None, []  # what these were found from, and the findings

    def observe(self, raw: Scan, scan: Scan) -> bool:
        """Take the next scan. Returns whether the findings may have changed."""
        if (start := self._start) is None or scan.stamp < start.scan.stamp:
            if scan.stamp < self._matched:  # the clock was reset
                self.fit.forget_waiting()
                self._matched = scan.stamp
            elif start is None and 0 <= scan.stamp - self._looked < _PAUSE:
                return False
            self._start, self._looked = _View(raw, scan), scan.stamp
            return False
        changed, counted = self.fit.advance(scan.stamp), start.scan.odom.step_to(scan.odom)
        metres, radians = counted.length, abs(counted.yaw)
        if not self._ends_step(start.scan, scan, metres, radians):
            return changed
        self._start, self._looked = _View(raw, scan), scan.stamp
        standing, was_frozen = metres < STILL[0] and radians < STILL[1], self.uncounted.frozen
        kind = int(radians > TURNING)
        rest = NANOSECONDS if self.fit.mirrored else _REST  # brisk turns spend all credit in the time of one carry
        due = self._curious or self._credit[kind] > 0 or scan.stamp - self._matched > rest
        seen = None
        if due or (standing and not was_frozen):
            seen = self._match(start, self._start, counted, standing=standing)
            self._matched = scan.stamp
            if seen and seen.pose.is_near(Pose(), *STILL):
                self._looked += _PARKED
            elif not standing or was_frozen:
                self._credit[kind] -= 1.0 if seen and seen.placed else _IN_VAIN
        elif max(self._credit) <= 0 and not (was_frozen or self.fit.is_waiting):
            self._start = None
        self.uncounted.add(seen, counted)
        return changed or seen is not None or was_frozen

    def findings(self, settings: Mapping[str, Any], *, alone: bool) -> list[Finding]:
        inverted = bool(np.linalg.det(self.mount[:2, :2]) < 0)
        lidar = Lidar(self._frame, planar(self.mount), inverted, self._view_share, alone)
        if settings["odom_source"] == "laser":  # there is no other odometry to hold the scans against
            return [*of_body(self.body, lidar)]
        if self._of_motion[0] != (key := (self.fit.refits, lidar)):
            self._of_motion = key, list(of_motion(self.fit, lidar, settings))
        return [*of_standstill(self.uncounted), *self._of_motion[1], *of_body(self.body, lidar)]

    def _ends_step(self, start: Scan, scan: Scan, metres: float, radians: float) -> bool:
        if metres > _HARDLY[0] or radians > _HARDLY[1]:
            return metres >= _STEP[0] or radians >= _STEP[1] or scan.stamp - self._looked > _LONGEST_STEP
        if scan.stamp - self._looked < _LOOK_EVERY:
            return False
        self._looked = scan.stamp
        return _looks_different(start, scan)

    def _match(self, start: _View, end: _View, counted: Pose, *, standing: bool) -> LidarStep | None:
        """Learn from a step. Returns it, unless the scans do not tell."""
        self._curious = False
        if counted.length > _WIDEST[0] or abs(counted.yaw) > _WIDEST[1]:
            return None
        metres, radians = np.clip([_SEARCH * counted.length, _SEARCH * abs(counted.yaw)], _NARROWEST, _WIDEST)
        radians = _WIDEST[1] if standing else radians
        seen = match_pair(start.scan.points - start.scan.origin, end.scan.points - end.scan.origin, metres, radians)
        if seen is None or seen.pose.is_near(Pose(), *STILL):  # parked among people, or on wheels that spin
            return seen
        if seen.placed:
            self._curious = self.body.observe(start.raw, end.raw, seen.pose)
        if not standing:
            own = in_frame_of(planar(self.mount).yaw, seen)
            self._curious |= self.fit.is_surprising(own, counted)
            self.fit.add(start.scan.stamp, end.scan.stamp, own)
        return seen


def _looks_different(before: Scan, after: Scan) -> bool:
    """Whether many ranges have changed, each beam's against that at the same share of the earlier sweep."""
    old, new = (np.arange(_PROBES) * len(scan.ranges) // _PROBES for scan in (before, after))
    both = (before.kinds[old] == HIT) & (after.kinds[new] == HIT)
    changes = np.abs(before.ranges[old[both]] - after.ranges[new[both]])
    return bool(3 * np.count_nonzero(changes > _CHANGED) > len(changes))


class Lidars:
    """A monitor for each lidar. Their findings stand among the tally's warnings for as long as they hold.

    Attributes:
        findings: By their keys in the tally.
        fault: The message of a finding under which no pose or map deserves trust, if there is one.
    """

    def __init__(self, tally: Tally, odometry_around: Callable[[int, Array], Array]) -> None:
        self.findings: dict[str, Finding] = {}
        self.fault = ""
        self._tally, self._odometry_around = tally, odometry_around
        self._monitors: dict[str, LidarMonitor] = {}
        self._settings: Mapping[str, Any] = {}
        self._has_wheels = True
        self._logged: set[tuple[str, bool]] = set()
        self._passing: dict[str, str] = {}

    def configure(self, settings: Mapping[str, Any]) -> None:
        """Take the parameters of scans and odometry. Evidence gathered under other values no longer counts."""
        if settings != self._settings:
            self._settings, self._has_wheels = settings, settings["odom_source"] != "laser"
            self._monitors.clear()
            self._logged.clear()
            self._report()

    def set_passing_fault(self, kind: str, message: str) -> None:
        """Name a state that no estimator can notice and under which no pose is trusted; an empty message ends it."""
        if message != self._passing.get(kind, ""):
            self._passing[kind] = message
            self._set_fault()

    def delay(self, frame: str) -> float:
        """The seconds after their stamps at which this lidar's scans were taken; zero until that is ruled out."""
        monitor = self._monitors.get(frame)
        return monitor.fit.delay if monitor and self._has_wheels else 0.0

    def hide_body(self, scan: Scan) -> Scan:
        monitor = self._monitors.get(scan.sensor)
        return monitor.body.hide(scan) if monitor else scan

    def observe(self, raw: Scan, scan: Scan, mount: Array) -> None:
        """Take a scan as it was read, and as it is handed on. `mount` (4, 4) is the one that it was read with."""
        monitor = self._monitors.get(scan.sensor)
        if monitor is None or (mount is not monitor.mount and np.abs(mount - monitor.mount).max() > _SAME_MOUNT):
            monitor = self._monitors[scan.sensor] = LidarMonitor(self._odometry_around, mount, scan)
            if self.findings:
                self._report()
        if monitor.observe(raw, scan):
            self._report()

    def finish(self) -> None:
        """Judge by all that has come."""
        if sum(monitor.fit.finish() for monitor in self._monitors.values()):
            self._report()

    def measured(self) -> list[Finding]:
        monitors = self._monitors if self._has_wheels else {}
        return [measured(monitor.fit, frame) for frame, monitor in monitors.items()]

    def in_hindsight(self, items: Iterable[T]) -> Iterator[T]:
        """A recording's measurements, the first held back until the robot's body and the scans' delay are known."""
        rest, held, first, unbroken = iter(items), [], None, True
        for item in rest:
            held.append((item, self.fault))
            if not isinstance(item, Measurement):  # odometry has jumped or begun anew
                unbroken = False
                continue
            first = item.stamp if first is None else first
            timed = not unbroken or not self._has_wheels or item.stamp - first > HISTORY // 2
            known = [each.body.settled and (timed or each.fit.settled) for each in self._monitors.values()]
            if len(held) >= _MOST_HELD or (known and all(known)):
                break
        for item, self._tally.fault in held:  # as it was when the item came
            yield cast(T, self._revised(item, unbroken=unbroken)) if isinstance(item, Scan) else item
        held.clear()
        self._set_fault()
        yield from rest

    def _revised(self, scan: Scan, *, unbroken: bool) -> Scan:
        if unbroken and (delay := self.delay(scan.sensor)):
            taken = scan.stamp + round(delay * NANOSECONDS)
            scan = replace(scan, odom=Pose.of(self._odometry_around(taken, np.zeros(1))[0]))
        return self.hide_body(scan)

    def _report(self) -> None:
        tally, findings = self._tally, dict[str, Finding]()
        for frame, monitor in self._monitors.items():
            for finding in monitor.findings(self._settings, alone=len(self._monitors) == 1):
                whose = "" if finding.code.startswith("odometry") else f" of {frame}"
                findings.setdefault(finding.code + whose, finding)
        for key in self.findings.keys() - findings.keys():
            tally.warnings.pop(key, None)
        tally.notes -= self.findings.keys()
        for key, finding in findings.items():
            if (key, finding.is_problem) not in self._logged:
                self._logged.add((key, finding.is_problem))
                tally.warnings.pop(key, None)
                tally.warn_once(key, finding.message)
            tally.warnings[key] = finding.message  # the estimates in it get better
            if not finding.is_problem:
                tally.notes.add(key)
        self.findings = findings
        self._set_fault()

    def _set_fault(self) -> None:
        grave = (finding.message for finding in self.findings.values() if finding.code in GRAVE)
        self.fault = self._tally.fault = next(grave, max(self._passing.values(), default=""))
