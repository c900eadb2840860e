"""Joining finished maps, by the same searches and the same rule as while mapping."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from probrob_ros.atlas.atlas import M, P, Tie
from probrob_ros.core.errors import InputError
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.recovery.placement import Ranking


@dataclass(frozen=True)
class Source(Generic[M]):
    """A map to be merged.

    Attributes:
        name: What to call it.
        map: The map.
        start: Its first pose.
        hint: About where that lies in the frame of the result.
        optional: Whether it may stay apart.
    """

    name: str
    map: M
    start: Pose
    hint: PoseGaussian | None = None
    optional: bool = False


def merge(
    sources: Sequence[Source[M]], search: Callable[[M, M, Tie | None], Ranking[P]], join: Callable[[M, M, P], M]
) -> tuple[M, dict[int, P]]:
    """One map in the first one's frame, and by its index the placement of each other that is in it.

    The others may come in any order, and overlap only each other. `search` and `join` take the new map first.

    Raises:
        InputError: With the reason, if a source overlaps none of the others, or does in more than one way.
    """
    whole, placed, refused = sources[0].map, dict[int, P](), dict[int, Ranking[P]]()
    while untried := [index for index in range(1, len(sources)) if index not in placed and index not in refused]:
        source = sources[index := untried[0]]
        ranking = search(source.map, whole, source.hint and Tie(source.start, source.hint))
        if ranking.decisive:
            whole, placed[index], refused = join(source.map, whole, ranking.best), ranking.best, {}
        else:
            refused[index] = ranking
    joined = " and ".join(dict.fromkeys(sources[index].name for index in (0, *sorted(placed))))
    reasons = [
        f"{sources[index].name} cannot be placed in {joined}: {_why_not(sources[index], ranking)}"
        for index, ranking in refused.items()
        if not sources[index].optional
    ]
    if reasons:
        raise InputError(". ".join(reasons))
    return whole, dict(sorted(placed.items()))


def _why_not(source: Source[M], ranking: Ranking[P]) -> str:
    if not ranking.placements or ranking.best.log_weight < 0:
        where = " near the hint" if source.hint else ""
        return (
            f"no place{where} has the same walls or landmarks in both; "
            "map so that they share some five metres of the way, or two landmarks with ids"
        )
    starts = " or ".join(
        "({:.1f}, {:.1f}, {:.2f})".format(*p.pose.compose(source.start)) for p in ranking.contenders[:4]
    )
    if len(ranking.contenders) > 1:
        return f"places look alike, so that its drive may have started at {starts}; say where with a hint"
    return f"its drive may have started at {starts}, but they share too little to be sure; say where with a hint"
