"""Searching grids for a robot that drives on: with which scans, how often, and the odds over several searches."""

import math
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import uncharted_share
from probrob_ros.recovery.cue import Cue
from probrob_ros.recovery.matchers.chance import EVEN_SCORE, log_odds_against_chance
from probrob_ros.recovery.matchers.lattice import LatticeSearch
from probrob_ros.recovery.matchers.scans import SAME_PLACE, log_weights, match_scans, with_cue
from probrob_ros.recovery.placement import DECISIVE, Placement, Ranking

_WINDOW = 8  # views in a search; some two metres of driving, over which odometry still holds them together
_NEW_VIEW = (0.3, 0.4)  # metres, radians; nearer scans see the same things
_REFRESH = 1.0  # seconds after which a standing robot's view is taken anew
_STANDING = (0.02, 0.02)  # metres and radians in that time: the jitter of parked odometry


class Site(NamedTuple):
    """A map to search, and what other sensors say of it.

    `leeway` is the fit score by which it may fall short of another map for no reason but its own flaws.
    """

    field: DistanceField
    cue: Cue = Cue()
    leeway: float = 0.0


class Search(NamedTuple):
    """The outcome of one search.

    Attributes:
        odom: The odometry at the newest scan, to which the poses belong.
        ranking: The places.
        held: Among them, the one that the robot was believed to be at, if any.
    """

    odom: Pose
    ranking: Ranking[Placement]
    held: Placement | None


class Relocalizer:
    """Keeps the last few distinct views, and searches with them ever more rarely while nothing comes of it."""

    _checked: Scan  # the last at which it looked whether the robot stands

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._views: deque[Scan] = deque(maxlen=_WINDOW - 1)
        self._lattices: dict[str, tuple[DistanceField, LatticeSearch]] = {}
        self._prior = 0.0  # the log odds that the robot is in these maps at all
        self.reset()

    def reset(self) -> None:
        """Forget the views and any search under way."""
        self._views.clear()
        self._job: Future[Search] | None = None
        self._last: Search | None = None
        self._searches, self._wait, self._new_views = 0, 0.0, 0

    @property
    def active(self) -> bool:
        """Whether it has had a scan since it was reset."""
        return bool(self._views)

    def observe(self, sites: Mapping[str, Site], scan: Scan, held: Placement | None, *, urgent: bool) -> Search | None:
        """Take a scan, and return a search's outcome when there is a new one.

        Args:
            sites: The maps, by name.
            scan: The newest.
            held: Where the robot is believed to be, if anywhere.
            urgent: Shortens the pauses.
        """
        if self._job is None and self._wait <= 0:
            scans, novelty = [*self._views, scan], min(self._new_views / _WINDOW, 1.0)
            self._job = self._runner(partial(self._search, sites, scans, held, self._last, novelty))
            self._searches, self._new_views = self._searches + 1, 0
            self._wait = min(self._searches / (_WINDOW if urgent else 1), _WINDOW)
        self._remember(scan)
        if self._job is None or not self._job.done():
            return None
        self._last, self._job = self._job.result(), None
        if self._last.ranking.decisive:
            self._prior = DECISIVE / 2
        return self._last

    def _remember(self, scan: Scan) -> None:
        if not self._views or not self._views[-1].odom.is_near(scan.odom, *_NEW_VIEW):
            self._wait, self._new_views, self._checked = self._wait - bool(self._views), self._new_views + 1, scan
            self._views.append(scan)
        elif scan.time - self._checked.time > _REFRESH:
            if self._checked.odom.is_near(scan.odom, *_STANDING):  # it may have been carried, which odometry hides
                self._views[-1], self._wait = scan, self._wait - 1
            self._checked = scan

    def _search(
        self, sites: Mapping[str, Site], scans: list[Scan], held: Placement | None, last: Search | None, novelty: float
    ) -> Search:
        """Luck is gauged in the best map alone, since a floor that looks alike is no sign of it."""
        odom, earlier = scans[-1].odom, last.ranking.contenders[: 2 * _WINDOW] if last else []
        carried = [replace(each, pose=each.pose.compose(last.odom.step_to(odom))) for each in earlier] if last else []
        names, poses, scores = self._match(sites, scans, held, carried)
        best = int(scores.argmax())
        news = log_odds_against_chance(sorted(scores[names == names[best]], reverse=True))
        odds = self._prior + news - math.log(len(sites))
        before = next((each for each in carried if each.map == names[best]), None)
        if before and Pose.of(poses[best]).is_near(before.pose, *SAME_PLACE):
            odds = max(odds, before.log_weight + novelty * news)  # Wald's sequential test
        found = zip(poses, (odds + log_weights(scores, len(scans))).tolist(), names.tolist(), strict=True)
        places = [Placement(Pose.of(pose), weight, map=name) for pose, weight, name in found]
        return Search(odom, Ranking(places), places[0] if held else None)

    def _match(
        self, sites: Mapping[str, Site], scans: list[Scan], held: Placement | None, carried: list[Placement]
    ) -> tuple[Array, Array, Array]:
        """The maps' names (N,), the poses (N, 3) and the scores (N,) of the places in all maps, the held one first."""
        named, matches = any(site.cue.names_its_floor for site in sites.values()), {}
        for name in sorted(sites, key=lambda name: held is not None and name != held.map):
            field, cue, _ = sites[name]
            if name not in self._lattices or self._lattices[name][0] is not field:
                self._lattices[name] = field, LatticeSearch(field)
            seeds = np.array([each.pose for each in (held, *carried) if each and each.map == name]).reshape(-1, 3)
            matches[name] = match_scans(field, self._lattices[name][1], scans, seeds, cue, named=named)
        poses, scores, by_cue = map(np.concatenate, zip(*matches.values(), strict=True))
        if held:  # beams that leave the map speak neither for it nor against it
            scores[0] += EVEN_SCORE * uncharted_share(sites[held.map].field, held.pose, scans[-1])
        names = np.repeat(list(matches), [len(each.poses) for each in matches.values()])
        best = scores.max()
        for name, site in sites.items():  # a map that is short by twice its leeway shows another place, flaws or not
            short = best - scores[names == name].max()
            scores[names == name] += max(site.leeway - abs(short - site.leeway), 0.0)
        return names, poses, with_cue(scores, by_cue, len(scans))
