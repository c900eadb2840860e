"""Recovery by search: judging a laser localizer's pose, and deciding to move it somewhere else."""

import logging
import math
from dataclasses import dataclass

from probrob_ros.core.estimate import Status
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.landmark_likelihood import LandmarkLikelihood
from probrob_ros.localization.recovery.fit_monitor import FitMonitor, FitParameters
from probrob_ros.localization.recovery.hypotheses import SAME_PLACE
from probrob_ros.localization.recovery.machine import Finding, Recovery, State
from probrob_ros.localization.recovery.relocalizer import Relocalizer, SearchResult
from probrob_ros.localization.scan_refinement import Anchored
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import Fit

log = logging.getLogger(__name__)

_CALM = 2.0  # seconds of good fit that end an episode of doubt; longer than the fit's own average
_MOST_LEAD_NEEDED = 1.2  # summed fit score, to leave a pose that nothing contradicts; half that if lost or near
_LEAST_LEAD = 0.2  # fit score per scan; less is within the flaws of a map
_NEARBY = (1.5, 1.0)  # metres, radians: as far as a slip can throw the pose
_MOST_TAG_REFUSALS = 10  # messages in a row; a half-hidden tag is misread for fewer
_PLAIN_SCORE = 0.72  # fit score per scan. Some spot of any building does fairly, so under this a place stands trial.
_LEAST_TRIAL = 1.5  # metres for which such a place must stay ahead: enough to bring other walls into view
_TRIAL_PER_SCORE = 20.0  # further metres for each unit of score that it lacks
_BLIND_HITS = 0.2  # share of the beams; with fewer hits, nothing supports the pose any more


@dataclass(frozen=True)
class SupervisorParameters(Parameters):
    """What to do about a bad fit."""

    auto_relocalize: bool = parameter(True, "Move to a clearly better pose when one is found; else only report it.")
    fit: FitParameters = FitParameters()


class Supervisor:
    """Turns the fit of each scan, and the results of searches, into findings for the state machine.

    Attributes:
        recovery: The state machine.
        monitor: The recent fit.
    """

    _doubted_at: float  # when the fit was last poor
    _tag_refusals: int
    _better: SearchResult | None  # where to go, while RELOCATING
    _on_trial: tuple[SearchResult, float] | None  # the last result with one leader, and the metres for which it has led

    def __init__(self, field: DistanceField, parameters: SupervisorParameters, runner: Runner) -> None:
        self.parameters = parameters
        self._runner = runner
        self.use_map(field)
        self.begin(State.SEARCHING)

    def use_map(self, field: DistanceField) -> None:
        self._relocalizer = Relocalizer(field, self._runner)

    def begin(self, state: State) -> None:
        """Start anew, because a pose was given, remembered or given up."""
        self.recovery = Recovery(state)
        self._forget()

    def take_sightings(self, landmarks: LandmarkLikelihood, *, agree: bool) -> None:
        """Take sightings of known landmarks. They can show a pose to be wrong where all aisles look alike."""
        self._relocalizer.take_landmarks(landmarks)
        self._tag_refusals = 0 if agree else self._tag_refusals + 1
        if self._tag_refusals >= _MOST_TAG_REFUSALS and self.recovery.status is Status.TRACKING:
            self.recovery.take(Finding.CONTRADICTED, "the landmarks are not where they should be")

    def off_the_map(self, scan: Scan, *, broken: bool) -> None:
        """Take a scan that the map cannot judge. `broken` says that it does not follow from those before, either."""
        if broken:
            self.recovery.take(Finding.CONTRADICTED, "the scans fit neither the map nor those before them")
        else:
            self.recovery.take(Finding.UNCHARTED, "off the map; going by the match of each scan with those before")
        self._doubted_at = scan.time

    def review(self, scan: Scan, pose: Pose, fit: Fit | None, trusted: Anchored) -> SearchResult | None:
        """Judge the pose at this scan. If a result is returned, the localizer must move to its leaders.

        `trusted` is the last belief that no scan contradicted.
        """
        if self.recovery.state is State.RELOCATING:
            better = self._better
            self._confirm()
            return better
        if fit:
            if self.recovery.state is State.VERIFYING:
                self._verify(pose, fit, trusted.belief.mean)
            self.monitor.observe(scan.time, fit)
        if not self.recovery.has_fix:
            result = self._relocalizer.observe(scan, None, urgent=True)
            return self._first_fix(result) if result else None
        if fit and self.recovery.state is not State.LOST:
            self._judge_fit(scan.time)
        if self.recovery.state not in (State.TRACKING, State.OFF_MAP):
            urgent = self.recovery.state is not State.DOUBTING
            if result := self._relocalizer.observe(scan, pose, urgent=urgent):
                reckoned = trusted.belief.mean.compose((trusted.odom or scan.odom).step_to(scan.odom))
                self._second_opinion(result, pose.is_near(reckoned, *SAME_PLACE))
        return None

    def _confirm(self) -> None:
        self.recovery.take(Finding.CONFIRMED)
        self._forget()

    def _forget(self) -> None:
        self.monitor = FitMonitor()
        self._relocalizer.reset()
        self._doubted_at, self._tag_refusals, self._better, self._on_trial = math.inf, 0, None, None

    def _verify(self, pose: Pose, fit: Fit, remembered: Pose) -> None:
        if pose.is_near(remembered, *SAME_PLACE) and not self.parameters.fit.raises_doubt(fit):
            self._confirm()
        else:
            log.warning("The scan does not fit the saved pose; searching the map instead")
            self.recovery.take(Finding.CONTRADICTED, "searching the map")

    def _judge_fit(self, time: float) -> None:
        fit, limits = self.monitor.fit, self.parameters.fit
        if limits.contradicts(fit):
            self.recovery.take(Finding.CONTRADICTED, f"{fit.through_walls:.0%} of the beams pass through walls")
            self._relocalizer.reset()  # views from before may belong to another place
        elif fit.hits < _BLIND_HITS:
            self.recovery.take(Finding.INCONCLUSIVE, f"only {fit.hits:.0%} of the beams reach a mapped wall")
        if limits.raises_doubt(fit) or fit.hits < _BLIND_HITS:
            self.recovery.take(Finding.POOR_FIT, f"{fit.hits:.0%} of the beams reach a mapped wall")
            self._doubted_at = time
        elif time - self._doubted_at > _CALM:
            self._confirm()

    def _first_fix(self, result: SearchResult) -> SearchResult:
        best, led = result.leaders[0], self._metres_led(result)
        shortfall, self._on_trial = _PLAIN_SCORE - best.score / result.views, None
        if not self.parameters.fit.convinces(best.fit):
            self.recovery.take(Finding.CONTRADICTED, "no place in the map fits the scans well")
        elif len(result.leaders) > 1:
            self.recovery.take(Finding.INCONCLUSIVE, f"{len(result.leaders)} places fit the scans alike")
        elif shortfall > 0 and led < _LEAST_TRIAL + _TRIAL_PER_SCORE * shortfall:
            self._on_trial = result, led
            reason = f"the best place explains only {best.fit.hits:.0%} of the scan; drive on"
            self.recovery.take(Finding.INCONCLUSIVE, reason)
        else:
            self._confirm()
        return result

    def _metres_led(self, result: SearchResult) -> float:
        """How far the robot has driven with this result's best place as the only leader."""
        if self._on_trial is None:
            return 0.0
        last, led = self._on_trial
        step = last.scan.odom.step_to(result.scan.odom)
        same = last.leaders[0].pose.compose(step).is_near(result.leaders[0].pose, *_NEARBY)
        return led + step.length if same else 0.0

    def _second_opinion(self, result: SearchResult, continuous: bool) -> None:
        """Weigh a search against the pose held. `continuous` says that odometry alone would have led to that pose."""
        best, held, lost = result.leaders[0], result.incumbent, self.recovery.state is State.LOST
        if held is None or not self.parameters.fit.convinces(best.fit):
            return
        if held in result.leaders:
            sure = continuous or len(result.leaders) == 1
            if sure and self.parameters.fit.convinces(held.fit) and self.recovery.state is not State.DOUBTING:
                self._confirm()
            return
        nearby = [place for place in result.leaders if place.pose.is_near(held.pose, *_NEARBY)]
        slipped = continuous and len(nearby) == 1 and self.parameters.fit.convinces(nearby[0].fit)
        needed = _MOST_LEAD_NEEDED / 2 if lost or slipped else _MOST_LEAD_NEEDED
        if result.views < 2 or result.lead < max(_LEAST_LEAD, needed / result.views):
            return
        leaders = nearby if slipped else result.leaders
        place = "({:.2f}, {:.2f}, {:.2f})".format(*leaders[0].pose)
        if len(leaders) > 1:
            self.recovery.take(Finding.CONTRADICTED, f"{len(leaders)} other places fit the scans better")
        elif not self.parameters.auto_relocalize:
            self.recovery.take(Finding.CONTRADICTED, f"the scans fit {place} better, but auto_relocalize is off")
        else:
            log.warning("Relocalizing at %s, which fits the last %d scans clearly better", place, result.views)
            self.recovery.take(Finding.BETTER_PLACE, f"the scans fit {place} better")
            self._better = result._replace(leaders=leaders)
