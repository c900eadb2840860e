"""A few keyframes as one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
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
        poses = frame.steps_to(graph[[keyframe.vertex for keyframe in keyframes]])
        surface = Surface.merged([keyframe.surface for keyframe in keyframes], poses)
        points = surface.points.take(evenly(len(surface.points), _MOST_POINTS), axis=0)
        return cls([keyframe.scan for keyframe in keyframes], poses, surface, points)

    def denies(self, points: Array) -> float:
        """The share of points (N, 2) that lie where two or more of these scans saw free space."""
        views = zip(self.scans[::_WITNESS_EVERY], self.poses[::_WITNESS_EVERY].tolist(), strict=True)
        through = np.array([witness(scan, points, seen_from=Pose(*at).inverse())[0] for scan, at in views])
        return np.count_nonzero(through.sum(axis=0) > 1) / max(len(points), 1)
