"""A few keyframes as one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, between
from probrob_ros.perception.matching.laser_odometry import Keyframe
from probrob_ros.perception.matching.surface import Surface
from probrob_ros.perception.matching.visibility import witness
from probrob_ros.slam.graph.pose_graph import PoseGraph

_MOST_POINTS = 300  # of a submap in a match, to bound its cost
_WITNESS_EVERY = 3  # scans; neighbours saw the same free space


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
