"""Messages in, in any order; measurements out, each sensor's in order, and each with the odometry at its stamp."""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError, InputError
from probrob_ros.core.measurements import NANOSECONDS, Measurement, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message, frame_name, placement_of, stamp_of
from probrob_ros.ingest.health.monitor import Lidars
from probrob_ros.ingest.sensors.table import SENSORS, TICKS, sensor_named
from probrob_ros.ingest.sync.base import BaseOdometry
from probrob_ros.ingest.sync.clocks import ClockWatch
from probrob_ros.ingest.sync.gyro import Gyro
from probrob_ros.ingest.sync.mounts import Mounts
from probrob_ros.ingest.sync.odometry import OdometryInputParameters, OdometrySource
from probrob_ros.ingest.sync.queue import ReadingQueue, Waiting
from probrob_ros.ingest.sync.track import ClockJumpError, OdometryTrack
from probrob_ros.ingest.sync.transforms import TransformBuffer
from probrob_ros.ingest.ticks import queue_ticks

if TYPE_CHECKING:
    from probrob_ros.ingest.sync.laser_source import LaserSource

_TILTED = "The robot is tilted by over max_tilt; set it upright"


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


class Ingest:
    """The one way in, for nodes and recordings alike. A bad message is dropped and counted."""

    def __init__(self, parameters: IngestParameters, tally: Tally) -> None:
        self.tally = tally
        self.transforms = TransformBuffer()
        self.odometry = OdometrySource(parameters.odometry, self.transforms)
        self.global_frame = frame_name(parameters.global_frame_id)
        self.lidars = Lidars(tally, self.odometry_around)
        self.kept: dict[str, Any] = {}  # what sensor inputs need from one message to the next
        self._unusable = ""  # why the latest measurement could not be used, if it could not
        self.source = ""  # the name of the sensor whose measurement was drained last
        self.ticks_at_every_pose = False  # of odometry, and not just a few times a second
        self.mounts = Mounts(self.transforms, self.odometry, tally)
        self.gyro = Gyro(self.odometry, self.mounts, tally)
        self.base, self.queue = BaseOdometry(self.odometry, self.gyro), ReadingQueue(tally)
        self.laser: LaserSource | None = None
        if parameters.odometry.odom_source == "laser":
            from probrob_ros.ingest.sync import laser_source

            self.laser = laser_source.LaserSource(self.odometry, self.mounts, self.gyro, self.lidars, tally)
        self._served: Collection[str] = SENSORS.keys()
        self._clocks = {name: ClockWatch(name, tally) for name in SENSORS if not SENSORS[name].is_background}
        self._clock_was_reset = False
        self.configure(parameters)

    @property
    def problem(self) -> str:
        """Why the latest measurement could not be used, or else why none can be trusted; empty if all is well."""
        return self._unusable or self.lidars.fault

    @property
    def tilt(self) -> str:
        """What to tell the user while the IMU shows the robot tilted by over `max_tilt`; else empty."""
        return _TILTED if self.gyro.imu.inclinometer.tilted else ""

    @property
    def is_pending(self) -> bool:
        """Whether `drain` may have anything to give."""
        return bool(self.queue.entries) or self._clock_was_reset

    def configure(self, parameters: IngestParameters) -> None:
        self.parameters, self.odometry.parameters = parameters, parameters.odometry
        self.sensor_parameters = {
            name: sensor.parameters.taking(parameters.values()) for name, sensor in SENSORS.items()
        }
        self.lidars.configure(self.sensor_parameters["scan"].values() | parameters.odometry.values())

    def serve(self, inputs: Collection[str]) -> list[str]:
        """Hand on the measurements of these inputs only. Returns the inputs to read for that, and for odometry."""
        self._served = inputs
        return list(dict.fromkeys([*inputs, *["scan"] * bool(self.laser)]))

    def add_transforms(self, message: Message, *, static: bool = False) -> None:
        """Take a TFMessage. Transforms from the global frame are some localizer's opinion, and are left out."""
        for entry in message.transforms:
            parent, child = frame_name(entry.header.frame_id), frame_name(entry.child_frame_id)
            if parent == self.global_frame:
                continue
            try:
                stamp, placement = stamp_of(entry), placement_of(entry.transform.translation, entry.transform.rotation)
                self.odometry.check_parent(parent, child)
                if self.laser and not self.laser.admits(parent, child, stamp, placement):
                    continue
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

    def add_imu(self, message: Message) -> None:
        try:
            self.gyro.imu.add(message)
        except BadMessageError as error:
            self.tally.drop("imu", error.reason, error.detail)
        self.lidars.set_passing_fault("tilt", self.tilt)

    def add(self, sensor: str, message: Message, received: int = 0) -> None:
        """Take a message of the sensor of this name, which arrived at `received` nanoseconds.

        Raises:
            InputError: If there is no such sensor.
        """
        read = sensor_named(sensor).read
        try:
            if reading := read(message, self.sensor_parameters[sensor], received, self):
                if laser := self.laser if sensor == "scan" else None:
                    laser.check_stamp(reading.stamp)
                self.queue.add(sensor, reading)
                if sensor in self._clocks and (stamps := self.odometry.track.stamps) and not laser:
                    self._clocks[sensor].observe(reading.stamp, stamps[-1])
        except InputError as error:
            self._drop(sensor, error)
        except ClockJumpError:
            self._restart()

    def add_tick(self) -> None:
        """Ask for a tick at the newest odometry, for what must go on between sensor messages."""
        if self.odometry.choose(""):
            queue_ticks(self.queue, self.odometry.track, at_every_pose=self.ticks_at_every_pose)

    def drain(self, *, final: bool = False) -> Iterator[Measurement | Event]:
        """Whatever is ready. `final` says that no more messages will come."""
        if self._clock_was_reset:
            self._clock_was_reset = False
            yield Event.CLOCK_RESET
        if self.laser:
            self._match_scans(self.laser, final=final)
        if self.queue.entries or final:
            self.gyro.advance()
        while self.queue.entries:
            first = self.queue.entries[0]
            try:
                measurement = first.made or self._convert(first, overdue=final or self.queue.is_overdue(first))
            except InputError as error:
                self._refuse(first, error)
                continue
            if measurement is None:
                return
            self.queue.release_first()
            if first.what != TICKS:
                self._unusable = ""
            self.tally.used[first.what] += 1
            jumps = self.odometry.track.jumps
            while jumps and jumps[0] <= first.stamp:
                cause = f"at {jumps.popleft() / NANOSECONDS:.3f} s, to zero or faster than max_speed; was it reset?"
                self.tally.drop("odometry", "jump", cause, count=not self.laser)
                yield Event.ODOMETRY_JUMP
            self.source = first.what
            if first.what == TICKS or first.what in self._served:
                yield measurement
        if final:
            self.lidars.finish()

    def odom_at(self, stamp: int) -> Pose | None:
        """The base's continuous odometry at a time, or now for stamp 0. None until the source is settled."""
        return self.base.at(stamp)

    def own_odom(self, measurement: Measurement) -> Pose:
        """The base at a measurement by the robot's own odom→base, which map→odom must make up for."""
        if self.laser and (pose := self.laser.rivals_pose(measurement.stamp)):
            return pose
        track, stamp = self.odometry.track, measurement.stamp
        stamp += self.delay(measurement.sensor) if isinstance(measurement, Scan) else 0
        return track.to_raw(self.base.on(track, stamp) if self.gyro.track else measurement.odom)

    def latest_stamp(self, sensor: str, frame: str) -> float:
        return self.queue.latest.get((sensor, frame), -math.inf)

    def odometry_around(self, stamp: int, seconds: Array) -> Array:
        if self.laser and not self.base.track.covers(stamp + 1):
            return self.laser.expected(stamp, seconds)
        return self.base.around(stamp, seconds)

    def delay(self, lidar: str) -> int:
        """Nanoseconds after their stamps at which a lidar's scans were taken. The stamps stay, as the scans' names."""
        return round(self.lidars.delay(lidar) * NANOSECONDS)

    def _check_level(self, scan: Waiting) -> None:
        if self.gyro.imu.inclinometer.was_tilted(scan.stamp):
            raise BadMessageError("tilted", "the lidar sees floor or ceiling; the limit is max_tilt")

    def _match_scans(self, laser: "LaserSource", *, final: bool) -> None:
        """Make odometry of the scans that wait, ahead of their turn, since what waits before them needs it."""
        for entry in [entry for entry in self.queue.entries if entry.what == "scan" and not entry.made]:
            try:
                self._check_level(entry)
                scan = laser.match(entry.reading, patient=not (final or self.queue.is_overdue(entry)))
            except InputError as error:
                self._refuse(entry, error)
                continue
            if scan:
                self.queue.entries[self.queue.entries.index(entry)] = entry._replace(made=scan)
                if TICKS in self._served:
                    self.add_tick()

    def _refuse(self, entry: Waiting, error: InputError) -> None:
        self._unusable = f"cannot use {entry.what} messages: {error}"
        self._drop(entry.what, error)
        self.queue.entries.remove(entry)

    def _drop(self, what: str, error: InputError) -> None:
        self.tally.drop(
            what, *((error.reason, error.detail) if isinstance(error, BadMessageError) else ("refused", str(error)))
        )

    def _restart(self) -> None:
        self.tally.warn_once("clock reset", "Time jumped back (a looping bag, a simulator reset, or a clock being set)")
        self.transforms.clear_dynamic()
        self.odometry.track = OdometryTrack()
        self.gyro.restart()
        if self.laser:
            self.laser.restart()
        self.queue.restart()
        self._clock_was_reset = True

    def _convert(self, entry: Waiting, *, overdue: bool) -> Measurement | None:
        """The measurement, or None if what it needs may yet come."""
        reading, taken = entry.reading, entry.stamp
        if entry.what == "scan":
            if self.laser:
                return None
            self._check_level(entry)
            taken += self.delay(reading.frame)
        chosen = self.odometry.choose(reading.frame, patient=not overdue)
        if not (overdue or (chosen and self.odometry.track.covers(taken + reading.lasts))):
            return None
        mount = self.mounts.find(reading.frame, entry.stamp, reading.mount) if chosen else None
        if mount is None and not overdue and reading.frame not in self.mounts.missing:
            return None
        odom = self.odom_at(max(taken, 1))
        if odom is None:
            raise BadMessageError("no odometry", self.odometry.describe_absence())
        if mount is None:
            raise BadMessageError(
                "no transform", self.mounts.give_up_on(reading.frame, SENSORS[entry.what].mount_advice)
            )
        self.base.check_known(entry.stamp, self.queue.entries[-1].stamp)
        return reading.convert(odom, mount)
