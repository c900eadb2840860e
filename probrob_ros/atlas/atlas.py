"""The atlas: named maps, the ties between them, and which of them the robot is in.

A mapper extends one connected map, and knows nothing of being lost. When the judge gives up its pose, the atlas sets
that map aside and lets the mapper go on with a new one. It seeks the new map in the others, and joins two as soon as
one placement is decisive. A saved map is an entry like any other, in which the robot has not been yet.

Each entry lies on a floor, whose frame is that of its oldest map. Floors are built alike, so the walls can say where on
a floor the robot is but never which: a map is sought only on its own floor, and where something else says so.
"""

import itertools
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from probrob_ros.atlas.itinerary import Itinerary
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import HOME, Estimate, floor_name
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.recovery.judge import Judge
from probrob_ros.recovery.placement import Placement, Ranking

log = logging.getLogger(__name__)

M = TypeVar("M")
P = TypeVar("P", bound=Placement)

_ANYWHERE = np.diag([10.0**2, 10.0**2, math.pi**2])  # m², rad²: added to a pose in a map that lies apart


class Tie(NamedTuple):
    """One pose that odometry or the user expects to lie `here` in a map and `there` in another.

    It is a prior for the place matcher, and never joins two maps without evidence.
    """

    here: Pose
    there: PoseGaussian

    def reversed(self) -> "Tie":
        return Tie(self.there.mean, self.there.seen_from(self.here.compose(self.there.mean.inverse())))


@dataclass(frozen=True)
class Piece(Generic[M]):
    """What a mapper cuts off.

    Attributes:
        map: None if it holds too little to be worth keeping.
        until: The first stamp that belongs to what follows.
        end: Where the robot was then, if it may not have been carried at all. What follows keeps the same frame.
    """

    map: M | None
    until: int
    end: PoseGaussian | None = None


class Mapper(Protocol[M, P]):
    """An estimator of one connected map. `M` is such a map when it is set aside, and `P` its matcher's placement."""

    @property
    def progress(self) -> int:
        """A count that changes whenever a search might come out otherwise, such as of keyframes or landmarks."""

    def cut(self, stamp: int) -> Sequence[Piece[M]]:
        """Give up what was mapped before the pose went wrong, by this stamp at the latest, and go on with the rest.

        There are several pieces, oldest first, if several earlier moments are as likely; and none to go on as before.
        """

    def search(self, other: M, tie: Tie | None) -> Callable[[], Ranking[P]] | None:
        """A job, for any thread, that places this map's frame in another. None if there is nothing to go by yet."""

    def join(self, other: M, placement: P, *, into_its_frame: bool) -> None:
        """Take in the other map, and go on in both."""


@dataclass
class _Entry(Generic[M]):
    """A map that is set aside, how often the active one was sought in it, and at what progress last."""

    map: M
    searches: int = 0
    searched_at: int | None = None

    def is_due(self, progress: int) -> bool:
        """Searches get rarer as they keep failing."""
        return self.searched_at is None or abs(progress - self.searched_at) >= max(math.isqrt(self.searches), 1)


class Atlas(Generic[M, P]):
    """Call `update` after the mapper has taken a measurement and `judge` has weighed its evidence.

    The oldest map is named `HOME`, and its frame is the map frame. Of two that are joined, the older keeps its frame.

    Args:
        mapper: Holds the active map.
        saved: Maps to go on with, the user's first. The mapper's own then lies apart until it is placed.
        upstairs: The same for further floors, by their names.
        tie: Where the user says that the robot starts, in the mapper's frame and in the first saved map.
        on_new_floor: Whether the robot may start on another floor than the saved maps'.
        shares_floor: Whether anything but the walls says that the mapper's map is on one floor with this other.
        judge: Of the pose in the active map.
        runner: Where the searches are done.
        tally: Counts the carries.

    Attributes:
        active: The name of the mapper's map.
        itinerary: Which map the robot was in at each time.
    """

    def __init__(
        self,
        mapper: Mapper[M, P],
        *,
        saved: Sequence[M] = (),
        upstairs: Mapping[str, Sequence[M]] | None = None,
        tie: Tie | None = None,
        on_new_floor: bool = False,
        shares_floor: Callable[[M], bool] = lambda _: False,
        judge: Judge | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
    ) -> None:
        self._mapper, self._runner, self._tally = mapper, runner, tally or Tally()
        self._unused = itertools.chain([HOME], (f"apart_{number}" for number in itertools.count(1)))
        self._aside = {next(self._unused): _Entry(each) for each in saved}
        self._floor_of = dict.fromkeys(self._aside, HOME)  # the name of the oldest map on each one's floor
        for floor, maps in (upstairs or {}).items():
            for each, name in zip(maps, itertools.chain([floor], self._unused), strict=False):
                self._aside[name], self._floor_of[name] = _Entry(each), floor
        self._floors_named = max((int(floor.rpartition("_")[2]) for floor in upstairs or ()), default=1)
        self._shares_floor, on_new_floor = shares_floor, bool(on_new_floor and saved)
        self._name_the_active("" if on_new_floor else HOME)
        self._names = [*self._aside, self.active]  # oldest first
        self._ties = {(self.active, HOME): tie} if saved and tie else {}
        self._job: tuple[str, Future[Ranking[P]]] | None = None
        self.itinerary, self.judge = Itinerary(self.active), judge or Judge()
        self.judge.trust()
        # Of the pose in a saved map, until there is one.
        self._first_fix = Judge() if saved and not on_new_floor else None

    @property
    def has_fix(self) -> bool:
        """False until the robot is found in a saved map."""
        return self._first_fix is None

    @property
    def floor(self) -> str:
        """The name of the one that the robot is on; empty until there has been a second."""
        return _as_floor(self._floor_of[self.active]) if self._floors_named > 1 else ""

    @property
    def floors(self) -> dict[str, list[str]]:
        """The names of the maps on each, oldest first."""
        firsts = [name for name in self._names if self._floor_of[name] == name]
        return {_as_floor(first): [name for name in self._names if self._floor_of[name] == first] for first in firsts}

    def maps(self, active: M) -> dict[str, M]:
        """All maps by name, oldest first, given what the mapper holds."""
        return {name: active if name == self.active else self._aside[name].map for name in self._names}

    def to_map(self, stamp: int) -> Pose | None:
        """The motion that takes a pose reported at this stamp into the map frame; None while its map lies apart."""
        stay = self.itinerary.at(stamp)
        return stay.motion if stay.map == HOME else None

    def change_floor(self, stamp: int, floor: str = "") -> None:
        """From this stamp on, the robot is on the floor of this name; by default, on a new one.

        Raises:
            InputError: If there is no such floor.
        """
        if floor and floor not in self.floors:
            raise InputError(f"there is no floor '{floor}'; choose one of {', '.join(self.floors)}")
        if (first := floor and self.floors[floor][0]) != self._floor_of[self.active]:
            for piece in self._mapper.cut(stamp):
                self._set_aside(piece, first)

    def update(self, stamp: int, *, among_floors: bool = False) -> None:
        """Start a new map if the pose is lost, and else go on searching. Ask the mapper for its pose afterwards.

        `among_floors`, a carry may have led to another floor.
        """
        if self.judge.lost:
            for piece in self._mapper.cut(stamp if self.judge.doubted_since is None else self.judge.doubted_since):
                self._set_aside(piece, "" if among_floors else self._floor_of[self.active])
                self._tally.used["carry"] += 1
        if self._job is None and self._aside:
            self._begin_search()
        if self._job and self._job[1].done():
            (name, job), self._job = self._job, None
            if name == HOME and self._first_fix:
                self._first_fix.hear(job.result())
            if job.result().decisive:
                self._join(name, job.result().best, stamp)

    def estimate(
        self, stamp: int, belief: PoseGaussian, fits: str, figures: Mapping[str, float] | None = None, unseen: str = ""
    ) -> Estimate:
        """The mapper's belief, with its status and map. `fits` and `unseen` are as for the judge's verdict."""
        apart, judge = "", self._first_fix or self.judge
        if self.active != self._floor_of[self.active]:
            apart = "carried; mapping apart. Drive on, into the mapped area, to join the two"
            belief = PoseGaussian(belief.mean, belief.covariance + _ANYWHERE)
        status, reason, has_fix = judge.verdict(belief, apart=apart, unseen=unseen, fits=fits)
        figures = {**(figures or {}), "parts_apart": float(len(self._floor_of) - len(set(self._floor_of.values())))}
        return Estimate(stamp, *belief, status, reason, has_fix, figures, self.active, self.floor)

    def _set_aside(self, piece: Piece[M], floor: str) -> None:
        """Go on with a new map, on the floor whose oldest map has this name; if it is empty, on a new floor."""
        left, was_on = self.active, self._floor_of[self.active]
        if piece.map is None:
            self.itinerary.move(left, None)
            if left == HOME:
                self._tally.warn_once("moved", "The robot was moved before it had mapped much, so the map starts anew")
        else:
            self._aside[left] = _Entry(piece.map)
        if piece.map is not None or (floor or left) != was_on:  # else the new map takes its name, and its place
            if piece.map is None:
                self._forget(left)
                self._floors_named -= left == floor_name(self._floors_named) and self._floors_named > 2
            self._name_the_active(floor)
            self._names.append(self.active)
        if floor != was_on:
            self._first_fix = self._first_fix if floor == HOME else None
            log.info("Mapping on %s", self.floor or "the first floor")
        else:  # The frame goes on, so if the alarm was false, the new map is tied to whatever the old one was.
            self._ties |= {(self.active, there): tie for (here, there), tie in self._ties.items() if here == left}
            if piece.map is not None:
                self._tally.note_once(
                    "carried", "The robot seems to have been carried; mapping apart until it is found"
                )
            if piece.end and left != self.active:
                self._ties[self.active, left] = Tie(piece.end.mean, piece.end)
        self.itinerary.enter(self.active, piece.until)
        self._begin_afresh()

    def _name_the_active(self, floor: str) -> None:
        self._floors_named += not floor
        self.active = next(self._unused) if floor else floor_name(self._floors_named)
        self._floor_of[self.active] = floor or self.active

    def _forget(self, name: str) -> None:
        self._names.remove(name)
        del self._floor_of[name]
        self._ties = {ends: tie for ends, tie in self._ties.items() if name not in ends}

    def _begin_search(self) -> None:
        """In one map at a time: that which has been searched least, and of those the oldest."""
        progress = self._mapper.progress
        if due := [name for name in self._names if name != self.active and self._aside[name].is_due(progress)]:
            name = min(due, key=lambda name: self._aside[name].searches)
            entry = self._aside[name]
            entry.searched_at = progress
            if self._floor_of[name] != self._floor_of[self.active] and not self._shares_floor(entry.map):
                return
            if job := self._mapper.search(entry.map, self._tie_to(name)):
                entry.searches, self._job = entry.searches + 1, (name, self._runner(job))

    def _tie_to(self, name: str) -> Tie | None:
        back = self._ties.get((name, self.active))
        return self._ties.get((self.active, name)) or (back and back.reversed())

    def _join(self, name: str, placement: P, stamp: int) -> None:
        kept, moved = sorted((name, self.active), key=self._names.index)
        self._mapper.join(self._aside.pop(name).map, placement, into_its_frame=kept == name)
        motion = placement.pose if kept == name else placement.pose.inverse()
        self.itinerary.move(moved, kept, motion)
        self.itinerary.enter(kept, stamp)
        older, newer = sorted((self._floor_of[kept], self._floor_of[moved]), key=self._names.index)
        self._floor_of = {each: older if floor == newer else floor for each, floor in self._floor_of.items()}
        self._forget(moved)
        self.active, self._first_fix = kept, None if kept == HOME else self._first_fix
        self._begin_afresh()
        log.info("Found the robot in a part that was mapped before, and joined the two")

    def _begin_afresh(self) -> None:
        """The active map is another one now."""
        self._job, self._aside = None, {name: _Entry(entry.map) for name, entry in self._aside.items()}
        self.judge.trust()


def _as_floor(first: str) -> str:
    """The name of the floor whose oldest map has this one."""
    return floor_name(1) if first == HOME else first
