"""Messages in, in any order; measurements out, each sensor's in order, and each with the odometry at its stamp."""

import bisect
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError, InputError
from probrob_ros.core.measurements import NANOSECONDS, Measurement, Tick
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message, frame_name, placement_of, stamp_of
from probrob_ros.ingest.health.monitor import Lidars
from probrob_ros.ingest.sensors.interface import Reading
from probrob_ros.ingest.sensors.table import SENSORS, TICKS, sensor_named
from probrob_ros.ingest.sync.clocks import ClockWatch
from probrob_ros.ingest.sync.mounts import Mounts, planar
from probrob_ros.ingest.sync.odometry import OdometryInputParameters, OdometrySource
from probrob_ros.ingest.sync.track import CLOCK_JUMP, ClockJumpError, OdometryTrack
from probrob_ros.ingest.sync.transforms import TransformBuffer

_LONGEST_WAIT = 3 * NANOSECONDS // 2  # for odometry or a mount; longer than `auto` takes to settle for the topic
_MOST_WAITING = 400  # readings, should their stamps not advance
_TICK_PERIOD = NANOSECONDS // 12  # so that odometry at 10 Hz ticks at every message
_SILENCE = NANOSECONDS // 4  # of a sparse sensor, after which ticks take over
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
    sensors: tuple[Parameters, ...] = field(default_factory=lambda: tuple(s.parameters for s in SENSORS.values()))


class _Waiting(NamedTuple):
    """A sensor's name, and its reading that is not yet matched with odometry and a mount."""

    what: str
    reading: Reading

    @property
    def stamp(self) -> int:
        return self.reading.stamp

    @property
    def stream(self) -> tuple[str, str]:
        return self.what, self.reading.frame


class Ingest:
    """The one way in, for nodes and recordings alike. A bad message is dropped and counted."""

    def __init__(self, parameters: IngestParameters, tally: Tally) -> None:
        self.tally = tally
        self.transforms = TransformBuffer()
        self.odometry = OdometrySource(parameters.odometry, self.transforms)
        self.global_frame = frame_name(parameters.global_frame_id)
        self.lidars = Lidars(tally, self.odometry_around)
        self._unusable = ""  # why the latest measurement could not be used, if it could not
        self.source = ""  # the name of the sensor whose measurement was drained last
        self._mounts = Mounts(self.transforms, self.odometry, tally)
        self._waiting: list[_Waiting] = []
        self._latest: dict[tuple[str, str], int] = {}
        self._released: dict[tuple[str, str], int] = {}
        self._clocks = {name: ClockWatch(name, tally) for name in SENSORS}
        self._clock_was_reset = False
        self.configure(parameters)

    @property
    def problem(self) -> str:
        """Why the latest measurement could not be used, or else why none can be trusted; empty if all is well."""
        return self._unusable or self.lidars.fault

    def configure(self, parameters: IngestParameters) -> None:
        self.parameters, self.odometry.parameters = parameters, parameters.odometry
        self._sensor_parameters = {
            name: sensor.parameters.taking(parameters.values()) for name, sensor in SENSORS.items()
        }
        self.lidars.configure(self._sensor_parameters["scan"].values() | parameters.odometry.values())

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

    def add(self, sensor: str, message: Message, received: int = 0) -> None:
        """Take a message of the sensor of this name, which arrived at `received` nanoseconds.

        Raises:
            InputError: If there is no such sensor.
        """
        read = sensor_named(sensor).read
        try:
            if reading := read(message, self._sensor_parameters[sensor], received, self):
                self._enqueue(_Waiting(sensor, reading))
        except InputError as error:
            self._drop(sensor, error)

    def add_tick(self) -> None:
        """Ask for a tick at the newest odometry, for what must go on between sensor messages."""
        stamps = self.odometry.track.stamps if self.odometry.choose("") else []
        if not (stamps and self.odometry.track.covers(stamps[-1], CLOCK_JUMP)):
            return
        stamp = stamps[-1]
        if all(abs(stamp - latest) >= _silence_before_a_tick(what) for (what, _), latest in self._latest.items()):
            with suppress(BadMessageError):
                self._enqueue(_Waiting(TICKS, Reading(stamp, "", lambda odom, _: Tick(stamp, odom), (0, 0, 0))))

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
            except InputError as error:
                self._unusable = f"cannot use {first.what} messages: {error}"
                self._drop(first.what, error)
                del self._waiting[0]
                continue
            if measurement is None:
                return
            del self._waiting[0]
            if first.what != TICKS:
                self._unusable = ""
            self._released[first.stream] = first.stamp
            self.tally.used[first.what] += 1
            jumps = self.odometry.track.jumps
            while jumps and jumps[0] <= first.stamp:
                self.tally.drop(
                    "odometry",
                    "jump",
                    f"at {jumps.popleft() / NANOSECONDS:.3f} s, to zero or faster than max_speed; was it reset?",
                )
                yield Event.ODOMETRY_JUMP
            self.source = first.what
            yield measurement
        if final:
            self.lidars.finish()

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

    def latest_stamp(self, sensor: str, frame: str) -> float:
        return self._latest.get((sensor, frame), -math.inf)

    def odometry_around(self, stamp: int, seconds: Array) -> Array:
        track = self.odometry.track
        return compose(track.around(stamp, seconds), track.at(stamp).step_to(self.odom_at(stamp) or track.at(stamp)))

    def _drop(self, what: str, error: InputError) -> None:
        self.tally.drop(
            what, *((error.reason, error.detail) if isinstance(error, BadMessageError) else ("refused", str(error)))
        )

    def _enqueue(self, entry: _Waiting) -> None:
        stream = entry.stream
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
        reading = entry.reading
        chosen = self.odometry.choose(reading.frame, patient=not overdue)
        stamps = self.odometry.track.stamps
        covered = chosen and self.odometry.track.covers(entry.stamp + reading.lasts)
        mount = self._mounts.find(reading.frame, entry.stamp, reading.mount) if chosen else None
        if not overdue and (not covered or (mount is None and reading.frame not in self._mounts.missing)):
            return None
        odom = self.odom_at(entry.stamp)
        if odom is None:
            raise BadMessageError("no odometry", self.odometry.describe_absence())
        if mount is None:
            raise BadMessageError(
                "no transform", self._mounts.give_up_on(reading.frame, SENSORS[entry.what].mount_advice)
            )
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
        return reading.convert(odom, mount)


def _silence_before_a_tick(what: str) -> int:
    return _TICK_PERIOD if what == TICKS else 0 if SENSORS[what].times_out else _SILENCE
