"""The status of a laser localizer, and the decision to move it somewhere else."""

import logging
from dataclasses import dataclass

from probrob_ros.core.estimate import Status
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.landmark_likelihood import LandmarkLikelihood
from probrob_ros.localization.recovery.fit_monitor import FitMonitor, FitParameters
from probrob_ros.localization.recovery.hypotheses import SAME_PLACE
from probrob_ros.localization.recovery.relocalizer import Relocalizer, SearchResult
from probrob_ros.localization.scan_refinement import Anchored
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import Fit

log = logging.getLogger(__name__)

_CALM = 2.0  # seconds of good fit that end an episode of doubt
_MOST_LEAD_NEEDED = 1.2  # summed over the scans, to leave a pose that nothing contradicts; half that if lost or near
_LEAST_LEAD = 0.2  # per scan
_NEARBY = (1.5, 1.0)  # metres, radians: as far as a slip can throw the pose
_MOST_TAG_REFUSALS = 10  # messages in a row
# Some spot of any building fits a few scans fairly. So under this score, a place must stay ahead over a drive.
_PLAIN_SCORE, _LEAST_TRIAL, _TRIAL_PER_SCORE = 0.72, 1.5, 20.0  # the last two in metres
_BLIND_HITS = 0.2  # with fewer hits than this, nothing supports the pose any more


@dataclass(frozen=True)
class SupervisorParameters(Parameters):
    """What to do about a bad fit."""

    auto_relocalize: bool = parameter(True, "Move to a clearly better pose when one is found; else only report it.")
    fit: FitParameters = FitParameters()


class Supervisor:
    """Watches the fit, has the map searched while it is poor, and weighs what the search finds.

    Attributes:
        status: Never STALE, which only a node's clock can tell.
        reason: The status in words.
        has_fix: Whether a pose has been given or found.
    """

    _doubted_at: float | None
    _tag_refusals: int
    _announced: SearchResult | None
    _on_trial: (
        tuple[SearchResult, float] | None
    )  # the last verdict with one leader, and the metres for which that has led

    def __init__(self, field: DistanceField, parameters: SupervisorParameters, runner: Runner) -> None:
        self.parameters = parameters
        self._runner = runner
        self.use_map(field)
        self.distrust()

    def use_map(self, field: DistanceField) -> None:
        self.relocalizer = Relocalizer(field, self._runner)

    def trust(self) -> None:
        """Take the localizer's pose as right from now on."""
        self._begin(Status.TRACKING, "the scans fit the map")
        self.has_fix = True

    def distrust(self) -> None:
        """Give the pose up, and search."""
        self._begin(Status.SEARCHING, "searching the map")
        self.has_fix = False

    def _begin(self, status: Status, reason: str) -> None:
        self.status, self.reason = status, reason
        self.watchdog = FitMonitor()
        self.relocalizer.reset()
        self._doubted_at, self._tag_refusals, self._announced, self._on_trial = None, 0, None, None

    def hear(self, tags: LandmarkLikelihood, *, agrees: bool) -> None:
        """Take sightings of known landmarks. They can show a pose to be wrong where all aisles look alike."""
        self.relocalizer.take_tags(tags)
        self._tag_refusals = 0 if agrees else self._tag_refusals + 1
        if self._tag_refusals >= _MOST_TAG_REFUSALS and self.status is Status.TRACKING:
            self._lose("the landmarks are not where they should be")
            self._doubted_at = tags.sightings.time

    def review(self, scan: Scan, pose: Pose, fit: Fit, trusted: Anchored) -> SearchResult | None:
        """Judge the pose at this scan. If a verdict is returned, the localizer must move to its leaders.

        `trusted` is the last belief that no scan contradicted.
        """
        if move := self._announced:  # the status has said `lost` for a scan, so the jump is no surprise
            self.trust()
            return move
        self.watchdog.observe(scan.time, fit)
        if not self.has_fix:
            verdict = self.relocalizer.observe(scan, None, urgent=True)
            return self._first_fix(verdict) if verdict else None
        self._judge_fit(scan.time)
        if self._doubted_at is None:
            return None
        verdict = self.relocalizer.observe(scan, pose, urgent=self.status is not Status.TRACKING)
        if verdict:
            reckoned = trusted.belief.mean.compose((trusted.odom or scan.odom).step_to(scan.odom))
            self._second_opinion(verdict, pose.is_near(reckoned, *SAME_PLACE))
        return None

    def _judge_fit(self, time: float) -> None:
        fit, limits = self.watchdog.fit, self.parameters.fit
        if self.status is Status.LOST:
            return
        if limits.contradicts(fit):
            self._lose(f"{fit.through_walls:.0%} of the beams pass through walls")
            self.relocalizer.reset()  # views from before may belong to another place
        elif fit.hits < _BLIND_HITS:
            self.status, self.reason = Status.AMBIGUOUS, f"only {fit.hits:.0%} of the beams reach a mapped wall"
        if limits.raises_doubt(fit):
            self._doubted_at = time
        elif self._doubted_at is not None and time - self._doubted_at > _CALM:
            self.trust()

    def _first_fix(self, verdict: SearchResult) -> SearchResult:
        best, led = verdict.leaders[0], self._metres_led(verdict)
        shortfall, self._on_trial = _PLAIN_SCORE - best.score / verdict.views, None
        if not self.parameters.fit.convinces(best.fit):
            self.status, self.reason = Status.SEARCHING, "no place in the map fits the scans well"
        elif len(verdict.leaders) > 1:
            self.status, self.reason = Status.AMBIGUOUS, f"{len(verdict.leaders)} places fit the scans alike"
        elif shortfall > 0 and led < _LEAST_TRIAL + _TRIAL_PER_SCORE * shortfall:
            self._on_trial, self.status = (verdict, led), Status.AMBIGUOUS
            self.reason = f"the best place explains only {best.fit.hits:.0%} of the scan; drive on"
        else:
            self.trust()
        return verdict

    def _metres_led(self, verdict: SearchResult) -> float:
        """How far the robot has driven with this verdict's best place as the only leader."""
        if self._on_trial is None:
            return 0.0
        last, led = self._on_trial
        step = last.scan.odom.step_to(verdict.scan.odom)
        same = last.leaders[0].pose.compose(step).is_near(verdict.leaders[0].pose, *_NEARBY)
        return led + step.length if same else 0.0

    def _second_opinion(self, verdict: SearchResult, continuous: bool) -> None:
        """Weigh a search against the pose held. `continuous` says that odometry alone would have led to that pose."""
        best, held, lost = verdict.leaders[0], verdict.incumbent, self.status is Status.LOST
        if held is None or not self.parameters.fit.convinces(best.fit):
            return
        if held in verdict.leaders:
            sure = continuous or len(verdict.leaders) == 1
            if sure and self.parameters.fit.convinces(held.fit) and self.status is not Status.TRACKING:
                self.trust()
            return
        nearby = [rival for rival in verdict.leaders if rival.pose.is_near(held.pose, *_NEARBY)]
        slipped = continuous and len(nearby) == 1 and self.parameters.fit.convinces(nearby[0].fit)
        needed = _MOST_LEAD_NEEDED / 2 if lost or slipped else _MOST_LEAD_NEEDED
        if verdict.views < 2 or verdict.lead < max(_LEAST_LEAD, needed / verdict.views):
            return
        leaders = nearby if slipped else verdict.leaders
        place = "({:.2f}, {:.2f}, {:.2f})".format(*leaders[0].pose)
        if len(leaders) > 1:
            self._lose(f"{len(leaders)} other places fit the scans better")
        elif not self.parameters.auto_relocalize:
            self._lose(f"the scans fit {place} better, but auto_relocalize is off")
        else:
            log.warning("Relocalizing at %s, which fits the last %d scans clearly better", place, verdict.views)
            self._lose(f"the scans fit {place} better")
            self._announced = verdict._replace(leaders=leaders)

    def _lose(self, reason: str) -> None:
        self.status, self.reason = Status.LOST, reason
