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
        poses = between(frame, graph[[keyframe.vertex for keyframe in keyframes]])
        surface = Surface.merged([keyframe.surface for keyframe in keyframes], poses)
        points = surface.points[evenly(len(surface.points), _MOST_POINTS)]
        return cls([keyframe.scan for keyframe in keyframes], poses, surface, points)

    def denies(self, points: Array) -> float:
        """The share of points (N, 2) that lie where two or more of these scans saw free space."""
        views = zip(self.scans[::_WITNESS_EVERY], self.poses[::_WITNESS_EVERY], strict=True)
        through = sum(witness(scan, Pose.of(at).inverse().transform(points))[0].astype(int) for scan, at in views)
        return float(np.mean(through > 1))
