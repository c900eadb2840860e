"""From sensor_msgs/Imu to turns about the base's vertical, however the sensor is mounted."""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.rotations import Quaternion
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.health.findings import Finding
from probrob_ros.ingest.sync.clocks import Offsets
from probrob_ros.ingest.sync.mounts import Mounts
from probrob_ros.ingest.sync.odometry import OdometrySource
from probrob_ros.ingest.sync.track import OdometryTrack
from probrob_ros.ingest.sync.turn_rates import TurnRates

IMU = "sensor_msgs/msg/Imu"
_FASTEST = 1e4  # the most that a reading can be, even in degrees a second
_MOUNT_DUE = 3 * NANOSECONDS  # of odometry, by when tf_static has come if it ever does
_FROZEN = NANOSECONDS // 4  # of readings that are all the same, which noise rules out unless the driver is stuck


class ImuReader:
    """Reads the messages of one IMU: the first whose mount is known.

    Attributes:
        heard: Whether any message has come.
        rates: What the gyro has measured.
    """

    def __init__(self, source: OdometrySource, mounts: Mounts) -> None:
        self._source, self._mounts = source, mounts
        self.heard, self._frame = False, ""
        self._unmounted: Finding | None = None
        self.restart()

    def restart(self) -> None:
        self.rates, self._offsets = TurnRates(), Offsets()
        self._orientations = OdometryTrack()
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
        if message.angular_velocity_covariance[0] == -1 or not abs(w[0]) + abs(w[1]) + abs(w[2]) < _FASTEST:
            raise BadMessageError("no angular velocity", "the wheels give the heading meanwhile")
        self._offsets.observe(stamp, odometry[-1])
        if w + a != self._reading[0]:
            self._reading = w + a, stamp
        if stamp - self._reading[1] < _FROZEN:
            self.rates.add(stamp, float(mount[2, :3].dot(w)))
            q = message.orientation
            self._add_orientation(stamp, (q.x, q.y, q.z, q.w), mount)

    def oriented(self, start: int, end: int) -> float:
        """The turn between two stamps by the IMU's own filter, which a compass may sway; NaN if it has none."""
        track = self._orientations
        known = track.covers(end) and track.stamps[0] <= start
        return track.at(start).step_to(track.at(end)).yaw if known else math.nan

    def _mount(self, frame: str, stamp: int) -> Array | None:
        if self._frame and frame != self._frame:
            return None
        if (mount := self._mounts.find(frame, stamp, ())) is not None:
            self._frame, self._unmounted = frame, None
        elif not self._unmounted and (stamps := self._source.track.stamps)[-1] - stamps[0] > _MOUNT_DUE:
            cause = f"The gyro is left out: nothing in TF links '{self._source.base_frame}' to '{frame}'"
            self._unmounted = Finding("gyro_no_mount", f"{cause}. Publish its mount on tf_static")
        return mount

    def _add_orientation(self, stamp: int, q: Quaternion, mount: Array) -> None:
        if 0.5 < math.hypot(*q) < 2:
            self._orientations.cut(stamp)
            self._orientations.append(stamp, Pose(yaw=_heading(q, mount[0, :3])))


def _vectors(message: Message) -> tuple[tuple[float, ...], tuple[float, ...]]:
    w, a = message.angular_velocity, message.linear_acceleration
    return (w.x, w.y, w.z), (a.x, a.y, a.z)


def _heading(q: Quaternion, axis: Array) -> float:
    """The direction on the floor of an axis (3,) turned by a quaternion; in closed form, as every message needs it."""
    (x, y, z, w), (a, b, c) = q, np.asarray(axis).tolist()
    east = (w * w + x * x - y * y - z * z) * a + 2 * (x * y - w * z) * b + 2 * (x * z + w * y) * c
    north = 2 * (x * y + w * z) * a + (w * w - x * x + y * y - z * z) * b + 2 * (y * z - w * x) * c
    return math.atan2(north, east)
