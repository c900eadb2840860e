"""Joining finished maps: try each way in which one may lie in another, and take the one that the whole bears out."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import NO_ID
from probrob_ros.core.se2 import Pose
from probrob_ros.slam.graph.back_end import BackEnd
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.overlaps import Agreement, Walls, misses_hint, propose_ties, stretch
from probrob_ros.slam.graph.parts import Tie, join, without_doubles

_RIGID = 10.0  # metres around a tie within which two maps differ by no more than a wall's width
_MOST_CONFLICT = 0.12  # share of the walls that both maps cover, and only one has: much furniture, but no wall
_RIGID_CONFLICT = 0.25  # the same around a tie, before any loop is closed
_FEW_WALLS = 5.0  # metres of wall, added to those that both maps cover, so that a chair alone is no contradiction
_CONFLICT_WEIGHT = 4.0  # metres of shared wall that a metre in conflict outweighs; walls look alike, and seldom move
_LANDMARK_WEIGHT = 2.0  # metres of shared wall that a shared landmark is worth
_LEAST_SUPPORT = 10.0  # metres, where walls alone tell: a corner of any room fits a corner of another
_CLEARLY_LESS = 0.75  # share of the best support, below which another placement is no rival
_SAME_PLACEMENT = (0.7, 0.2)  # metres, radians
_MOST_TRIED = 6  # placements, the most promising, to bound the cost
_CLOSE_EVERY, _MATCHED = 2, 12  # keyframes between searches for a loop, and in one, as while mapping


class Source(NamedTuple):
    """A map, what to call it, and perhaps a hint: about where its first pose lies in the frame of the result."""

    name: str
    state: GraphMap
    hint: Pose | None = None


class Placement(NamedTuple):
    """One way in which a map lies in another.

    Attributes:
        state: Both, joined and optimized.
        indices: Of the second map's vertices in it.
        tie: That it grew from.
        closures: How many loops were closed between the two.
        landmarks: How many are in both.
        walls: How those of the two agree.
    """

    state: GraphMap
    indices: Array
    tie: Tie
    closures: int
    landmarks: int
    walls: Agreement

    @property
    def support(self) -> float:
        """In metres of shared wall."""
        return _support(self.walls) + _LANDMARK_WEIGHT * self.landmarks

    @property
    def is_sound(self) -> bool:
        return _conflict(self.walls) <= _MOST_CONFLICT and (self.landmarks > 1 or self.support >= _LEAST_SUPPORT)

    @property
    def start(self) -> Pose:
        """The second map's first pose."""
        return Pose.of(self.state.graph.vertices[self.indices[0]])


class Merged(NamedTuple):
    """The map of all sources, and the placement of each but the first, by its index."""

    state: GraphMap
    placements: dict[int, Placement]


def merge(sources: Sequence[Source]) -> Merged:
    """One map in the first one's frame. The others may come in any order, and overlap only each other.

    Parts that a source holds `apart` are joined too if they can be, and else stay apart.

    Raises:
        InputError: With the reason, if a source overlaps none of the others, or does in more than one way.
    """
    parts = [*sources, *(Source(source.name, part) for source in sources for part in source.state.apart)]
    whole, placements, reasons = Walls(sources[0].state), dict[int, Placement](), dict[int, str]()
    waiting = {index: Walls(part.state) for index, part in enumerate(parts) if index}
    while untried := [index for index in waiting if index not in reasons]:
        index = untried[0]
        if isinstance(outcome := _place(whole, waiting[index], parts[index].hint), str):
            reasons[index] = outcome
        else:
            whole, placements[index], reasons = Walls(outcome.state), outcome, {}
            del waiting[index]
    if refused := [index for index in waiting if index < len(sources)]:
        joined = " and ".join(source.name for index, source in enumerate(sources) if index not in waiting)
        raise InputError(". ".join(f"{parts[i].name} cannot be placed in {joined}: {reasons[i]}" for i in refused))
    state = replace(whole.state, apart=tuple(parts[index].state for index in waiting))
    return Merged(state, {index: each for index, each in sorted(placements.items()) if index < len(sources)})


def _place(old: Walls, new: Walls, hint: Pose | None) -> Placement | str:
    """The one placement that the maps bear out, or why there is none."""
    ties = propose_ties(old, new, hint)
    tried = sorted(_placements(old, new, ties), key=lambda placement: -placement.support)
    sound = [placement for placement in tried if placement.is_sound]
    if not sound:
        return _why_not(old, new, hinted=bool(hint), alike=bool(ties))
    rivals = [placement for placement in sound if placement.support >= _CLEARLY_LESS * sound[0].support] or sound
    if hint:
        return min(rivals, key=lambda placement: misses_hint(old.state, new.state, placement.tie, hint))
    starts = [rivals[0].start]
    for placement in rivals[1:]:
        if not any(placement.start.is_near(start, *_SAME_PLACEMENT) for start in starts):
            starts.append(placement.start)
    if len(starts) > 1:
        listed = " or ".join("({:.1f}, {:.1f}, {:.2f})".format(*start) for start in starts)
        return f"places look alike, so that its drive may have started at {listed}; say where with a hint"
    return rivals[0]


def _placements(old: Walls, new: Walls, ties: list[Tie]) -> Iterator[Placement]:
    """Grow the ties into placements, the most promising first. Many ties lead to the same one."""
    around = [(_agreement_around(old, new, tie), tie) for tie in ties]
    around.sort(key=lambda pair: -_support(pair[0]))
    ties = [tie for agreement, tie in around if _conflict(agreement) <= _RIGID_CONFLICT]
    for _ in range(_MOST_TRIED):
        if ties:
            yield (placement := _grown(old.state, new.state, ties[0]))
            ties = [tie for tie in ties[1:] if not _holds(tie, placement)]


def _agreement_around(old: Walls, new: Walls, tie: Tie) -> Agreement:
    near = Pose.of(new.state.graph.vertices[tie.second]).inverse().transform(new.points)
    return old.agreement(tie.pose_in(old.state).transform(near[np.hypot(*near.T) < _RIGID]))


def _holds(tie: Tie, placement: Placement) -> bool:
    first, second = map(Pose.of, placement.state.graph.vertices[[tie.first, placement.indices[tie.second]]])
    return first.step_to(second).is_near(tie.step.mean, *_SAME_PLACEMENT)


def _grown(old: GraphMap, new: GraphMap, tie: Tie) -> Placement:
    """Join at the tie, close loops from there outwards, and make one of each pair of landmarks that come together."""
    (state, indices), size = join(old, new, tie), len(old.graph.vertices)
    state = _with_loops_closed(state, len(old.keyframes), int(indices[tie.second]))
    while True:
        state, count = state.optimized(), len(state.records)
        state, moved = without_doubles(state, size)
        indices = moved[indices]
        if len(state.records) == count:
            break
    theirs, ours = (
        Walls(replace(state, keyframes=keyframes))
        for keyframes in (state.keyframes[: len(old.keyframes)], state.keyframes[len(old.keyframes) :])
    )
    walls = max(theirs.agreement(ours.points), ours.agreement(theirs.points), key=_conflict)
    steps = state.graph.pose_factors
    closures = np.count_nonzero(steps.doubtful & ((steps.ends < size).sum(axis=1) == 1))
    return Placement(state, indices, tie, int(closures), len(old.records) + len(new.records) - count, walls)


def _with_loops_closed(state: GraphMap, old: int, vertex: int) -> GraphMap:
    """Search for loops to the first `old` keyframes, as if the others were driven again from a vertex, both ways."""
    new = replace(state, keyframes=state.keyframes[old:])
    if not (old and new.keyframes):
        return state
    start = int(np.abs([keyframe.vertex - vertex for keyframe in new.keyframes]).argmin())
    graph = state.graph
    for direction, end in ((1, len(new.keyframes)), (-1, -1)):
        back_end = BackEnd(graph)
        for index in range(start, end, direction * _CLOSE_EVERY):
            recent = stretch(new, index, index - direction * (_MATCHED - 1))
            graph = back_end.revise(graph, recent[-1].vertex, state.keyframes[:old], recent, due=False).graph
    return replace(state, graph=graph)


def _support(walls: Agreement) -> float:
    return walls.shared - _CONFLICT_WEIGHT * walls.conflicting


def _conflict(walls: Agreement) -> float:
    return walls.conflicting / (walls.shared + walls.conflicting + _FEW_WALLS)


def _why_not(old: Walls, new: Walls, *, hinted: bool, alike: bool) -> str:
    theirs, ours = old.state.records["id"], new.state.records["id"]
    tags = len(np.intersect1d(theirs[theirs != NO_ID], ours))
    where = " near the hint" if hinted else ""
    if alike:
        return f"some places{where} look alike, but the walls around them contradict that, or are too few to tell"
    if tags > 1:
        return f"they share {tags} landmark ids, but those lie differently in each, too close together, or off the hint"
    if len(old.points) and len(new.points):
        return f"no place{where} has the same walls in both; map so that they share some five metres of the way"
    if NO_ID in theirs and NO_ID in ours:
        return f"their landmarks fit{where} in no way, or in several; map so that they share more, or give a hint"
    if len(theirs) and len(ours):
        return f"they share {'one landmark id' if tags else 'no landmark id'}, and it takes two"
    return "they have neither walls nor landmarks in common, since they were not made with the same kind of sensor"
