"""CARMEN logs, plain or in gzip, bzip2 or xz, as if they were bags of `/scan` and `/odom`.

Each laser line carries the laser's own pose, which serves as odometry, so the laser sits at the base.
"""

import bz2
import functools
import gzip
import io
import lzma
import math
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from probrob_ros import kernels
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.limits import FARTHEST
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.se2 import Pose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.formats.bags.recording import ODOMETRY, SCAN, Record
from probrob_ros.formats.files import GZIP_MAGIC
from probrob_ros.ingest import plain_messages as plain
from probrob_ros.ingest.blocks import LONGEST_BLOCK, LONGEST_STEP, ScanBlock
from probrob_ros.ingest.sync.track import WILD_LEAP

_PACKED: dict[bytes, Callable[[Any], Any]] = {GZIP_MAGIC: gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
_BASE = "base_link"
_NO_RETURN = 80.0  # metres; SICK scanners report about 81
_MOST_SCANS = 256  # of a block
_LONGEST_LINE = 1 << 21
_LEAST_INTERVAL, _LONGEST_INTERVAL = NANOSECONDS // 1000, 2 * NANOSECONDS  # of those that are made up
_BRISK = 2.0  # metres or radians a second


class CarmenLog:
    """FLASER lines, or ROBOTLASER1 lines where those come first."""

    def __init__(self, path: Path, tally: Tally) -> None:
        self.topics = {"/scan": SCAN, "/odom": ODOMETRY}
        self._path, self._tally = path, tally
        self._size, self.progress = max(path.stat().st_size, 1), 0.0
        tags = ("FLASER", "ROBOTLASER1")
        self._tag = next((tag for line in self._lines() for tag in tags if line.startswith(tag)), "")
        if not self._tag:
            if damage := tally.warnings.get("damaged recording"):
                raise InputError(f"{damage}, and no scan among them; is it complete?")
            raise InputError(
                f"{path} is no recording; give a ROS 2 bag, a ROS 1 .bag, or a CARMEN log with FLASER lines"
            )

    def close(self) -> None:
        self._file.close()

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        for block in self._blocks():
            for row, stamp in enumerate(block.stamps):
                if "/odom" in topics:
                    yield Record("/odom", stamp, block.odometry(row))
                if "/scan" in topics:
                    yield Record("/scan", stamp, block.scan(row))

    def read_for_ingest(self, topics: Collection[str]) -> Iterator[Record]:
        if set(topics) != set(self.topics):
            return self.read(topics)
        return (Record("/scan", block.stamps[0], block) for block in self._blocks())

    def _blocks(self) -> Iterator[ScanBlock]:
        """A line begins a new block if it, or the one before, is out of the ordinary in any way."""
        block, last_form = None, None
        for stamp, pose, geometry, ranges in self._scans():
            form = (geometry, len(ranges)) if abs(pose.x) + abs(pose.y) + abs(pose.yaw) < FARTHEST else None
            if not (block and form and form == last_form and _goes_on(block.stamps, stamp)):
                if block:
                    yield block
                block = ScanBlock(plain.LaserScan(plain.header(stamp, _BASE), *geometry, ranges), "odom", [], [], [])
            block.stamps.append(stamp)
            block.poses.append(pose)
            block.ranges.append(ranges)
            last_form = form
        if block:
            yield block

    def _scans(self) -> Iterator[tuple[int, Pose, "_Geometry", Array]]:
        parse, clock = _front_laser if self._tag == "FLASER" else _robot_laser, _LineClock(self._tally)
        for number, line in enumerate(self._lines(), 1):
            if not line.startswith(self._tag):
                continue
            try:
                geometry, ranges, (x, y, yaw), seconds = parse(line)
                pose = Pose(float(x), float(y), math.remainder(float(yaw), math.tau))
                stamp = clock.stamp(round(float(seconds) * 1e6) * 1000, pose)
            except (ValueError, IndexError, OverflowError):
                self._tally.drop("scan", "malformed line", f"first at line {number} of {self._path.name}")
            else:
                yield stamp, pose, geometry, ranges

    def _lines(self) -> Iterator[str]:
        count = 0
        with self._path.open("rb") as file:
            self._file, head = file, file.peek(8)
            stream = next((unpack(file) for magic, unpack in _PACKED.items() if head.startswith(magic)), file)
            text = io.TextIOWrapper(stream, "utf-8-sig", errors="replace")
            try:
                while line := text.readline(_LONGEST_LINE):
                    if count % _MOST_SCANS == 0:
                        self.progress = file.tell() / self._size
                    count += 1
                    yield line.lstrip()
                self.progress = 1.0
            except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                message = f"{self._path.name} is damaged: {one_line(error)}; recovered its first {count:,} lines"
                self._tally.warn_once("damaged recording", message)
            finally:
                text.close()


def _goes_on(stamps: list[int], stamp: int) -> bool:
    return 0 < stamp - stamps[-1] <= LONGEST_STEP and stamp - stamps[0] <= LONGEST_BLOCK and len(stamps) < _MOST_SCANS


class _LineClock:
    """Rising stamps where a log's are too coarse or a little out of order. The order of the lines is the truth."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._printed, self._given = tally, 0, 0
        self._pose: Pose | None = None

    def stamp(self, printed: int, pose: Pose) -> int:
        """A line's stamp. One that leaps back stays as it is, for the ingest to tell a wild stamp from a new run."""
        stamp = printed
        if self._printed - WILD_LEAP < printed < self._given + _LEAST_INTERVAL:
            last = self._pose or pose
            step = max(math.dist(last[:2], pose[:2]), abs(wrap(pose.yaw - last.yaw)))
            drive = step / _BRISK * NANOSECONDS  # in less time, the step would pass for a reset
            stamp = self._given + (round(drive) if _LEAST_INTERVAL < drive < _LONGEST_INTERVAL else _LEAST_INTERVAL)
            if self._pose:
                self._tally.note_once("stamps", "Some stamps of the log do not rise; going by the order of its lines")
        self._printed, self._given, self._pose = printed, stamp, pose
        return stamp


_Geometry = tuple[float, float, float, float, float]  # first, last and step of the angles; limits of the ranges
_Laser = tuple[_Geometry, Array, list[str], str]  # with the ranges, the pose and the stamp


def _front_laser(line: str) -> _Laser:
    """FLASER count ranges... laser pose, robot pose, stamp, host, stamp. The beams span half a turn."""
    front, *rest = line.rsplit(None, 9)
    _, number, text = front.split(None, 2)
    if not 2 <= (count := int(number)) <= len(text):
        raise ValueError
    if not kernels.active.read_decimals(text, ranges := np.empty(count)):
        ranges = np.loadtxt([text], comments=None).reshape(count)
    return _half_turn(count), ranges, rest[:3], rest[6]


@functools.lru_cache(maxsize=8)
def _half_turn(count: int) -> _Geometry:
    increment = math.pi / (count - count % 2)
    return -math.pi / 2, increment * (count - 1) - math.pi / 2, increment, 0.0, _NO_RETURN


def _robot_laser(line: str) -> _Laser:
    """ROBOTLASER1 type, start, span, increment, reach, accuracy, mode, count ranges..., count remissions..., pose."""
    words = line.split()
    start, span, increment, max_range = map(float, words[2:6])
    count = int(words[8])
    pose_at = count + 10 + int(words[count + 9])
    if count < 1 or len(words) < pose_at + 9:
        raise ValueError
    geometry = start, start + span, increment, 0.0, min(max_range, _NO_RETURN)
    return geometry, np.array(words[9 : count + 9], dtype=float), words[pose_at : pose_at + 3], words[-3]
