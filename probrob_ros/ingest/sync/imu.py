"""From sensor_msgs/Imu to turns about the base's vertical and to its tilt, however the sensor is mounted."""

import math

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.sync.clocks import Offsets
from probrob_ros.ingest.sync.mounts import Mounts
from probrob_ros.ingest.sync.odometry import OdometrySource
from probrob_ros.ingest.sync.turn_rates import TurnRates
from probrob_ros.odometry.tilt import Inclinometer

IMU = "sensor_msgs/msg/Imu"
_FASTEST = 1e4  # the most that a reading can be, even in degrees a second
_MOUNT_DUE = 3 * NANOSECONDS  # of odometry, by when tf_static has come if it ever does
_FROZEN = NANOSECONDS // 4  # of readings that are all the same, which noise rules out unless the driver is stuck


class ImuReader:
    """Reads the messages of one IMU: the first whose mount is known.

    Attributes:
        heard: Whether any message has come.
        frozen: Whether the gyro's readings have stopped changing.
        rates: What the gyro has measured.
        inclinometer: What the accelerometer has.
    """

    def __init__(self, source: OdometrySource, mounts: Mounts) -> None:
        self._source, self._mounts = source, mounts
        self.heard, self.frozen, self._frame = False, False, ""
        self._unmounted: Finding | None = None
        self.restart()

    def restart(self) -> None:
        self.rates, self._offsets = TurnRates(), Offsets()
        self.inclinometer = Inclinometer()
        self._reading: tuple[tuple[float, ...], int] = (), 0  # the latest, and when it first came

    @property
    def fault(self) -> Finding | None:
        """What keeps the readings from being compared with odometry."""
        if offset := self._offsets.steady:
            side = "ahead of" if offset > 0 else "behind"
            cause = f"The gyro is left out: its stamps are {abs(offset):,.2f} s {side} odometry's"
            return Finding("gyro_clock", f"{cause}. Sync the clocks, and check its driver's use_sim_time")
        return self._unmounted

    def add(self, message: Message) -> None:
        self.heard = True
        if not (self._source.source and (odometry := self._source.track.stamps)):
            return
        frame, stamp, w, a = frame_name(message.header.frame_id), stamp_of(message), *_vectors(message)
        if (mount := self._mount(frame, stamp)) is None:
            return
        if not stamp:
            raise BadMessageError("no stamp", "the gyro is left out; mend its driver")
        self._offsets.observe(stamp, odometry[-1])
        if math.hypot(*a) < _FASTEST:
            force, limit = mount[:3, :3].dot(a).tolist(), self._source.parameters.max_tilt
            self.inclinometer.add(stamp - round(self._offsets.steady * NANOSECONDS), force, limit)
        if message.angular_velocity_covariance[0] == -1 or not math.hypot(*w) < _FASTEST:
            raise BadMessageError("no angular velocity", "the wheels give the heading meanwhile")
        if w != self._reading[0]:
            self._reading = w, stamp
        self.frozen = stamp - self._reading[1] >= _FROZEN
        if not self.frozen:
            self.rates.add(stamp, float(mount[2, :3].dot(w)))

    def _mount(self, frame: str, stamp: int) -> Array | None:
        if self._frame and frame != self._frame:
            return None
        if (mount := self._mounts.find(frame, stamp, ())) is not None:
            self._frame, self._unmounted = frame, None
        elif not self._unmounted and (stamps := self._source.track.stamps)[-1] - stamps[0] > _MOUNT_DUE:
            cause = f"The gyro is left out: nothing in TF links '{self._source.base_frame}' to '{frame}'"
            self._unmounted = Finding("gyro_no_mount", f"{cause}. Publish its mount on tf_static")
        return mount


def _vectors(message: Message) -> tuple[tuple[float, ...], tuple[float, ...]]:
    w, a = message.angular_velocity, message.linear_acceleration
    return (w.x, w.y, w.z), (a.x, a.y, a.z)
