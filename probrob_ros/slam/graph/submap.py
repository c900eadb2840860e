"""A few keyframes as one, and what scans say about the points of others."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, between
from probrob_ros.perception.matching.surface import Surface
from probrob_ros.slam.graph.laser_odometry import Keyframe
from probrob_ros.slam.graph.pose_graph import PoseGraph

_MOST_POINTS = 300  # of a submap in a match, to bound its cost
_SEEN_THROUGH = 0.3  # metres by which a beam must pass a point to deny it, if the scans are far apart in time
_WITNESS_EVERY = 3  # scans; neighbours saw the same free space
_WIDEST_GAP = 0.05  # radians between two returns; in a wider gap something may have been missed


class Submap(NamedTuple):
    """Some scans, their poses (N, 3), their merged surface, and a sample of its points (M, 2)."""

    scans: list[Scan]
    poses: Array
    surface: Surface
    points: Array

    @classmethod
    def of(cls, graph: PoseGraph, keyframes: Sequence[Keyframe], frame: Pose = Pose()) -> "Submap":
        poses = between(frame, graph.vertices[[keyframe.vertex for keyframe in keyframes]])
        surface = Surface.merged([keyframe.surface for keyframe in keyframes], poses)
        points = surface.points[evenly(len(surface.points), _MOST_POINTS)]
        return cls([keyframe.scan for keyframe in keyframes], poses, surface, points)

    def denies(self, points: Array) -> float:
        """The share of points (N, 2) that lie where two or more of these scans saw free space."""
        return float(np.mean(self.votes(points, _WITNESS_EVERY)[0] > 1))

    def votes(self, points: Array, every: int = 1) -> Array:
        """How many of these scans saw through each of the points (N, 2), and how many saw it (2, N)."""
        views = zip(self.scans[::every], self.poses[::every], strict=True)
        return np.asarray(
            np.sum([witness(scan, Pose.of(at).inverse().transform(points)) for scan, at in views], axis=0)
        )

    def lasting_points(self) -> Array:
        """The sample without what these scans mostly saw through, such as people."""
        through, seen = self.votes(self.points)
        return np.asarray(self.points[through < seen])


def witness(scan: Scan, points: Array, margin: float = _SEEN_THROUGH) -> Array:
    """Which points (N, 2) of a scan's base frame its beams passed on both sides, and which they ended at (2, N).

    Of a point that is hidden or out of view, it says neither.
    """
    if len(scan.points) < 2:
        return np.zeros((2, len(points)), bool)
    ends, places = ((each - scan.origin) @ (1, 1j) for each in (scan.points, points))
    bearings = np.angle(ends)
    order = bearings.argsort()
    bearings, reaches = bearings[order], np.abs(ends)[order]
    after = bearings.searchsorted(np.angle(places)) % len(ends)
    covered = (bearings[after] - bearings[after - 1]) % math.tau < _WIDEST_GAP
    left, right, ranges = reaches[after], reaches[after - 1], np.abs(places)
    through = ranges < np.minimum(left, right) - margin
    return np.asarray(np.array([through, ~through & (ranges < np.maximum(left, right) + margin)]) & covered)
