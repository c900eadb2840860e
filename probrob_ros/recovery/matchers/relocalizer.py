"""Searching a grid for a robot that drives on: with which scans, how often, and the odds over several searches."""

from collections import deque
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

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
        self._lattice: tuple[DistanceField, LatticeSearch] | None = None
        self._prior = 0.0  # the log odds that the robot is in this map at all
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

    def observe(
        self, field: DistanceField, scan: Scan, held: Pose | None, cue: Cue | None = None, *, urgent: bool
    ) -> Search | None:
        """Take a scan, and return a search's outcome when there is a new one.

        Args:
            field: The map.
            scan: The newest.
            held: Where the robot is believed to be, if anywhere.
            cue: What other sensors say.
            urgent: Shortens the pauses.
        """
        if self._job is None and self._wait <= 0:
            scans, novelty = [*self._views, scan], min(self._new_views / _WINDOW, 1.0)
            self._job = self._runner(partial(self._search, field, scans, held, cue or Cue(), self._last, novelty))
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
        self,
        field: DistanceField,
        scans: list[Scan],
        held: Pose | None,
        cue: Cue,
        last: Search | None,
        novelty: float,
    ) -> Search:
        if not self._lattice or self._lattice[0] is not field:
            self._lattice = field, LatticeSearch(field)
        odom, earlier = scans[-1].odom, last.ranking.contenders[: 2 * _WINDOW] if last else []
        carried = [each.pose.compose(last.odom.step_to(odom)) for each in earlier] if last else []
        seeds = np.array([held, *carried] if held else carried).reshape(-1, 3)
        poses, scores, by_cue = match_scans(field, self._lattice[1], scans, seeds, cue)
        if held:  # beams that leave the map speak neither for it nor against it
            scores[0] += EVEN_SCORE * uncharted_share(field, held, scans[-1])
        scores = with_cue(scores, by_cue, len(scans))
        news = log_odds_against_chance(sorted(scores, reverse=True))
        odds = self._prior + news
        if carried and Pose.of(poses[scores.argmax()]).is_near(carried[0], *SAME_PLACE):
            odds = max(odds, earlier[0].log_weight + novelty * news)  # Wald's sequential test
        weights = odds + log_weights(scores, len(scans))
        places = [Placement(Pose.of(pose), weight) for pose, weight in zip(poses, weights.tolist(), strict=True)]
        return Search(odom, Ranking(places), places[0] if held else None)
