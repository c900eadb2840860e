"""Many scans at a time, where a recording holds the odometry of each beside it."""

from collections.abc import Iterator
from typing import NamedTuple

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import BadMessageError
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.pipeline import Event, Ingest
from probrob_ros.ingest.sensors.scans import Beams, ScanInputParameters, as_read, beams_of, check_scan

LONGEST_STEP = NANOSECONDS  # between the stamps of a block; anything longer may be a gap or a wild stamp
LONGEST_BLOCK = 20 * NANOSECONDS  # well within the odometry that the ingest remembers


class ScanBlock(NamedTuple):
    """Scans that differ from the first only in their stamps and ranges, and the pose by odometry of each.

    Stamps rise by steps of up to LONGEST_STEP. Unless it is the only one, each pose is finite and wrapped.
    """

    first: plain.LaserScan
    odom_frame: str
    stamps: list[int]
    poses: list[Pose]
    ranges: list[Array]

    def odometry(self, row: int) -> plain.Odometry:
        return plain.odometry(self.stamps[row], self.odom_frame, self.first.header.frame_id, self.poses[row])

    def scan(self, row: int) -> plain.LaserScan:
        header = plain.header(self.stamps[row], self.first.header.frame_id)
        return self.first._replace(header=header, ranges=self.ranges[row])


def take_block(ingest: Ingest, block: ScanBlock, *, ticks: bool) -> Iterator[Measurement | Event]:
    """What the ingest would make of the block's messages one by one, less the ticks at the stamps of scans.

    They do go one by one until a scan has come through. The rest share its checks, its frames and its mount.
    """
    used, stamps = ingest.tally.used, block.stamps
    for row in range(len(stamps)):
        before = used["scan"], ingest.tally.dropped.total()
        ingest.add_odometry(block.odometry(row))
        if ticks:
            ingest.add_tick()
        ingest.add("scan", block.scan(row))
        yield from ingest.drain()
        came_through = used["scan"] > before[0] and ingest.tally.dropped.total() == before[1]
        if came_through and row + 1 < len(stamps) and (lidar := _lidar(ingest, block, row)):
            yield from _take_rest(ingest, block, row + 1, *lidar)
            return


def _lidar(ingest: Ingest, block: ScanBlock, row: int) -> tuple[Beams, Array] | None:
    """The beams and the mount that the scans after a row share, if those need nothing but the block's odometry."""
    p, source, frame = ingest.sensor_parameters["scan"], ingest.odometry, block.first.header.frame_id
    assert isinstance(p, ScanInputParameters)
    mount, alone = ingest.mounts.find(frame, 0, p.laser_pose), source.source == "topic" and source.base_frame == frame
    if mount is None or not alone or p.scan_time_offset or source.track.stamps[-1] != block.stamps[row]:
        return None
    try:
        check_scan(block.first, ingest.tally)
        return beams_of(block.first, mount := as_read(mount, p), p), mount
    except BadMessageError:
        return None


def _take_rest(
    ingest: Ingest, block: ScanBlock, start: int, beams: Beams, mount: Array
) -> Iterator[Measurement | Event]:
    """Odometry goes first, so a scan need only queue before a reset, or if it lags past the block's end."""
    stamps, track, lidars, queue = block.stamps, ingest.odometry.track, ingest.lidars, ingest.queue
    for stamp, pose in zip(stamps[start:], block.poses[start:], strict=True):
        ingest.odometry.add_pose(stamp, pose)
    yield from ingest.drain()
    for row, stamp in enumerate(stamps[start:], start):
        taken = stamp + ingest.delay(beams.sensor)
        if queue.entries or track.jumps or taken > stamps[-1]:
            ingest.add("scan", block.scan(row))
            yield from ingest.drain()
        else:
            raw = beams.scan(stamp, track.at(taken), block.ranges[row])
            lidars.observe(raw, scan := lidars.hide_body(raw), mount)
            queue.let_pass("scan", beams.sensor, stamp)
            ingest.tally.used["scan"] += 1
            yield scan
