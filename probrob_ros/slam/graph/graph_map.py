"""All that graph SLAM has learnt, and the maps that follow from it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.measurements import HIT, NO_ID
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.occupancy import OccupancyMapper, add_reading
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.perception.matching.laser_odometry import Keyframe
from probrob_ros.slam.graph.back_end import KERNEL, settle
from probrob_ros.slam.graph.intermediates import UNIT
from probrob_ros.slam.graph.landmarks import RECORD
from probrob_ros.slam.graph.optimizer import marginal_covariances
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.landmark.registry import numbered_map

_MARGIN = 2.0  # metres by which the scans between keyframes may reach farther than those
_LEVER = 5.0  # metres: the range at which a scan's turn is compared with a cell


@dataclass(frozen=True, eq=False)
class GraphMap:
    """A graph and what hangs on it. It never changes, so threads can share it.

    Attributes:
        graph: Connected, with vertex 0 fixed.
        keyframes: The scans at its poses.
        records: Of its landmarks.
        rows: For each sensor message of this drive (N, 5): its time, a pose's vertex, and the offset from that.
        apart: What was mapped after the robot was carried, and has not been joined. Each has a frame of its own.
    """

    graph: PoseGraph = field(default_factory=PoseGraph)
    keyframes: tuple[Keyframe, ...] = ()
    records: Array = field(default_factory=lambda: np.empty(0, RECORD))
    rows: Array = field(default_factory=lambda: np.empty((0, 5)))
    apart: tuple[GraphMap, ...] = ()

    @property
    def keyframe_poses(self) -> Array:
        return np.asarray(self.graph.vertices[[keyframe.vertex for keyframe in self.keyframes]])

    def track(self) -> Array:
        """Time, x, y and yaw (N, 4) at each sensor message."""
        poses = compose(self.graph.vertices[self.rows[:, 1].astype(int)], self.rows[:, 2:])
        return np.column_stack([self.rows[:, 0], poses])

    def optimized(self) -> GraphMap:
        graph = settle(self.graph, np.ones(len(self.graph.ends), bool), tolerance=1e-5)[0]
        return replace(self, graph=graph, apart=tuple(part.optimized() for part in self.apart))

    def unclosed(self) -> GraphMap:
        """As it would be with no loop closed: each pose follows from the one before."""
        from scipy.sparse.csgraph import breadth_first_order

        vertices, chain = self.graph.vertices.copy(), self.graph.pose_factors.where(~self.graph.pose_factors.doubtful)
        steps = dict(zip(map(tuple, chain.ends.tolist()), map(Pose.of, chain.steps), strict=True))
        steps |= {(second, first): step.inverse() for (first, second), step in steps.items()}
        order, parents = breadth_first_order(replace(self.graph, factors=(chain,)).adjacency(), 0, directed=False)
        for vertex in order[1:]:
            vertices[vertex] = Pose.of(vertices[parents[vertex]]).compose(steps[parents[vertex], vertex])
        return replace(self, graph=replace(self.graph, vertices=vertices))

    def grid(self, parameters: MappingParameters | None = None, tally: Tally | None = None) -> OccupancyGrid | None:
        """The occupancy map, if any scan had a return."""
        return Drawing(tally or Tally()).update(self, parameters or MappingParameters())

    def landmarks(self, confirm_sightings: int = 3, *, exact: bool = True) -> LandmarkMap:
        """By id; those without one need so many sightings, and are numbered after the rest.

        Their covariances are the graph's marginals if `exact`, and else those of their first sightings, which is quick.
        """
        records = self.confirmed(confirm_sightings)
        vertices, covariances = records["vertex"], records["covariance"]
        if exact and len(records):
            covariances = marginal_covariances(self.graph, vertices, KERNEL)[:, :2, :2]
        return numbered_map(records["id"], self.graph.vertices[vertices, :2], covariances)

    def confirmed(self, confirm_sightings: int = 3) -> Array:
        """The records of the landmarks that have an id, or so many sightings."""
        return np.asarray(
            self.records[(self.records["id"] != NO_ID) | (self.records["sightings"] >= confirm_sightings)]
        )

    def nearest_pose(self, pose: Pose) -> int:
        """The index of the graph's pose that is nearest."""
        distances = np.hypot(*(self.graph.vertices[:, :2] - pose[:2]).T)
        return int(np.where(self.graph.is_landmark, np.inf, distances).argmin())


class Drawing:
    """An occupancy map that follows a graph: new keyframes are added, and all is redrawn once old ones have moved."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._mapper = tally, OccupancyMapper()
        self._drawn: Array = np.empty((0, 3))

    def update(self, state: GraphMap, parameters: MappingParameters) -> OccupancyGrid | None:
        poses = state.keyframe_poses
        moved = np.abs(between(self._drawn[: len(poses)], poses[: len(self._drawn)])) * (1, 1, _LEVER)
        outdated = len(poses) < len(self._drawn) or moved.max(initial=0) > parameters.resolution
        if outdated or parameters != self._mapper.parameters:
            self._mapper, self._drawn = OccupancyMapper(parameters), poses[:0]
        done = len(self._drawn)
        if fresh := state.keyframes[done:]:
            reach = _MARGIN + max(each.scan.ranges.max(initial=0, where=each.scan.kinds == HIT) for each in fresh)
            self._mapper.make_room(np.vstack([poses[done:, :2] - reach, poses[done:, :2] + reach]))
        for keyframe, pose in zip(fresh, map(Pose.of, poses[done:]), strict=True):
            for packed in keyframe.intermediates:
                add_reading(self._mapper.add_returns, UNIT * packed, pose, self._tally)
            add_reading(self._mapper.add, keyframe.scan, pose, self._tally)
        self._drawn = np.vstack([self._drawn, poses[done:]])
        return self._mapper.grid()
