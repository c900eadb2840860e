"""From a range sensor's message to a `Scan`: what each reading means, and where each beam points in the base frame."""

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros import kernels
from probrob_ros.core.arrays import Array, floats, numbers
from probrob_ros.core.errors import BadMessageError, InputError
from probrob_ros.core.limits import MOST_BEAMS
from probrob_ros.core.measurements import INVALID, NANOSECONDS, Scan, stamp_at
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.ingest.fields import Message, frame_name, stamp_of
from probrob_ros.ingest.sensors.clouds import CloudParameters, flatten, levelled, points_of
from probrob_ros.ingest.sensors.deskew import SweepParameters, deskew, firing_times
from probrob_ros.ingest.sensors.echoes import ECHOES, single_echo
from probrob_ros.ingest.sensors.interface import EXPECTED_TYPE, Context, Reading, SensorInput

SCAN_TYPES = "sensor_msgs/msg/LaserScan", "sensor_msgs/msg/MultiEchoLaserScan", "sensor_msgs/msg/PointCloud2"
_FARTHEST_RANGE = 1000.0  # metres; a header that claims more means no limit
_ROLLED_OVER = np.diag([1.0, -1.0, -1.0, 1.0])


@dataclass(frozen=True)
class ScanInputParameters(Parameters):
    """How to read the lidar."""

    scan_topic: str = parameter(
        "scan", "The topic of scans or point clouds, or several with commas between.", several=True, live=False
    )
    scan_type: str = parameter(SCAN_TYPES[0], EXPECTED_TYPE, choices=SCAN_TYPES, live=False)
    laser_echo: str = parameter(
        ECHOES[0], "Which echo of a multi-echo lidar counts. The last looks through dust and rain.", choices=ECHOES
    )
    cloud: CloudParameters = CloudParameters()
    laser_pose: tuple[float, ...] = parameter(
        (), "The lidar's x, y and yaw in the base frame, for data without TF; if empty, TF's.", lengths=(0, 3)
    )
    laser_mirrored: bool = parameter(
        False,
        "The beams run the other way round than the scan and the mount say, as under a lidar that is upside down.",
    )
    laser_min_range: float = parameter(-1.0, "Ignore nearer readings, in metres; 0 or less takes the scan's limit.")
    laser_max_range: float = parameter(
        30.0, "Farther readings, in metres, count as no return; 0 or less takes the scan's limit."
    )
    scan_time_offset: float = parameter(
        0.0, "Seconds added to each scan's stamp, where clocks cannot be synced.", at_least=-2e9, at_most=2e9
    )
    sweep: SweepParameters = SweepParameters()
    use_receipt_time: bool = parameter(
        False, "Stamp unstamped scans with their time of arrival, instead of dropping them."
    )


class Beams(NamedTuple):
    """All that the scans of one lidar have in common. The fields are those of `Scan`, but for two.

    Attributes:
        reach: The nearest and the farthest range that count.
        shares: For a tilted lidar, the share (N,) of each range that is left on the floor.
    """

    origin: tuple[float, float]
    directions: Array
    reach: tuple[float, float]
    sensor: str = ""
    sweep: tuple[float, float] = (0.0, 0.0)
    shares: Array | None = None

    def scan(self, stamp: int, odom: Pose, ranges: Array, intensities: Array | None = None) -> Scan:
        """The scan of some readings (N,), which are contiguous float64."""
        origin, directions, reach, sensor, sweep, shares = self
        kinds, ends = np.empty(len(ranges), np.uint8), np.empty((len(ranges), 2))
        hits = kernels.active.trace_beams(ranges, directions, origin, reach, kinds, ends)
        scan = Scan(stamp, odom, origin, directions, ranges, kinds, reach[1], intensities, sensor, sweep, ends[:hits])
        if shares is None:
            return scan
        return replace(scan, ranges=ranges * shares, kinds=np.where(shares > 0.5, kinds, INVALID))


def beams_of(message: Message, mount: Array, p: ScanInputParameters) -> Beams:
    """Of a LaserScan. `mount` (4, 4) is the lidar's full placement, so upside down works too."""
    sweep, reach = (message.angle_min, message.angle_increment), _reach(message.range_min, message.range_max, p)
    directions, shares = _directions(*sweep, len(message.ranges), mount.tobytes())
    origin = mount.item(0, 3), mount.item(1, 3)
    return Beams(origin, directions, reach, frame_name(message.header.frame_id), sweep, shares)


def as_read(mount: Array, p: ScanInputParameters) -> Array:
    """A lidar's mount (4, 4), turned over if its beams are said to be mirrored."""
    return mount @ _ROLLED_OVER if p.laser_mirrored else mount


@functools.lru_cache(maxsize=8)
def _directions(first: float, increment: float, count: int, mount: bytes) -> tuple[Array, Array | None]:
    """Unit directions (N, 2) on the floor, and for a tilted lidar the share (N,) of each range that is left there."""
    angles = first + increment * np.arange(count)
    projected = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.frombuffer(mount).reshape(4, 4)[:2, :2].T
    shares = np.maximum(np.hypot(*projected.T), 1e-9)
    directions = floats(projected / shares[:, None])
    directions.flags.writeable = False
    return directions, shares if shares.min() < 1 - 1e-6 else None


def check_scan(message: Message, tally: Tally) -> None:
    """Refuse a scan whose geometry is unusable."""
    count, increment = len(message.ranges), message.angle_increment
    if not count:
        raise BadMessageError("no beams")
    if count > MOST_BEAMS:
        raise BadMessageError("too many beams", f"{count}; the limit is {MOST_BEAMS}")
    if not (abs(message.angle_min) < 1e3 and abs(increment) < 7 and (increment or count == 1)):
        raise BadMessageError("unusable angles", f"angle_min {message.angle_min}, angle_increment {increment}")
    if increment * (message.angle_max - message.angle_min) < 0:
        tally.note_once("scan angles", "A scan's angle_increment contradicts its angle limits; going by the increment")


def _reach(range_min: float, range_max: float, p: ScanInputParameters) -> tuple[float, float]:
    """The nearest and the farthest range that count, given the sensor's own limits or zeros."""
    far = min(limit for limit in (range_max, p.laser_max_range, _FARTHEST_RANGE) if limit > 0)
    near = max(range_min if range_min > 0 else 0.0, p.laser_min_range)
    if near >= far:
        raise BadMessageError(
            "no usable range", f"from {near:g} to {far:g} m; check laser_min_range and laser_max_range"
        )
    return near, far


@np.errstate(invalid="ignore")  # a signalling NaN is as invalid as any other
def clean_scan(message: Message, stamp: int, odom: Pose, mount: Array, parameters: ScanInputParameters) -> Scan:
    """A LaserScan in the base frame."""
    ranges = np.array(message.ranges, dtype=float)
    intensities = np.asarray(message.intensities) if len(message.intensities) == len(ranges) else None
    return beams_of(message, mount, parameters).scan(stamp, odom, ranges, intensities)


def read(message: Message, p: ScanInputParameters, received: int, context: Context) -> Reading:
    """Check a message of any of SCAN_TYPES, and say how to clean and deskew it."""
    frame, stamp, points, times = frame_name(message.header.frame_id), stamp_of(message), None, None
    if hasattr(message, "point_step"):
        points = points_of(message)
    else:
        check_scan(message, context.tally)
        if hasattr(message.ranges[0], "echoes"):
            message = single_echo(message, p.laser_echo)
    if not stamp:
        if not (p.use_receipt_time and received):
            raise BadMessageError("no stamp", "mend the driver, or set use_receipt_time")
        context.tally.warn_once("receipt time", "Scans have no stamp; using their time of arrival")
    stamp = (stamp or received) + round(p.scan_time_offset * NANOSECONDS)
    if points is None and (period := (stamp - context.latest_stamp("scan", frame)) / NANOSECONDS) > 0:
        times = firing_times(message, period, p.sweep, context.tally)

    def convert(odom: Pose, mount: Array) -> Scan:
        mount = as_read(mount, p)
        if points is None:
            raw = clean_scan(message, stamp, odom, mount, p)
        else:
            raw, mount = flatten(points, frame, stamp, odom, mount, _reach(0, 0, p), p.cloud), levelled(mount)
        scan = context.lidars.hide_body(raw)
        if times is not None:
            scan = deskew(scan, context.odometry_around(stamp, times + context.lidars.delay(frame)))
        context.lidars.observe(raw, scan, mount)
        return scan

    return Reading(stamp, frame, convert, p.laser_pose, 0 if times is None else round(times.max() * NANOSECONDS))


INPUT = SensorInput(
    "scan",
    SCAN_TYPES,
    ScanInputParameters(),
    read,
    times_out=True,
    last_resort=SCAN_TYPES[1:],
    mount_advice="publish the mount on tf_static, or set laser_pose to [x, y, yaw]",
)


def make_scan(
    time: float, odom: PoseLike, angles: ArrayLike, ranges: ArrayLike, max_range: float, mount: PoseLike = Pose()
) -> Scan:
    """A scan from plain numbers: seconds, the odometry then, and the beams of a lidar at `mount` in the base frame."""
    odom, mount = as_pose(odom, "odom"), as_pose(mount, "the mount")
    bearings, readings = (
        numbers(angles, "the angles", finite=False) + mount.yaw,
        numbers(ranges, "the ranges", finite=False),
    )
    if bearings.shape != readings.shape or readings.ndim != 1 or not np.isfinite(bearings).all():
        raise InputError("a scan needs one finite angle for each range")
    if not 0 < max_range <= _FARTHEST_RANGE:
        raise InputError(f"max_range is {max_range}; it must be above 0 and at most {_FARTHEST_RANGE:g} m")
    beams = Beams((mount.x, mount.y), np.column_stack([np.cos(bearings), np.sin(bearings)]), (0.0, max_range))
    return beams.scan(stamp_at(time), odom, readings)
