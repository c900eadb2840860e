"""Odometry whose turns are those of `HeadingFilter`, and whose distances are the wheels'.

Nothing waits for the gyro: the wheels bridge its gaps, and the moments that it has not reported yet.
"""

import bisect
import logging
from collections import deque
from typing import NamedTuple

import numpy as np

from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.health.gyro_check import GyroCheck
from probrob_ros.ingest.sync.imu import ImuReader
from probrob_ros.ingest.sync.mounts import Mounts
from probrob_ros.ingest.sync.odometry import OdometrySource
from probrob_ros.ingest.sync.track import OdometryTrack, with_turn
from probrob_ros.odometry.heading import MOST_BIAS, HeadingFilter

log = logging.getLogger(__name__)

_PATIENCE = NANOSECONDS  # after which readings that have not come are a gap
_WINDOW = NANOSECONDS // 2  # over which turns are compared
_GLANCE = NANOSECONDS // 10  # in which the rate of turn hardly changes
_STANDING = (NANOSECONDS // 2, 0.001, 0.001)  # a time, and the metres and radians that the wheels count at most in it
_STRETCH = 5 * NANOSECONDS  # of tracking, over which a bias shows against the error of two headings
_KNOWN_HEADING = 0.05**2  # rad²; a vaguer estimate only echoes the odometry that it was given


class _Heading(NamedTuple):
    """An estimator's heading, not wrapped, with its variance."""

    stamp: int
    yaw: float
    variance: float


class Gyro:
    """Feeds that filter, and steers a copy of the odometry track by it.

    Attributes:
        imu: What has been read.
        track: That copy, which is made when the gyro is first trusted.
    """

    def __init__(self, source: OdometrySource, mounts: Mounts, tally: Tally) -> None:
        self._source, self._tally = source, tally
        self.imu, self._filter, self._check = ImuReader(source, mounts), HeadingFilter(), GyroCheck()
        self._code = self._check.finding.code
        self.restart()

    def restart(self) -> None:
        """Time has jumped back. What is known of the sensor still holds."""
        self.track: OdometryTrack | None = None
        self.imu.restart()
        self._steered = self._learnt = 0  # the stamps up to which each is done for good
        self._stretch: tuple[_Heading, float] | None = None  # where it began, and the heading since
        self._stretches: deque[tuple[_Heading, _Heading]] = deque(maxlen=100)

    @property
    def finding(self) -> Finding | None:
        """Whether the gyro is in use, and if not, why. None if there is no IMU."""
        if not self.imu.heard:
            return None
        finding = self.imu.fault or self._check.finding
        bias = f", and a bias of {self._filter.bias:.4f} rad/s" * (finding.code == "gyro")
        return finding._replace(message=finding.message + bias)

    @property
    def in_use(self) -> bool:
        return self._code == "gyro"

    def learn_from(self, estimate: Estimate) -> None:
        """Take an estimator's pose. While that is tracked, it shows the gyro's bias and scale."""
        if not self.imu.heard:
            return
        if estimate.status is not Status.TRACKING or (self._stretch and estimate.stamp < self._stretch[0].stamp):
            self._stretch = None
            return
        start, yaw = self._stretch or (None, estimate.pose.yaw)
        now = _Heading(estimate.stamp, yaw + wrap(estimate.pose.yaw - yaw), estimate.covariance.item(2, 2))
        if now.variance < _KNOWN_HEADING:
            self._filter.anchor()
            if start is None or now.stamp - start.stamp >= _STRETCH:
                self._stretches.extend([(start, now)] if start else [])
                start = now
        self._stretch = (start, now.yaw) if start else None

    def turn(self, start: int, end: int) -> float | None:
        """The radians turned between two stamps, if the gyro is in use and has measured all but the last moment."""
        known = min(end, self._reported())
        turn = self._turn(start, known) if self.in_use and end - known < _GLANCE else None
        return None if turn is None else turn * (end - start) / (known - start)

    def advance(self) -> None:
        """Bring the verdict and the track up to the newest odometry."""
        wheels = self._source.track
        if not (self.imu.heard and wheels.stamps):
            return
        newest = wheels.stamps[-1 if wheels.covers(wheels.stamps[-1]) else -2]
        self._learn_from_wheels(self._settled(newest))
        settled = self._settled(newest)  # anew, since the delay may have grown
        while self._stretches and self._stretches[0][1].stamp <= settled:
            self._learn_from_map(*self._stretches.popleft())
        self._announce()
        if self.track is None and self.in_use and self._source.source != "laser":  # which turns better than a gyro
            self.track, self._steered = wheels.copy(), settled
        if self.track:
            self._steer(self.track, settled)

    def _steer(self, track: OdometryTrack, settled: int) -> None:
        """Redo the end of the track: for good up to `settled`, and by the wheels from there."""
        wheels, start = self._source.track, self._steered
        pose = track.at(start)
        track.cut(start)
        track.append(start, pose)
        later = wheels.stamps[bisect.bisect_right(wheels.stamps, start) :]
        for end in sorted({*later, settled} - {start}) if settled > start else later:
            step = wheels.at(start).step_to(wheels.at(end))
            turn = self._turn(start, end) if self.in_use and end <= settled else None
            if turn is not None and not self._is_parked(start, end, turn):
                step = with_turn(step, turn + self._filter.collect())
            track.append(start := end, pose := pose.compose(step))
        self._steered = max(settled, self._steered)

    def _measured(self, start: int, end: int) -> float | None:
        """The gyro's own turn between two stamps of odometry."""
        delay = round(self._filter.delay * NANOSECONDS)
        return self.imu.rates.turn(start + delay, end + delay)

    def _turn(self, start: int, end: int) -> float | None:
        measured = self._measured(start, end)
        return None if measured is None else self._filter.turn(measured, (end - start) / NANOSECONDS)

    def _reported(self) -> int:
        """The stamp of odometry up to which the gyro has reported."""
        stamps = self.imu.rates.stamps
        return stamps[-1] - round(self._filter.delay * NANOSECONDS) if stamps else 0

    def _settled(self, newest: int) -> int:
        """The stamp up to which nothing more is to come, given odometry's newest."""
        return min(max(self._reported(), newest - _PATIENCE), newest)

    def _is_parked(self, start: int, end: int, turn: float) -> bool:
        """Whether the wheels stand, and the gyro shows no more than its drift. If it does, someone turns the robot."""
        wheels, (time, *reach) = self._source.track, _STANDING
        slow = abs(turn) < MOST_BIAS * (end - start) / NANOSECONDS
        return slow and wheels.at(start - time).is_near(wheels.at(end), *reach)

    def _learn_from_wheels(self, settled: int) -> None:
        wheels, seconds = self._source.track, _WINDOW / NANOSECONDS
        self._learnt = max(self._learnt, wheels.stamps[0], settled - 100 * _WINDOW)
        while (end := self._learnt + _WINDOW) + _GLANCE <= settled:
            start, self._learnt = self._learnt, end
            early, measured, late = (self._measured(start + shift, end + shift) for shift in (-_GLANCE, 0, _GLANCE))
            if wheels.has_gap_at(start) or wheels.has_gap_at(end):
                continue
            middle = wheels.at((start + end) // 2)  # so that a fast turn does not wrap, and there and back is no stop
            steps = np.array([wheels.at(start).step_to(middle), middle.step_to(wheels.at(end))])
            counted = Pose(*steps.sum(axis=0).tolist()) if (np.abs(steps) > _STANDING[1]).any() else Pose()
            if measured is not None or self.imu.frozen:
                self._check.add_turn(counted.yaw / seconds, (measured or 0.0) / seconds)
            if measured is None:
                continue
            swing = 0.0 if early is None or late is None else (late - early) * NANOSECONDS / (2 * _GLANCE)
            noise = self.imu.rates.noise(start, end)
            self._filter.learn_from_wheels(counted, seconds, measured, noise, swing, steered=self.in_use)

    def _learn_from_map(self, start: _Heading, end: _Heading) -> None:
        if (measured := self._measured(start.stamp, end.stamp)) is not None:
            variance = start.variance + end.variance + self.imu.rates.noise(start.stamp, end.stamp)
            self._filter.learn_from_map(
                end.yaw - start.yaw, (end.stamp - start.stamp) / NANOSECONDS, measured, variance
            )

    def _announce(self) -> None:
        """A fault stands among the warnings while it lasts, as a note, since the robot does as well as without IMU."""
        code = (self.imu.fault or self._check.finding).code
        if code != self._code and (finding := self.finding):
            self._tally.warnings.pop(self._code, None)
            first, self._code = code not in self._tally.notes, code
            self._tally.notes.add(code)
            if finding.is_problem:
                self._tally.warnings[code] = finding.message
            if first:
                log.log(logging.WARNING if finding.is_problem else logging.INFO, finding.message)
