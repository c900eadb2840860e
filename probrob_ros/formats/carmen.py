"""CARMEN logs, gzipped or not, as if they were bags of `/scan` and `/odom`.

Each laser line carries the laser's own pose, which serves as odometry, so the laser sits at the base.
"""

import gzip
import math
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError, one_line
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.formats import plain_messages as plain
from probrob_ros.formats.files import GZIP_MAGIC
from probrob_ros.formats.recording import ODOMETRY, SCAN, Record

_BASE = "base_link"
_NO_RETURN = 80.0  # metres; SICK scanners report about 81
_LONGEST_LINE = 1 << 21
_MOST_WORDS, _LONGEST_WORD = 1 << 14, 8
_LEAST_INTERVAL = 1_000_000  # nanoseconds


class _Numbers(dict[bytes, float]):
    """Ranges have few decimals, so most words recur, and looking one up is quicker than parsing it."""

    def __missing__(self, word: bytes) -> float:
        number = float(word)
        if len(self) < _MOST_WORDS and len(word) < _LONGEST_WORD:
            self[word] = number
        return number

    def of(self, words: list[bytes]) -> Array:
        return np.fromiter(map(self.__getitem__, words), float, len(words))


class CarmenLog:
    """FLASER lines, or ROBOTLASER1 lines where those come first."""

    def __init__(self, path: Path, tally: Tally) -> None:
        self.topics = {"/scan": SCAN, "/odom": ODOMETRY}
        self._path, self._tally, self._numbers = path, tally, _Numbers()
        self._size, self._file = path.stat().st_size, path.open("rb")
        tags = (b"FLASER", b"ROBOTLASER1")
        self._tag = next((tag for line in self._lines() for tag in tags if line.startswith(tag)), b"")
        if not self._tag:
            self.close()
            raise InputError(
                f"{path} is no recording; give a ROS 2 bag, a ROS 1 .bag, or a CARMEN log with FLASER lines"
            )

    @property
    def progress(self) -> float:
        return self._file.tell() / self._size

    def close(self) -> None:
        self._file.close()

    def read(self, topics: Collection[str]) -> Iterator[Record]:
        parse, stamp = _front_laser if self._tag == b"FLASER" else _robot_laser, 0
        for number, line in enumerate(self._lines(), 1):
            if not line.startswith(self._tag):
                continue
            try:
                words = line.split()
                geometry, ranges, pose = parse(words)
                # Some logs print stamps too coarsely to tell lines apart; the order of the lines is the truth.
                stamp = max(round(float(words[-3]) * 1e6) * 1000, stamp + _LEAST_INTERVAL)
                odometry = plain.odometry(stamp, "odom", _BASE, Pose(*map(float, pose)))
                scan = plain.LaserScan(plain.header(stamp, _BASE), *geometry, self._numbers.of(ranges))
            except (ValueError, IndexError, OverflowError):
                self._tally.drop("scan", "malformed line", f"first at line {number} of {self._path.name}")
                continue
            if "/odom" in topics:
                yield Record("/odom", stamp, odometry)
            if "/scan" in topics:
                yield Record("/scan", stamp, scan)

    def _lines(self) -> Iterator[bytes]:
        self._file.seek(0)
        stream = gzip.GzipFile(fileobj=self._file) if self._file.peek(2)[:2] == GZIP_MAGIC else self._file
        count = 0
        try:
            while line := stream.readline(_LONGEST_LINE):
                count += 1
                yield line.lstrip(b"\xef\xbb\xbf \t")
        except (EOFError, OSError, zlib.error) as error:
            message = f"{self._path.name} is damaged: {one_line(error)}; recovered its first {count:,} lines"
            self._tally.warn_once("damaged recording", message)


_Laser = tuple[tuple[float, float, float, float, float], list[bytes], list[bytes]]


def _front_laser(words: list[bytes]) -> _Laser:
    """FLASER count ranges... laser pose, robot pose, stamp, host, stamp. The beams span half a turn."""
    count = int(words[1])
    if count < 2 or len(words) != count + 11:
        raise ValueError
    increment = math.pi / (count - count % 2)
    geometry = -math.pi / 2, increment * (count - 1) - math.pi / 2, increment, 0.0, _NO_RETURN
    return geometry, words[2 : count + 2], words[count + 2 : count + 5]


def _robot_laser(words: list[bytes]) -> _Laser:
    """ROBOTLASER1 type, start, span, increment, reach, accuracy, mode, count ranges..., count remissions..., pose."""
    start, span, increment, max_range = map(float, words[2:6])
    count = int(words[8])
    pose_at = count + 10 + int(words[count + 9])
    if count < 1 or len(words) < pose_at + 9:
        raise ValueError
    geometry = start, start + span, increment, 0.0, min(max_range, _NO_RETURN)
    return geometry, words[9 : count + 9], words[pose_at : pose_at + 3]
