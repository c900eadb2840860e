"""When to search the map again, with which scans, and what the result means."""

from collections import deque
from concurrent.futures import Future
from functools import cached_property
from typing import NamedTuple

import numpy as np

from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.localization.landmark.likelihood import LandmarkLikelihood
from probrob_ros.localization.recovery.evidence import Trial, log_odds
from probrob_ros.localization.recovery.hypotheses import SAME_PLACE, TAG_WORTH, PoseHypothesis, rank_hypotheses
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import uncharted_share
from probrob_ros.recovery.matchers.lattice import LatticeSearch

_WINDOW = 8  # scans in a search; some two metres of driving, over which odometry still holds them together
_NEW_VIEW = (0.3, 0.4)  # metres, radians; nearer scans see the same things
_REFRESH = 1.0  # seconds after which a standing robot's view is taken anew
_STANDING = (0.02, 0.02)  # metres and radians in that time: the jitter of parked odometry
_MOST_SEEDS = 20  # places carried over from the last search, to bound its cost
_URGENT_GROWTH = 0.5  # views by which the pause grows while the robot has no pose; otherwise it doubles
_URGENT_HASTE = 3  # times as often it then searches
_CLEAR_LEAD = 0.3  # in summed fit scores: one scan with 30% more beams explained, or three with 10%
_LEAD_PER_SCAN = 0.06  # less than this is within the map's own flaws, however many scans add it up
_LONGEST_PAUSE = 8  # views between fruitless searches: a window, so that no scan goes untried


class SearchResult(NamedTuple):
    """The outcome of one search.

    Attributes:
        scan: The newest scan, to which the poses belong.
        views: How many scans the scores sum.
        leaders: The best place, and those that it does not clearly beat.
        incumbent: The place believed in so far, if any.
        odds: The log odds that the best place is right, over all the searches that it has led.
    """

    scan: Scan
    views: int
    leaders: list[PoseHypothesis]
    incumbent: PoseHypothesis | None
    odds: float

    @property
    def lead(self) -> float:
        """By how much the best place beats the incumbent, per scan."""
        return (self.leaders[0].score - self.incumbent.score) / self.views if self.incumbent else np.inf


class Relocalizer:
    """Keeps the last few distinct views, and searches with them ever more rarely while nothing comes of it."""

    _checked: Scan  # the last at which it looked whether the robot stands

    def __init__(self, field: DistanceField, runner: Runner) -> None:
        self._field, self._runner = field, runner
        self._views: deque[Scan] = deque(maxlen=_WINDOW - 1)
        self._tags: LandmarkLikelihood | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the views and any search under way."""
        self._views.clear()
        self._job: Future[SearchResult] | None = None
        self._last: SearchResult | None = None
        self._wait = self._pause = 0.0
        self._trial, self._new_views, self._searched = Trial(), 0, 0  # since the last search, and new in it

    def take_landmarks(self, tags: LandmarkLikelihood) -> None:
        self._tags = tags

    def observe(self, scan: Scan, incumbent: Pose | None, *, urgent: bool) -> SearchResult | None:
        """Take a scan, and return a search's outcome when there is a new one. `urgent` shortens the pauses."""
        if self._job is None and self._wait <= 0:
            scans, last = [*self._views, scan], self._last
            tags = self._tags if self._tags and self._tags.is_fresh(scan.odom) else None
            self._searched, self._new_views = self._new_views, 0
            self._job = self._runner(lambda: self._search(scans, incumbent, last, tags))
            self._pause = (
                min(self._pause + _URGENT_GROWTH, _URGENT_HASTE * _LONGEST_PAUSE)
                if urgent
                else min(2 * self._pause + 1, _LONGEST_PAUSE)
            )
            self._wait = max(self._pause / _URGENT_HASTE, 1) if urgent else self._pause
        self._remember(scan)
        if self._job is None or not self._job.done():
            return None
        job, self._job = self._job, None
        result = job.result()
        fresh = min(self._searched / _WINDOW, 1.0)
        self._trial.hear(result.leaders[0].pose, result.scan.odom, result.odds, fresh)
        self._last = result._replace(odds=self._trial.odds)
        return self._last

    def _remember(self, scan: Scan) -> None:
        if not self._views or not self._views[-1].odom.is_near(scan.odom, *_NEW_VIEW):
            self._wait -= bool(self._views)
            self._new_views += 1
            self._views.append(scan)
            self._checked = scan
        elif scan.time - self._checked.time > _REFRESH:
            if self._checked.odom.is_near(scan.odom, *_STANDING):
                self._views[-1] = scan  # the robot may have been carried, which odometry does not show
                self._wait -= 1
            self._checked = scan

    @cached_property
    def _lattice(self) -> LatticeSearch:
        return LatticeSearch(self._field)

    def _search(
        self, scans: list[Scan], incumbent: Pose | None, last: SearchResult | None, tags: LandmarkLikelihood | None
    ) -> SearchResult:
        seeds = np.array([incumbent] if incumbent else []).reshape(-1, 3)
        if last:
            carried = compose([place.pose for place in last.leaders], last.scan.odom.step_to(scans[-1].odom))
            seeds = np.concatenate([seeds, carried])
        hypotheses = rank_hypotheses(self._field, self._lattice, scans, seeds[:_MOST_SEEDS], tags)
        held = None
        if incumbent:
            nearest = min(
                hypotheses,
                key=lambda place: place.pose.step_to(incumbent).length + abs(place.pose.step_to(incumbent).yaw),
            )
            if nearest.pose.is_near(incumbent, *SAME_PLACE):  # beams that leave the map do not speak against it
                excused = max(uncharted_share(self._field, nearest.pose, scans[-1]) - 2 * nearest.fit.through_walls, 0)
                held = nearest._replace(score=nearest.score + excused * len(scans))
                hypotheses = sorted(
                    (held if place is nearest else place for place in hypotheses), key=lambda place: -place.score
                )
            else:
                held = nearest._replace(score=0.0)
        clear_lead = max(_CLEAR_LEAD, _LEAD_PER_SCAN * len(scans))
        leaders = [place for place in hypotheses if place.score > hypotheses[0].score - clear_lead]
        whole = len(scans) * (1 + TAG_WORTH * bool(tags))
        return SearchResult(
            scans[-1], len(scans), leaders, held, log_odds([place.score / whole for place in hypotheses])
        )
