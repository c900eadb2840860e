"""Placing one graph map in another, by landmarks or by walls, and making one map of the two."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from probrob_ros.atlas.atlas import Tie
from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.gaussian import CHI2_95_2D, PoseGaussian
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.perception.matching.surface import Surface
from probrob_ros.recovery.judge import CERTAIN, LIKELY
from probrob_ros.recovery.matchers.landmarks import Constellation, match_landmarks, pair_landmarks
from probrob_ros.recovery.matchers.walls import (
    DRIFT,
    PIECE,
    ROUGH,
    Expected,
    WallPlacement,
    Walls,
    drifted,
    match_walls,
)
from probrob_ros.recovery.placement import DECISIVE, Placement, Ranking
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.fixes import keeps_its_frame, on_earth
from probrob_ros.slam.graph.graph_map import GraphMap

_SAME_LANDMARK = 0.5  # metres within which two landmarks without ids are one, at the accuracy of a link
_RECENT = 40  # keyframes of a growing map that are sought, and neighbourhoods of landmarks of a finished one


@dataclass(frozen=True)
class GraphPlacement(Placement):
    """A placement with the `links` from poses of the old map to those of the new, of which the first is trusted.

    It tells the metres of wall that are `shared` and `conflicting`.
    """

    links: PoseFactors
    shared: float = 0.0
    conflicting: float = 0.0


def place(
    new: GraphMap, old: GraphMap, tie: Tie | None, *, sightings: int = 3, finished: bool = False
) -> Ranking[GraphPlacement]:
    """Where one map may lie in another. Landmarks that settle it go before walls, which look alike more often.

    If both have satellite fixes, those say where to search; and they place a map that shares nothing with the other.

    Args:
        new: What is sought.
        old: Where it is sought.
        tie: Where it is expected.
        sightings: That confirm a landmark without an id.
        finished: If so, all of it is sought, and only near the tie if there is one. Else only its newest part is.
    """
    key = int(new.graph.pose_keys[-1])
    last, there = new.graph.pose(key), on_earth(new.graph, key)
    if not (there and (other := on_earth(old.graph, anchor := old.nearest_pose(there.mean)))):
        return _by_contents(new, old, tie, sightings, finished=finished)
    there = there.moved(Pose(), other.covariance).seen_from(old.graph.pose(anchor).compose(other.mean.inverse()))
    if finished:  # where the two come closest, since a slight turn moves the far end by much
        key = new.nearest_pose(new.graph.pose(key).compose(there.mean.step_to(old.graph.pose(anchor))))
        there = PoseGaussian(there.mean.compose(last.step_to(new.graph.pose(key))), there.covariance)
    found = _by_contents(new, old, tie or Tie(new.graph.pose(key), there), sightings, finished=finished)
    if finished and not (tie or found.decisive) and any(keeps_its_frame(each.graph) for each in (new, old)):
        anywhere = _by_contents(new, old, None, sightings, finished=True)
        if anywhere.log_odds() - LIKELY >= DECISIVE:  # one poor receiver in twenty may be steadily off, as indoors
            return anywhere
    views = old.graph[[each.vertex for each in old.keyframes if len(each.scan.points)]]
    reach = PIECE + math.sqrt(CHI2_95_2D * there.covariance[0, 0])
    seen_before = new.keyframes and (np.hypot(*(views[:, :2] - there.mean[:2]).T) < reach).any()
    if seen_before or (found.placements and found.best.log_weight > 0):  # walls that differ may be another floor's
        return found
    lever = old.graph.pose(old.nearest_pose(there.mean)).step_to(there.mean).length ** 2 * there.covariance[2, 2]
    return Ranking([_linked(new, old, CERTAIN, [(key, there.moved(Pose(), np.diag([lever, lever, 0.0])))])])


def _by_contents(
    new: GraphMap, old: GraphMap, tie: Tie | None, sightings: int, *, finished: bool
) -> Ranking[GraphPlacement]:
    by_landmarks, carried = Ranking[GraphPlacement](), not (finished and tie)
    for key in _anchors(new, old, sightings, _RECENT if finished else 1):
        prior = tie and drifted(tie.there.moved(Pose(), ROUGH), tie.here.step_to(new.graph.pose(key)))
        found = match_landmarks(*_constellations(new, old, key, sightings), prior, carried=0.5 * carried)
        ranking = Ranking(
            _linked(new, old, p.log_weight, [(key, p.belief.moved(Pose(), ROUGH))]) for p in found.placements
        )
        if (by_landmarks := max(ranking, by_landmarks, key=Ranking.log_odds)).decisive:
            tie, carried = Tie(new.graph.pose(key), found.best.belief), False
            break
    part = new if finished else replace(new, keyframes=new.keyframes[-_RECENT:])
    if not (new.keyframes and (theirs := _lasting_walls(old)) and (ours := _walls(part))):
        return by_landmarks

    expected = None
    if tie:
        nearest = int(ours.nearest_place(np.array(tie.here[:2])))
        expected = Expected(nearest, drifted(tie.there, tie.here.step_to(ours.places[nearest])))
    walls = match_walls(ours, theirs, expected, carried=carried, sought=None if finished else 1)
    if carried and not finished and walls.decisive and len(ours.places) > 1:  # only now is it worth finding all rivals
        walls = match_walls(ours, theirs, expected)
    keys = [part.keyframes[-1 - row].vertex for row in ours.rows]
    by_walls = [_of_walls(new, old, each, keys) for each in walls.placements]
    if by_landmarks.decisive:
        return Ranking([replace(by_walls[0], log_weight=by_landmarks.log_odds())]) if walls.decisive else by_landmarks
    return Ranking(each for each in by_walls if not _ids_contradict(new, old, each, sightings))


def join(new: GraphMap, old: GraphMap, placement: GraphPlacement, *, into_old: bool = True) -> GraphMap:
    """One map, in the frame of either, with each landmark once. Their keys must be distinct."""
    links = placement.links
    motion = (
        old.graph.pose(links.ends[0, 0]).compose(links.steps[0]).compose(new.graph.pose(links.ends[0, 1]).inverse())
    )
    kept, moved, motion = (old, new, motion) if into_old else (new, old, motion.inverse())
    vertices = compose(motion, moved.graph.vertices)
    vertices[moved.graph.is_landmark, 2] = 0
    order = (keys := np.concatenate([kept.graph.keys, moved.graph.keys])).argsort()
    graph = replace(
        kept.graph.plus(*moved.graph.factors, links),
        vertices=np.vstack([kept.graph.vertices, vertices])[order],
        is_landmark=np.concatenate([kept.graph.is_landmark, moved.graph.is_landmark])[order],
        keys=keys[order],
    )
    keyframes = tuple(sorted(old.keyframes + new.keyframes, key=lambda keyframe: keyframe.vertex))
    waypoints = np.vstack([old.waypoints, new.waypoints])
    waypoints = waypoints[waypoints[:, 0].argsort(kind="stable")]
    both = GraphMap(graph, keyframes, np.concatenate([old.records, new.records]), waypoints)
    return _without_twins(both, new.records["vertex"])


def join_finished(new: GraphMap, old: GraphMap, placement: GraphPlacement) -> GraphMap:
    """As `join`, and optimized. That brings more twins together, which in turn bend the map."""
    state, count = join(new, old, placement), -1
    while len(state.records) != count:
        count, state = len(state.records), _without_twins(state.optimized(), new.records["vertex"])
    return state


def _without_twins(state: GraphMap, later: Array) -> GraphMap:
    """With each of the landmarks of these keys made one with another of its id, or without ids, at its place."""
    is_later, graph = np.isin(state.records["vertex"], later), state.graph
    records, others = state.records[~is_later], state.records[is_later]
    if not (len(records) and len(others)):
        return state
    distances = np.linalg.norm(graph[others["vertex"]][:, None] - graph[records["vertex"]], axis=2)
    same = (others["id"][:, None] == records["id"]) & ((records["id"] != NO_ID) | (distances < _SAME_LANDMARK))
    paired = same.any(axis=1)
    twins, keys = np.where(same, distances, np.inf).argmin(axis=1)[paired], graph.keys.copy()
    np.add.at(records["sightings"], twins, others["sightings"][paired])
    keys[graph.rows(others["vertex"][paired])] = records["vertex"][twins]
    return replace(state, records=np.concatenate([records, others[~paired]])).rekeyed(keys)


def _walls(state: GraphMap) -> Walls | None:
    keyframes, poses = tuple(each._replace(intermediates=()) for each in state.keyframes), state.keyframe_poses
    grid = replace(state, keyframes=keyframes).grid(MappingParameters(resolution=PIECE / 2))
    return Walls(grid, Surface.merged([each.surface for each in keyframes], poses), poses[::-1]) if grid else None


_lasting_walls = lru_cache(maxsize=4)(_walls)  # a map that lies aside is searched again and again


def _anchors(new: GraphMap, old: GraphMap, sightings: int, most: int) -> Iterator[int]:
    """Poses of the new map near landmarks that may be in the old one, the newest first."""
    records = new.confirmed(sightings)[::-1]
    keys = records["vertex"][np.isin(records["id"], old.confirmed(sightings)["id"])]
    return (new.nearest_pose(new.graph.pose(key)) for key in keys[evenly(len(keys), most)])


def _constellations(new: GraphMap, old: GraphMap, key: int, sightings: int) -> tuple[Constellation, Constellation]:
    """The landmarks of the new map in the frame of one of its poses, the nearest first; and those of the old."""
    ours, theirs = new.confirmed(sightings), old.confirmed(sightings)
    positions = new.graph.pose(key).inverse().transform(new.graph[ours["vertex"]][:, :2])
    order = (distances := np.hypot(*positions.T)).argsort()
    own, other = (records["covariance"].trace(axis1=1, axis2=2) / 2 for records in (ours, theirs))
    return (
        Constellation(ours["id"][order], positions[order], (own + (DRIFT * distances) ** 2)[order]),
        Constellation(theirs["id"], old.graph[theirs["vertex"]][:, :2], other),
    )


def _linked(new: GraphMap, old: GraphMap, weight: float, beliefs: Sequence[tuple[int, PoseGaussian]]) -> GraphPlacement:
    """The placement that puts some poses of the new map at beliefs in the old one."""
    links = []
    for row, (key, belief) in enumerate(beliefs):
        anchor = old.nearest_pose(belief.mean)
        links.append(PoseFactors.one(anchor, key, belief.seen_from(old.graph.pose(anchor).inverse()), doubtful=row > 0))
    frame = beliefs[0][1].mean.compose(new.graph.pose(beliefs[0][0]).inverse())
    return GraphPlacement(frame, weight, links[0].joined(*links[1:]))


def _of_walls(new: GraphMap, old: GraphMap, found: WallPlacement, keys: Sequence[int]) -> GraphPlacement:
    linked = _linked(new, old, found.log_weight, [(keys[link.place], link.belief) for link in found.links])
    return replace(linked, shared=found.shared, conflicting=found.conflicting)


def _ids_contradict(new: GraphMap, old: GraphMap, placement: GraphPlacement, sightings: int) -> bool:
    """Whether several ids, and most, are elsewhere than a placement puts them. One tag may have been moved."""
    key = int(placement.links.ends[0, 1])
    ours, theirs = _constellations(new, old, key, sightings)
    if (shared := np.isin(ours.ids[ours.ids != NO_ID], theirs.ids).sum()) < 2:
        return False
    twins = pair_landmarks(ours, theirs, PoseGaussian(placement.pose.compose(new.graph.pose(key)), ROUGH))
    return bool(2 * np.count_nonzero(ours.ids[twins[:, 0]] != NO_ID) < shared)
