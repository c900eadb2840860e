"""Scans between keyframes, kept only to draw the map: keyframes alone leave far walls dotted and the floor streaky.

Each is an int16 array (1 + N, 2) of the lidar's position and then its returns, in the frame of the next keyframe.
"""

import math

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.icp import Match

UNIT = 0.005  # metres; a tenth of a usual cell, which reaches to 163 m
_FARTHEST = UNIT * np.iinfo(np.int16).max
_LEAST_OVERLAP = 0.6  # of a match; no later one corrects it, and one misplaced scan opens streaks behind a wall
_MOST_WAITING = 50  # scans of each kind; and so many are kept with the first keyframe
_SHORT_DRIVE = 15  # keyframes at which that number has halved, since each wall is then seen from more of them


class Intermediates:
    """The scans since the graph's newest pose, each with its offset from that."""

    def __init__(self) -> None:
        self._matched: list[tuple[Scan, Pose]] = []
        self._unmatched: list[tuple[Scan, Pose]] = []  # placed by odometry since the last match
        self._well_placed = True  # by the last match

    def add_matched(self, scan: Scan, match: Match | None) -> None:
        """After a scan that fits nothing, those before it are no longer placed against the next keyframe."""
        self._well_placed = match is not None and match.overlap >= _LEAST_OVERLAP
        if match is None:
            self.clear()
        elif self._well_placed and len(self._matched) < _MOST_WAITING:
            self._matched.append((scan, match.pose))

    def add_unmatched(self, scan: Scan, offset: Pose) -> None:
        if self._well_placed and len(self._unmatched) < _MOST_WAITING:
            self._unmatched.append((scan, offset))

    def clear(self) -> None:
        self._matched, self._unmatched = [], []

    def for_keyframe(self, scan: Scan, at: Pose, keyframes: int) -> tuple[Array, ...]:
        """Those to keep with a keyframe `at` an offset, when there are so many before it. Matched ones go first."""
        count = _MOST_WAITING * _SHORT_DRIVE // (_SHORT_DRIVE + keyframes)
        matched = [each for each in self._matched if each[0] is not scan]
        chosen = _spread(matched, count) + _spread(self._unmatched, count - len(matched))
        chosen.sort(key=lambda each: each[0].stamp)
        return tuple(
            _packed(each, at.step_to(offset)) for each, offset in chosen if at.is_near(offset, _FARTHEST / 2, math.pi)
        )


def _spread(scans: list[tuple[Scan, Pose]], most: int) -> list[tuple[Scan, Pose]]:
    """The middle one of each of so many equal parts."""
    count = min(most, len(scans))
    return [scans[(2 * part + 1) * len(scans) // (2 * count)] for part in range(count)]


def _packed(scan: Scan, pose: Pose) -> Array:
    points = pose.transform(np.concatenate([[scan.origin], scan.points]))
    if np.abs(points).max() >= _FARTHEST:
        points = points[np.abs(points).max(axis=1) < _FARTHEST]
    return np.asarray(np.rint(points / UNIT).astype(np.int16))
