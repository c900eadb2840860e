"""All that graph SLAM has learnt, and the maps that follow from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.measurements import HIT, NO_ID
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.core.tally import Tally
from probrob_ros.mapping.occupancy import OccupancyMapper, add_reading
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.perception.matching.laser_odometry import Keyframe
from probrob_ros.slam.graph.back_end import KERNEL, settle
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.fixes import datum_of, without_fixes
from probrob_ros.slam.graph.intermediates import UNIT
from probrob_ros.slam.graph.landmarks import RECORD
from probrob_ros.slam.graph.optimizer import marginal_covariances
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.uncertainty import LEVER
from probrob_ros.slam.landmark.registry import numbered_map

_SAME_PLACE = 1.0  # metres; a scan is farther than that from the keyframe of its time only if others were replaced


@dataclass(frozen=True, eq=False)
class GraphMap:
    """A graph and what hangs on it. It never changes, so threads can share it.

    Attributes:
        graph: Connected, with its first pose fixed.
        keyframes: The scans at its poses.
        records: Of its landmarks.
        waypoints: For each sensor message of this drive (N, 5): its time, a pose's key, and the offset from that.
        apart: What was mapped after the robot was carried, and has not been joined. Each has a frame of its own.
        floors: The floors after this one, by name, each with a frame and parts of its own.
    """

    graph: PoseGraph = field(default_factory=PoseGraph)
    keyframes: tuple[Keyframe, ...] = ()
    records: Array = field(default_factory=lambda: np.empty(0, RECORD))
    waypoints: Array = field(default_factory=lambda: np.empty((0, 5)))
    apart: tuple[GraphMap, ...] = ()
    floors: Mapping[str, GraphMap] = field(default_factory=dict)

    @property
    def keyframe_poses(self) -> Array:
        return self.graph[[keyframe.vertex for keyframe in self.keyframes]]

    @property
    def datum(self) -> Datum | None:
        """Where the frame lies on the Earth, if fixes have shown that."""
        return datum_of(self.graph)

    def track(self) -> Array:
        """Time, x, y and yaw (N, 4) at each sensor message."""
        poses = compose(self.graph[self.waypoints[:, 1]], self.waypoints[:, 2:])
        return np.column_stack([self.waypoints[:, 0], poses])

    def with_track(self, track: Array) -> GraphMap:
        """With more of the path (N, 4).

        Each pose hangs on the keyframe that was taken at about its time and place, or else on the nearest pose.
        """
        from scipy.spatial import cKDTree

        graph, poses = self.graph, self.graph.pose_keys
        keys = poses[cKDTree(graph[poses][:, :2]).query(track[:, 1:3])[1]]
        if self.keyframes:
            then = cKDTree([[keyframe.scan.time] for keyframe in self.keyframes]).query(track[:, :1])[1]
            own = np.array([keyframe.vertex for keyframe in self.keyframes])[then]
            keys = np.where(np.hypot(*(graph[own][:, :2] - track[:, 1:3]).T) < _SAME_PLACE, own, keys)
        added = np.column_stack([track[:, 0], keys, between(graph[keys], track[:, 1:])])
        return replace(self, waypoints=np.vstack([self.waypoints, added]))

    def only(self, kept: Array) -> GraphMap:
        """Some vertices (V,), and what hangs on them."""
        graph = self.graph.only(kept)
        keys, records, waypoints = set(graph.keys.tolist()), self.records, self.waypoints
        keyframes = tuple(keyframe for keyframe in self.keyframes if keyframe.vertex in keys)
        records, waypoints = (
            records[np.isin(records["vertex"], graph.keys)],
            waypoints[np.isin(waypoints[:, 1], graph.keys)],
        )
        return GraphMap(graph, keyframes, records, waypoints)

    def rekeyed(self, keys: Array) -> GraphMap:
        """With other keys (V,) for the vertices."""
        rows, records, waypoints = self.graph.rows, self.records.copy(), self.waypoints.copy()
        records["vertex"], waypoints[:, 1] = keys[rows(records["vertex"])], keys[rows(waypoints[:, 1])]
        keyframes = tuple(each._replace(vertex=int(keys[rows(each.vertex)])) for each in self.keyframes)
        return GraphMap(self.graph.rekeyed(keys), keyframes, records, waypoints)

    def cut(self, key: int, time: float) -> tuple[GraphMap, GraphMap]:
        """The map before a key and a time, and the one from the next pose on. Edges between the two are dropped."""
        graph, waypoints = self.graph, self.waypoints.copy()
        first = graph.pose_keys[graph.pose_keys.searchsorted(key)]
        early = (waypoints[:, 0] >= time) & (waypoints[:, 1] < first)  # taken after the cut, from a pose before it
        waypoints[early, 1], waypoints[early, 2:] = first, between(graph[first], self.track()[early, 1:])
        state = replace(self, waypoints=waypoints)
        return state.only(graph.keys < key)._in_one_piece(), state.only(graph.keys >= first)._in_one_piece()

    def _in_one_piece(self) -> GraphMap:
        """Where poses have been replaced, a cut may part more than the path. Tie each piece to the pose before it."""
        from scipy.sparse.csgraph import connected_components

        graph, steps, poses = self.graph, self.graph.pose_factors, self.graph.pose_keys
        chain = replace(graph, factors=(steps.where(~steps.doubtful),))
        labels = connected_components(chain.adjacency(), directed=False)[1][~graph.is_landmark]
        for row in np.sort(np.unique(labels, return_index=True)[1])[1:].tolist():
            first, second = poses[row - 1 : row + 1].tolist()
            step = PoseGaussian(between(graph[first], graph[second]), AFTER_JUMP)
            graph = graph.plus(PoseFactors.one(first, second, step, doubtful=False))
        return replace(self, graph=graph)

    def optimized(self) -> GraphMap:
        graph = settle(self.graph, np.ones(len(self.graph.ends), bool), tolerance=1e-5)[0]
        floors = {name: floor.optimized() for name, floor in self.floors.items()}
        return replace(self, graph=graph, apart=tuple(part.optimized() for part in self.apart), floors=floors)

    def unclosed(self) -> GraphMap:
        """As it would be with no loop closed: each pose follows from the one before."""
        from scipy.sparse.csgraph import breadth_first_order

        graph = self.graph.numbered()
        vertices, chain = graph.vertices.copy(), graph.pose_factors.where(~graph.pose_factors.doubtful)
        steps = dict(zip(map(tuple, chain.ends.tolist()), map(Pose.of, chain.steps), strict=True))
        steps |= {(second, first): step.inverse() for (first, second), step in steps.items()}
        order, parents = breadth_first_order(replace(graph, factors=(chain,)).adjacency(), 0, directed=False)
        for vertex in order[1:]:
            vertices[vertex] = Pose.of(vertices[parents[vertex]]).compose(steps[parents[vertex], vertex])
        return replace(self, graph=replace(self.graph, vertices=vertices))

    def grid(self, parameters: MappingParameters | None = None, tally: Tally | None = None) -> OccupancyGrid | None:
        """The occupancy map, if any scan had a return."""
        grid = Drawing(tally or Tally()).update(self, parameters or MappingParameters())
        return replace(grid, datum=datum) if grid and (datum := self.datum) else grid

    def landmarks(self, confirm_sightings: int = 3, *, exact: bool = True) -> LandmarkMap:
        """By id; those without one need so many sightings, and are numbered after the rest.

        Their covariances are the graph's marginals if `exact`, and else those of their first sightings, which is quick.
        """
        records = self.confirmed(confirm_sightings)
        vertices, covariances = records["vertex"], records["covariance"]
        if exact and len(records):
            covariances = marginal_covariances(without_fixes(self.graph), vertices, KERNEL)[:, :2, :2]
        found = numbered_map(records["id"], self.graph[vertices][:, :2], covariances)
        return replace(found, datum=datum) if len(found) and (datum := self.datum) else found

    def confirmed(self, confirm_sightings: int = 3) -> Array:
        """The records of the landmarks that have an id, or so many sightings."""
        return np.asarray(
            self.records[(self.records["id"] != NO_ID) | (self.records["sightings"] >= confirm_sightings)]
        )

    def nearest_pose(self, pose: Pose) -> int:
        """The key of the graph's pose that is nearest."""
        distances = np.hypot(*(self.graph.vertices[:, :2] - pose[:2]).T)
        return int(self.graph.keys[np.where(self.graph.is_landmark, np.inf, distances).argmin()])


def with_distinct_keys(maps: Sequence[GraphMap]) -> list[GraphMap]:
    """Each map's keys follow those of the one before, so that any two can be joined."""
    ends = np.cumsum([len(each.graph.keys) for each in maps]).tolist()
    return [each.rekeyed(np.arange(end - len(each.graph.keys), end)) for each, end in zip(maps, ends, strict=True)]


class Drawing:
    """An occupancy map that follows a graph: new keyframes are added, and all is redrawn once old ones have moved."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self.clear()

    def clear(self) -> None:
        """Free the map's memory. The next update draws it anew."""
        self._mapper = OccupancyMapper()
        self._drawn: Array = np.empty((0, 3))

    def update(self, state: GraphMap, parameters: MappingParameters) -> OccupancyGrid | None:
        poses = state.keyframe_poses
        moved = np.abs(between(self._drawn[: len(poses)], poses[: len(self._drawn)])) * (1, 1, LEVER)
        outdated = len(poses) < len(self._drawn) or moved.max(initial=0) > parameters.resolution
        if outdated or parameters != self._mapper.parameters:
            self._mapper, self._drawn = OccupancyMapper(parameters), poses[:0]
        done = len(self._drawn)
        if fresh := state.keyframes[done:]:
            reach = max(each.scan.ranges.max(initial=0, where=each.scan.kinds == HIT) for each in fresh)
            self._mapper.make_room(np.vstack([poses[done:, :2] - reach, poses[done:, :2] + reach]))
        for keyframe, pose in zip(fresh, map(Pose.of, poses[done:]), strict=True):
            for packed in keyframe.intermediates:
                add_reading(self._mapper.add_returns, UNIT * packed, pose, self._tally)
            add_reading(self._mapper.add, keyframe.scan, pose, self._tally)
        self._drawn = np.vstack([self._drawn, poses[done:]])
        return self._mapper.grid()
