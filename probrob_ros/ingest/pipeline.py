"""Messages in, in any order; measurements out, each sensor's in order, and each with the odometry at its stamp."""

import bisect
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message, frame_name, placement_of, stamp_of
from probrob_ros.ingest.sensors.deskew import deskew, firing_times
from probrob_ros.ingest.sensors.scans import ScanInputParameters, check_scan, clean_scan
from probrob_ros.ingest.sensors.sightings import LandmarkInputParameters, clean_sightings, detections_of
from probrob_ros.ingest.sync.clocks import ClockWatch
from probrob_ros.ingest.sync.mounts import Mounts, planar
from probrob_ros.ingest.sync.odometry import OdometryInputParameters, OdometrySource
from probrob_ros.ingest.sync.track import CLOCK_JUMP, ClockJumpError, OdometryTrack
from probrob_ros.ingest.sync.transforms import TransformBuffer

_LONGEST_WAIT, _MOST_WAITING = 3 * NANOSECONDS // 2, 400
_TICK_AFTER = {"odometry": NANOSECONDS // 12, "landmarks": NANOSECONDS // 4}  # silence on each that calls for a tick
_LONGEST_HOLD = NANOSECONDS // 2  # how far before the first odometry, or after the last, its pose still stands in


class Event(Enum):
    """What an estimator must know besides measurements."""

    CLOCK_RESET = auto()
    ODOMETRY_JUMP = auto()


@dataclass(frozen=True)
class IngestParameters(Parameters):
    """Inputs and frames."""

    global_frame_id: str = parameter("map", "The frame of the map and of the estimate.", live=False)
    odometry: OdometryInputParameters = OdometryInputParameters()
    scans: ScanInputParameters = ScanInputParameters()
    landmarks: LandmarkInputParameters = LandmarkInputParameters()


class _Waiting(NamedTuple):
    """A message that is not yet matched with odometry and a mount."""

    stamp: int
    what: str
    frame: str
    fixed_mount: tuple[float, ...]
    convert: Callable[[Pose, Array], Measurement]
    lasts: int = 0  # nanoseconds past its stamp for which it needs odometry


class Ingest:
    """The one way in, for nodes and recordings alike. A bad message is dropped and counted."""

    def __init__(self, parameters: IngestParameters, tally: Tally) -> None:
        self.parameters, self.tally = parameters, tally
        self.transforms = TransformBuffer()
        self.odometry = OdometrySource(parameters.odometry, self.transforms)
        self.global_frame = frame_name(parameters.global_frame_id)
        self.problem = ""  # why the latest measurement could not be used, if it could not
        self._mounts = Mounts(self.transforms, self.odometry, tally)
        self._waiting: list[_Waiting] = []
        self._latest: dict[tuple[str, str], int] = {}
        self._released: dict[tuple[str, str], int] = {}
        self._clocks = {what: ClockWatch(what, tally) for what in ("scan", "landmarks")}
        self._clock_was_reset = False

    def configure(self, parameters: IngestParameters) -> None:
        self.parameters, self.odometry.parameters = parameters, parameters.odometry

    def add_transforms(self, message: Message, *, static: bool = False) -> None:
        """Take a TFMessage. Transforms from the global frame are some localizer's opinion, and are left out."""
        for entry in message.transforms:
            parent, child = frame_name(entry.header.frame_id), frame_name(entry.child_frame_id)
            if parent == self.global_frame:
                continue
            try:
                stamp, placement = stamp_of(entry), placement_of(entry.transform.translation, entry.transform.rotation)
                self.odometry.check_parent(parent, child)
                self.transforms.add(parent, child, stamp, placement, static=static)
                self.odometry.add_transform(child, stamp, placement)
            except BadMessageError as error:
                self.tally.drop("transform", error.reason, f"{parent} → {child} {error.detail}".rstrip())
            except ClockJumpError:
                self._restart()

    def add_odometry(self, message: Message) -> None:
        try:
            self.odometry.add_message(message)
        except BadMessageError as error:
            self.tally.drop("odometry", error.reason, error.detail)
        except ClockJumpError:
            self._restart()

    def add_scan(self, message: Message, received: int = 0) -> None:
        """Take a LaserScan, which arrived at `received` nanoseconds."""
        p, frame = self.parameters.scans, frame_name(message.header.frame_id)
        try:
            check_scan(message, self.tally)
            stamp = (stamp_of(message) or self._stand_in_stamp(received)) + round(p.scan_time_offset * NANOSECONDS)
            period = (stamp - self._latest.get(("scan", frame), -math.inf)) / NANOSECONDS
            times = firing_times(message, period, p.sweep, self.tally) if period > 0 else None

            def convert(odom: Pose, mount: Array) -> Measurement:
                scan = clean_scan(message, stamp, odom, mount, p)
                if times is None:
                    return scan
                track = self.odometry.track
                return deskew(scan, compose(track.around(stamp, times), track.at(stamp).step_to(odom)))

            lasts = 0 if times is None else round(times.max() * NANOSECONDS)
            self._enqueue(_Waiting(stamp, "scan", frame, p.laser_pose, convert, lasts))
        except BadMessageError as error:
            self.tally.drop("scan", error.reason, error.detail)

    def add_landmarks(self, message: Message) -> None:
        """Take a message of any of the landmark types."""
        p = self.parameters.landmarks
        try:
            if (found := detections_of(message)) is None:
                return
            if not found.stamp:
                raise BadMessageError("no stamp", "mend the detector")
            frame, mount = frame_name(p.landmark_frame_id) or found.frame, p.landmark_sensor_pose or found.mount
            self._enqueue(
                _Waiting(
                    found.stamp, "landmarks", frame, mount, lambda o, m: clean_sightings(found, o, m, p, self.tally)
                )
            )
        except BadMessageError as error:
            self.tally.drop("landmarks", error.reason, error.detail)

    def add_tick(self) -> None:
        """Ask for a bare measurement at the newest odometry, for what must go on between sensor messages."""
        stamps = self.odometry.track.stamps if self.odometry.choose("") else []
        if not (stamps and self.odometry.track.covers(stamps[-1], CLOCK_JUMP)):
            return
        stamp = stamps[-1]
        if all(abs(stamp - latest) >= _TICK_AFTER.get(what, 0) for (what, _), latest in self._latest.items()):
            with suppress(BadMessageError):
                self._enqueue(_Waiting(stamp, "odometry", "", (0, 0, 0), lambda odom, _: Measurement(stamp, odom)))

    def drain(self, *, final: bool = False) -> Iterator[Measurement | Event]:
        """Whatever is ready. `final` says that no more messages will come."""
        if self._clock_was_reset:
            self._clock_was_reset = False
            yield Event.CLOCK_RESET
        while self._waiting:
            first = self._waiting[0]
            overdue = (
                final or len(self._waiting) > _MOST_WAITING or self._waiting[-1].stamp - first.stamp > _LONGEST_WAIT
            )
            try:
                measurement = self._convert(first, overdue=overdue)
            except BadMessageError as error:
                self.problem = f"cannot use {first.what} messages: {error}"
                self.tally.drop(first.what, error.reason, error.detail)
                del self._waiting[0]
                continue
            if measurement is None:
                return
            del self._waiting[0]
            if first.what != "odometry":
                self.problem = ""
            self._released[first.what, first.frame] = first.stamp
            self.tally.used[first.what] += 1
            jumps = self.odometry.track.jumps
            while jumps and jumps[0] <= first.stamp:
                self.tally.drop(
                    "odometry",
                    "jump",
                    f"at {jumps.popleft() / NANOSECONDS:.3f} s, to zero or faster than max_speed; was it reset?",
                )
                yield Event.ODOMETRY_JUMP
            yield measurement

    def odom_at(self, stamp: int) -> Pose | None:
        """The base's continuous odometry at a time, or now for stamp 0. None until the source is settled."""
        source = self.odometry
        if not source.source or not source.track.stamps:
            return None
        pose = source.track.at(stamp or source.track.stamps[-1])
        if source.base_frame == source.carrier:
            return pose
        offset = self.transforms.lookup(source.carrier, source.base_frame, stamp)
        return pose if offset is None else pose.compose(planar(offset))

    def _stand_in_stamp(self, received: int) -> int:
        if not (self.parameters.scans.use_receipt_time and received):
            raise BadMessageError("no stamp", "mend the driver, or set use_receipt_time")
        self.tally.warn_once("receipt time", "Scans have no stamp; using their time of arrival")
        return received

    def _enqueue(self, entry: _Waiting) -> None:
        stream = entry.what, entry.frame
        behind = self._latest.get(stream, -math.inf) - entry.stamp
        if 0 <= behind < CLOCK_JUMP:
            raise BadMessageError("stamp repeated or out of order")
        if entry.stamp <= self._released.get(stream, -1):  # if the clock was reset, odometry will show it shortly
            raise BadMessageError("stamp far in the past")
        if behind > 0 and (stale := [other for other in self._waiting if other.stamp > entry.stamp + CLOCK_JUMP]):
            self.tally.drop(entry.what, "overtaken by a clock reset", count=len(stale))
            del self._waiting[-len(stale) :]
        self._latest[stream] = entry.stamp
        if entry.what in self._clocks and self.odometry.track.stamps:
            self._clocks[entry.what].observe(entry.stamp, self.odometry.track.stamps[-1])
        bisect.insort(self._waiting, entry, key=lambda other: other.stamp)

    def _restart(self) -> None:
        self.tally.warn_once(
            "clock reset", "Time jumped back (a looping bag, a simulator reset, or a clock being set); starting again"
        )
        self.transforms.clear_dynamic()
        self.odometry.track = OdometryTrack()
        for entry in self._waiting:
            self.tally.drop(entry.what, "overtaken by a clock reset")
        self._waiting.clear()
        self._latest.clear()
        self._released.clear()
        self._clock_was_reset = True

    def _convert(self, entry: _Waiting, *, overdue: bool) -> Measurement | None:
        """The measurement, or None if what it needs may yet come."""
        chosen = self.odometry.choose(entry.frame, patient=not overdue)
        stamps = self.odometry.track.stamps
        covered = chosen and self.odometry.track.covers(entry.stamp + entry.lasts)
        mount = self._mounts.find(entry.frame, entry.stamp, entry.fixed_mount) if chosen else None
        if not overdue and (not covered or (mount is None and entry.frame not in self._mounts.missing)):
            return None
        odom = self.odom_at(entry.stamp)
        if odom is None:
            raise BadMessageError("no odometry", self.odometry.describe_absence())
        if mount is None:
            raise BadMessageError("no transform", self._mounts.give_up_on(entry.frame, entry.what))
        if entry.stamp < stamps[0] - _LONGEST_HOLD and self._waiting[-1].stamp >= stamps[0]:
            raise BadMessageError("before the first odometry")
        if not stamps[0] - _LONGEST_HOLD <= entry.stamp <= stamps[-1] + _LONGEST_HOLD:
            lead = (self._waiting[-1].stamp - stamps[-1]) / NANOSECONDS
            raise BadMessageError(
                "no odometry at its stamp",
                f"the newest is stamped {abs(lead):.2f} s {'after' if lead > 0 else 'before'} the newest odometry; "
                "if this goes on, odometry has stopped, or check clock sync and use_sim_time",
            )
        if self.odometry.track.has_gap_at(entry.stamp):
            raise BadMessageError("in a gap of odometry", "the robot drove on while none came for over 2 s")
        return entry.convert(odom, mount)
