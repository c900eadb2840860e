"""Where one finished map may lie in another: ties proposed by their tags, their other landmarks and their walls."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, evenly, floats
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.perception.matching.correlative import correlate
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, Keyframe, surprise
from probrob_ros.recovery.matchers.lattice import LatticeSearch
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.parts import Tie
from probrob_ros.slam.graph.submap import Submap
from probrob_ros.slam.graph.ties import tie_at, tie_by_ids, tie_by_scans
from probrob_ros.slam.landmark.map_matching import Points, match_maps

_DRAWING = MappingParameters(resolution=0.1)  # metres; two maps of one wall differ by about that
_ON_A_WALL, _IN_THE_OPEN = 0.15, 0.35  # metres from the other map's walls: the next cell; more than a door's frame
_PLACES_APART = 2.0  # metres between the places that are searched for; the scans of each reach the next
_MOST_PLACES = 300  # to bound the cost
_STRETCH = 6  # keyframes to each side of a place
_LONGEST_STEP = 3.0  # metres between two keyframes, beyond which those between them have been replaced
_REACH, _MOST_POINTS = 8.0, 128  # metres at which the lattice's headings still find a wall; and a count
_BEST_POSES, _RIVALS = 60, 3  # of the lattice; and how many of those, clearly different, are verified
_DIFFERENT = (1.0, 0.3)  # metres, radians: beyond the reach of ICP
_PROMISING = 0.5  # share of the points that a pose of the lattice puts near a wall, if it is worth verifying
_LATTICE = np.diag([0.3**2, 0.3**2, 0.1**2])  # m², rad²: of such a pose
_CLUTTER = 0.03  # share of the walls in conflict that is put down to furniture, since the drives may be days apart
_HINT = np.diag([0.5**2, 0.5**2, 0.15**2])  # m², rad²: of a pose that is read off a map
_HINT_GATE = 16.3  # χ² of three dimensions at 99.9%
_MOST_NEIGHBOURHOODS = 20  # of landmarks without ids that are searched for
_NEAR_THE_HINT = 3.0  # metres from where a hint puts some landmark, within which its twin is sought
_LOOSE = np.diag([1.0, 1.0, 0.1**2])  # m², rad²: of a tie by landmarks, whose sightings hold the maps together


class Agreement(NamedTuple):
    """Metres of wall that lie on the other map's walls, and that stand in its free space."""

    shared: float = 0.0
    conflicting: float = 0.0


class Walls:
    """A map, with the distance from every place to its walls if it has any."""

    def __init__(self, state: GraphMap) -> None:
        self.state, grid = state, state.grid(_DRAWING)
        self._field = DistanceField(grid) if grid else None
        self.points = grid.to_world(np.argwhere(grid.occupied)[:, ::-1] + 0.5) if grid else np.empty((0, 2))

    def agreement(self, points: Array) -> Agreement:
        """Of some of another map's `points` (N, 2), given in this frame."""
        if self._field is None or not len(points):
            return Agreement()
        clearance = self._field.clearance(points)
        in_the_open = (clearance > _IN_THE_OPEN) & ~self._field.grid.is_unknown(points)
        return Agreement(*(_DRAWING.resolution * int(cells.sum()) for cells in (clearance < _ON_A_WALL, in_the_open)))

    def places_for(self, points: Array, prior: PoseGaussian | None) -> list[Pose]:
        """The few best poses for points (N, 2), each clearly different: anywhere, or within a prior."""
        if self._field is None:
            return []
        if prior:
            poses = [prior.mean, correlate(points, self.points, prior).pose]
        else:
            poses = list(map(Pose.of, self._search.best(points, _BEST_POSES)))
        chosen: list[Pose] = []
        for pose in poses:
            different = len(chosen) < _RIVALS and not any(pose.is_near(other, *_DIFFERENT) for other in chosen)
            if different and np.mean(self._field.clearance(pose.transform(points)) < _IN_THE_OPEN) > _PROMISING:
                chosen.append(pose)
        return chosen

    @cached_property
    def _search(self) -> LatticeSearch:
        assert self._field
        return LatticeSearch(self._field)


def propose_ties(old: Walls, new: Walls, hint: Pose | None) -> list[Tie]:
    """Each is borne out where it is, but may be of a place that only looks the same.

    `hint` is about where the new map's first pose lies in the old map.
    """
    ties = [*_by_ids(old.state, new.state), *_by_constellations(old.state, new.state, hint), *_by_walls(old, new, hint)]
    return [tie for tie in ties if hint is None or misses_hint(old.state, new.state, tie, hint) < _HINT_GATE]


def misses_hint(old: GraphMap, new: GraphMap, tie: Tie, hint: Pose) -> float:
    """The χ² of a tie, given a hint."""
    hinted = _hinted(new, tie.second, hint)
    return surprise(PoseGaussian(hinted.mean, hinted.covariance + _LATTICE), tie.pose_in(old))


def stretch(state: GraphMap, last: int, first: int) -> list[Keyframe]:
    """The keyframes from one index to another, in either direction, as far as they follow on each other from `last`."""
    first, step = min(max(first, 0), len(state.keyframes) - 1), 1 if first > last else -1
    keyframes = [state.keyframes[index] for index in range(last, first + step, step)]
    steps = np.hypot(*np.diff(state.graph.vertices[[keyframe.vertex for keyframe in keyframes], :2], axis=0).T)
    return keyframes[np.append(steps > _LONGEST_STEP, True).argmax() :: -1]


def _hinted(new: GraphMap, vertex: int, hint: Pose) -> PoseGaussian:
    first, pose = map(Pose.of, new.graph.vertices[[0, vertex]])
    return PoseGaussian(hint, _HINT).moved(first.step_to(pose))


def _by_walls(old: Walls, new: Walls, hint: Pose | None) -> Iterator[Tie]:
    state = new.state
    for index in _places(state) if len(old.points) else ():
        vertex = state.keyframes[index].vertex
        around = (*stretch(state, index, index - _STRETCH), *stretch(state, index, index + _STRETCH)[:-1])
        points = Submap.of(state.graph, around, Pose.of(state.graph.vertices[vertex])).points
        if len(points := points[np.hypot(*points.T) < _REACH]) < FEWEST_POINTS:
            continue
        prior, local = hint and _hinted(state, vertex, hint), replace(state, keyframes=around)
        for pose in old.places_for(floats(points[evenly(len(points), _MOST_POINTS)]), prior):
            if tie := tie_by_scans(old.state, local, vertex, PoseGaussian(pose, _LATTICE), _CLUTTER, expected=False):
                yield tie


def _places(state: GraphMap) -> list[int]:
    """Indices of keyframes that are spread over the map."""
    chosen: list[int] = []
    positions = state.keyframe_poses[:, :2]
    for index, keyframe in enumerate(state.keyframes):
        nearest = np.hypot(*(positions[chosen] - positions[index]).T).min(initial=np.inf)
        if len(keyframe.surface.points) >= FEWEST_POINTS and nearest > _PLACES_APART:
            chosen.append(index)
    return [chosen[row] for row in evenly(len(chosen), _MOST_PLACES)]


def _by_ids(old: GraphMap, new: GraphMap) -> Iterator[Tie]:
    shared = new.records[(new.records["id"] != NO_ID) & np.isin(new.records["id"], old.records["id"])]
    if len(shared):
        vertex = new.nearest_pose(Pose.of(new.graph.vertices[shared["vertex"][-1]]))
        if tie := tie_by_ids(old, new, vertex):
            yield tie._replace(step=PoseGaussian(tie.step.mean, _LOOSE))


def _by_constellations(old: GraphMap, new: GraphMap, hint: Pose | None) -> Iterator[Tie]:
    """Landmarks without ids are matched a neighbourhood at a time, since a whole map is not rigid."""
    theirs, ours = (state.confirmed()[state.confirmed()["id"] == NO_ID] for state in (old, new))
    if not (len(theirs) and len(ours)):
        return
    deviation = float(np.sqrt(np.median(ours["covariance"].trace(axis1=1, axis2=2)) / 2))
    motion = hint.compose(Pose.of(new.graph.vertices[0]).inverse()) if hint else Pose()
    there, here = old.graph.vertices[theirs["vertex"], :2], motion.transform(new.graph.vertices[ours["vertex"], :2])
    if hint:
        there = there[np.linalg.norm(there[:, None] - here, axis=2).min(axis=1) < _NEAR_THE_HINT]
    target = Points(np.full(len(there), NO_ID), there)
    for row in evenly(len(here), _MOST_NEIGHBOURHOODS):
        source = Points(ours["id"], here[np.hypot(*(here - here[row]).T).argsort()])
        if match := match_maps(source, target, deviation, hint and PoseGaussian(hint, _HINT)):
            vertex = new.nearest_pose(Pose.of(new.graph.vertices[ours["vertex"][row]]))
            pose = match.motion.compose(motion).compose(Pose.of(new.graph.vertices[vertex]))
            yield tie_at(old, vertex, PoseGaussian(pose, _LOOSE))
