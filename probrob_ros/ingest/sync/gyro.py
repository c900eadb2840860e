"""Odometry whose turns are a gyro's and whose distances are the wheels'.

The gyro replaces the wheels' turn and is never averaged with it, so nothing is counted twice. Nothing waits for it
either: the wheels bridge its gaps, and the moments that it has not reported yet.
"""

import bisect
import logging
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.health.gyro_check import DELAYS, UNDELAYED, GyroCheck
from probrob_ros.ingest.sync.gyro_bias import MOST_BIAS, GyroBias
from probrob_ros.ingest.sync.imu import ImuReader
from probrob_ros.ingest.sync.mounts import Mounts
from probrob_ros.ingest.sync.odometry import OdometrySource
from probrob_ros.ingest.sync.track import OdometryTrack, with_turn

log = logging.getLogger(__name__)

_PATIENCE = NANOSECONDS  # after which readings that have not come are a gap
_WINDOW = NANOSECONDS  # over which turns are compared
_LOOK_AHEAD = round(DELAYS[-1] * NANOSECONDS)  # past a window, for the readings that the longest delay needs
_STANDING = (NANOSECONDS // 2, 0.001, 0.001)  # a time, and the metres and radians that the wheels count at most in it
_STRETCH = 5 * NANOSECONDS  # of tracking, over which a bias shows against the error of two headings
_KNOWN_HEADING = 0.05**2  # rad²; a vaguer estimate only echoes the odometry that it was given
_FRESH = NANOSECONDS // 10  # a reading may be this much older than a scan, and still predict its turn


class _Heading(NamedTuple):
    """An estimator's heading, not wrapped, with its variance."""

    stamp: int
    yaw: float
    variance: float


class Gyro:
    """Checks an IMU against odometry, learns its bias, and steers a copy of the odometry track by it.

    Attributes:
        track: That copy, which is made when the gyro is first trusted.
    """

    def __init__(self, source: OdometrySource, mounts: Mounts, tally: Tally) -> None:
        self._source, self._tally = source, tally
        self._reader, self._bias, self._check = ImuReader(source, mounts), GyroBias(), GyroCheck()
        self._code = self._check.finding.code
        self.restart()

    def restart(self) -> None:
        """Time has jumped back. What is known of the sensor still holds."""
        self.track: OdometryTrack | None = None
        self._reader.restart()
        self._steered = self._compared = 0  # the stamps up to which each is done for good
        self._stretch: tuple[_Heading, float] | None = None  # where it began, and the heading since
        self._stretches: deque[tuple[_Heading, _Heading]] = deque(maxlen=100)

    @property
    def finding(self) -> Finding | None:
        """Whether the gyro is in use, and if not, why. None if there is no IMU."""
        if not self._reader.heard:
            return None
        finding = self._reader.fault or self._check.finding
        bias = f", and a bias of {self._bias.rate:.4f} rad/s" * (finding.code == "gyro" and bool(self._bias.rate))
        return finding._replace(message=finding.message + bias)

    @property
    def in_use(self) -> bool:
        return self._code == "gyro"

    @property
    def redundant(self) -> bool:
        """Whether its messages are of no further use."""
        return self._check.redundant

    def add(self, message: Message) -> None:
        """Take a sensor_msgs/Imu."""
        try:
            self._reader.add(message)
        except BadMessageError as error:
            self._tally.drop("imu", error.reason, error.detail)

    def learn_from(self, estimate: Estimate) -> None:
        """Take an estimator's pose. While that is tracked, it shows the bias, and whether the gyro beats the wheels."""
        if not self._reader.heard:
            return
        if estimate.status is not Status.TRACKING or (self._stretch and estimate.stamp < self._stretch[0].stamp):
            self._stretch = None
            return
        start, yaw = self._stretch or (None, estimate.pose.yaw)
        now = _Heading(estimate.stamp, yaw + wrap(estimate.pose.yaw - yaw), estimate.covariance.item(2, 2))
        if now.variance < _KNOWN_HEADING and (start is None or now.stamp - start.stamp >= _STRETCH):
            self._stretches.extend([(start, now)] if start else [])
            start = now
        self._stretch = (start, now.yaw) if start else None

    def turn(self, start: int, end: int) -> float | None:
        """The radians turned between two stamps, if the gyro is in use and has measured all but the last moment."""
        stamps = self._reader.rates.stamps
        if not (self.in_use and stamps and end - stamps[-1] < _FRESH):
            return None
        turn = self._turn(start, known := min(end, stamps[-1]))
        return None if turn is None else turn * (end - start) / (known - start)

    def advance(self) -> None:
        """Bring the verdict and the track up to the newest odometry."""
        wheels = self._source.track
        if not (self._reader.heard and wheels.stamps):
            return
        newest = wheels.stamps[-1 if wheels.covers(wheels.stamps[-1]) else -2]
        stamps = self._reader.rates.stamps
        settled = min(max(stamps[-1] if stamps else 0, newest - _PATIENCE), newest)
        self._compare_with_wheels(settled)
        while self._stretches and self._stretches[0][1].stamp <= settled:
            self._compare_with_map(*self._stretches.popleft())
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
                step = with_turn(step, turn)
            track.append(start := end, pose := pose.compose(step))
        self._steered = max(settled, self._steered)

    def _turn(self, start: int, end: int) -> float | None:
        turn = self._reader.rates.turn(start, end)
        return None if turn is None else turn - self._bias.rate * (end - start) / NANOSECONDS

    def _is_parked(self, start: int, end: int, turn: float) -> bool:
        """Whether the wheels stand, and the gyro shows no more than its drift. If it does, someone turns the robot."""
        wheels, (time, *reach) = self._source.track, _STANDING
        slow = abs(turn) < MOST_BIAS * (end - start) / NANOSECONDS
        return slow and wheels.at(start - time).is_near(wheels.at(end), *reach)

    def _compare_with_wheels(self, settled: int) -> None:
        wheels, seconds = self._source.track, _WINDOW / NANOSECONDS
        if not (stamps := self._reader.rates.stamps):
            return
        self._compared = max(self._compared, wheels.stamps[0], stamps[0], settled - 100 * _WINDOW)
        while (end := self._compared + _WINDOW) + _LOOK_AHEAD <= settled:
            start, self._compared = self._compared, end
            measured = self._reader.rates.turns(start, end, DELAYS)
            if measured is None or wheels.has_gap_at(start) or wheels.has_gap_at(end):
                continue
            middle = wheels.at((start + end) // 2)  # so that a fast turn does not wrap, and there and back is no stop
            steps = np.array([wheels.at(start).step_to(middle), middle.step_to(wheels.at(end))])
            moved = (np.abs(steps) > _STANDING[1]).any()
            metres, _, counted = steps.sum(axis=0).tolist() if moved else (0.0, 0.0, 0.0)
            self._bias.learn_from_wheels(seconds, measured.item(UNDELAYED), metres, counted)
            oriented, scale = self._reader.oriented(start, end), self._source.parameters.odom_turn_scale
            self._check.add_turn(counted, measured - self._bias.rate * seconds, oriented, scale)

    def _compare_with_map(self, start: _Heading, end: _Heading) -> None:
        wheels, measured = self._source.track, self._reader.rates.turn(start.stamp, end.stamp)
        if measured is None or start.stamp < wheels.stamps[0]:
            return
        seconds, tracked = (end.stamp - start.stamp) / NANOSECONDS, end.yaw - start.yaw
        step = wheels.at(start.stamp).step_to(wheels.at(end.stamp))
        if not step.is_near(Pose(), *_STANDING[1:]):  # parked, an estimator repeats its pose and the wheels are exact
            self._check.add_errors(
                measured - self._bias.rate * seconds - tracked, math.remainder(step.yaw - tracked, math.tau)
            )
            self._bias.learn_from_map(seconds, measured, tracked, start.variance + end.variance)

    def _announce(self) -> None:
        """A fault stands among the warnings while it lasts, as a note, since the robot does as well as without IMU."""
        code = (self._reader.fault or self._check.finding).code
        if code != self._code and (finding := self.finding):
            self._tally.warnings.pop(self._code, None)
            first, self._code = code not in self._tally.notes, code
            self._tally.notes.add(code)
            if finding.is_problem:
                self._tally.warnings[code] = finding.message
            if first:
                log.log(logging.WARNING if finding.is_problem else logging.INFO, finding.message)
