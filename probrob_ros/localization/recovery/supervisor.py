"""Recovery by search: judging a laser localizer's pose, and deciding to move it somewhere else."""

import logging
import math
from dataclasses import dataclass

from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian, ellipse_axes
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.landmark.likelihood import LandmarkLikelihood
from probrob_ros.localization.recovery.continuity import Continuity
from probrob_ros.localization.recovery.evidence import NEARBY, SUFFICIENT
from probrob_ros.localization.recovery.fit_monitor import FitMonitor, FitParameters
from probrob_ros.localization.recovery.hypotheses import SAME_PLACE
from probrob_ros.localization.recovery.machine import FITS, Finding, Recovery, State
from probrob_ros.localization.recovery.relocalizer import Relocalizer, SearchResult
from probrob_ros.localization.scan_refinement import Anchored
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.perception.matching.fit import Fit

log = logging.getLogger(__name__)

_CALM = 2.0  # seconds of good fit that end an episode of doubt; longer than the fit's own average
_MOST_LEAD_NEEDED = 1.2  # summed fit score, to leave a pose that nothing contradicts; half that if lost or near
_LEAST_LEAD = 0.2  # fit score per scan; less is within the flaws of a map
_MOST_TAG_REFUSALS = 10  # messages in a row; a half-hidden tag is misread for fewer
_TO_LEAVE_A_TRAIL = 3 * SUFFICIENT  # log odds for a far place, when the robot has been followed to where it is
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
    _others: int | None  # places that fit as well as a pose that was given; None until a search has told

    def __init__(self, field: DistanceField, parameters: SupervisorParameters, runner: Runner) -> None:
        self.parameters = parameters
        self._runner = runner
        self.use_map(field)
        self.begin(State.SEARCHING)

    def use_map(self, field: DistanceField) -> None:
        self._relocalizer = Relocalizer(field, self._runner)

    def begin(self, state: State) -> None:
        """Start anew, because a pose was given, remembered or given up."""
        self.recovery, self._continuity, self._others = Recovery(state), Continuity(borne_out=False), None
        self._forget()

    def take_sightings(self, landmarks: LandmarkLikelihood, *, agree: bool) -> None:
        """Take sightings of known landmarks. They can show a pose to be wrong where all aisles look alike."""
        self._relocalizer.take_landmarks(landmarks)
        self._tag_refusals = 0 if agree else self._tag_refusals + 1
        if self._tag_refusals >= _MOST_TAG_REFUSALS and self.recovery.status is Status.TRACKING:
            self._continuity.interrupt()
            self.recovery.take(Finding.CONTRADICTED, "the landmarks are not where they should be")

    @property
    def figures(self) -> dict[str, float]:
        """What a status shows."""
        return {} if self._others is None else {"other_places": float(self._others)}

    def off_the_map(self, scan: Scan, belief: PoseGaussian, *, broken: bool) -> None:
        """Take a scan that the map cannot judge. `broken` says that it does not follow from those before, either."""
        if broken:
            self._continuity.interrupt()
            self.recovery.take(Finding.CONTRADICTED, "the scans fit neither the map nor those before them")
        else:
            reach = ellipse_axes(belief.covariance)[0]
            self.recovery.take(
                Finding.UNCHARTED, f"off the map, or too little of it in view; matching scans, to within {reach:.1f} m"
            )
        self._doubted_at = scan.time

    def review(self, scan: Scan, pose: Pose, fit: Fit, trusted: Anchored) -> SearchResult | None:
        """Judge the pose at this scan. If a result is returned, the localizer must move to its leaders.

        `trusted` is the last belief that no scan contradicted.
        """
        if self.recovery.state is State.RELOCATING:
            better = self._better
            self._settle()
            return better
        if self.recovery.state is State.VERIFYING:
            self._verify(pose, fit, trusted.belief.mean)
        self.monitor.observe(scan.time, fit)
        if not self.recovery.has_fix:
            result = self._relocalizer.observe(scan, None, urgent=True)
            return self._first_fix(result) if result else None
        self._continuity.observe(scan.odom, fit.score)
        if self.recovery.state is not State.LOST:
            calm = self.recovery.state is State.TRACKING
            self._judge_fit(scan.time)
            if calm and self.recovery.state is not State.TRACKING:
                self._relocalizer.reset()  # views from before the trouble may belong to another place
        if self.recovery.state is State.TRACKING:
            if self._others != 0 and (result := self._relocalizer.observe(scan, pose, urgent=False)):
                self._count_others(result)
        elif self.recovery.state is not State.OFF_MAP:
            urgent = self.recovery.state is not State.DOUBTING
            if result := self._relocalizer.observe(scan, pose, urgent=urgent):
                reckoned = trusted.belief.mean.compose((trusted.odom or scan.odom).step_to(scan.odom))
                self._second_opinion(result, pose.is_near(reckoned, *SAME_PLACE))
        return None

    def _settle(self) -> None:
        """Go by the one place that a search has found."""
        self._continuity, self._others = Continuity(borne_out=True), 0
        self._confirm()

    def _confirm(self) -> None:
        self.recovery.take(Finding.CONFIRMED)
        self._forget()

    def _forget(self) -> None:
        self.monitor = FitMonitor()
        self._relocalizer.reset()
        self._doubted_at, self._tag_refusals, self._better = math.inf, 0, None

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
        elif not self._continuity.borne_out and not limits.convinces(fit._replace(hits=1.0)):
            self.recovery.take(Finding.INCONCLUSIVE, "the scans have yet to bear out the pose that was given")
        if limits.raises_doubt(fit) or fit.hits < _BLIND_HITS:
            self.recovery.take(Finding.POOR_FIT, "the scans fit the map only in part")
            self._doubted_at = time
        elif time - self._doubted_at > _CALM:
            self._confirm()

    def _first_fix(self, result: SearchResult) -> SearchResult:
        best = result.leaders[0]
        if not self.parameters.fit.convinces(best.fit):
            self.recovery.take(Finding.CONTRADICTED, "no place in the map fits the scans well; is it the right map?")
        elif len(result.leaders) > 1:
            self.recovery.take(Finding.INCONCLUSIVE, f"{len(result.leaders)} places fit the scans alike")
        elif result.odds < SUFFICIENT:
            reason = f"the best place explains {best.fit.hits:.0%} of the scan, which may be chance; drive on"
            self.recovery.take(Finding.INCONCLUSIVE, reason)
        else:
            self._settle()
        return result

    def _second_opinion(self, result: SearchResult, continuous: bool) -> None:
        """Weigh a search against the pose held. `continuous` says that odometry alone would have led to that pose."""
        held, convinces = result.incumbent, self.parameters.fit.convinces
        if held is None or not convinces(result.leaders[0].fit):
            return
        continuous &= self._continuity.borne_out
        if held in result.leaders:
            sure = continuous or (len(result.leaders) == 1 and result.odds >= SUFFICIENT)
            if sure and convinces(held.fit) and self.recovery.state is not State.DOUBTING:
                self._continuity.borne_out = True
                self._confirm()
            return
        nearby = [place for place in result.leaders if place.pose.is_near(held.pose, *NEARBY)]
        slipped = continuous and len(nearby) == 1 and convinces(nearby[0].fit)
        needed = _MOST_LEAD_NEEDED / 2 if slipped or self.recovery.state is State.LOST else _MOST_LEAD_NEEDED
        one_scan_will_do = self.recovery.state is State.LOST and result.odds >= 2 * SUFFICIENT
        if (result.views < 2 and not one_scan_will_do) or result.lead < max(_LEAST_LEAD, needed / result.views):
            return
        if slipped:
            self._propose(result._replace(leaders=nearby))
        elif len(result.leaders) == 1 and result.odds >= (
            _TO_LEAVE_A_TRAIL if self._continuity.unbroken else SUFFICIENT
        ):
            self._propose(result)
        elif self.recovery.state is State.LOST or (len(result.leaders) > 1 and not self._continuity.unbroken):
            self.recovery.take(Finding.CONTRADICTED, _better_places(result))
        elif result.odds >= SUFFICIENT or not self._continuity.unbroken:
            self.recovery.take(Finding.INCONCLUSIVE, _better_places(result))

    def _propose(self, result: SearchResult) -> None:
        if self.parameters.auto_relocalize:
            log.warning("Relocalizing: %s, over the last %d", _better_places(result), result.views)
            self.recovery.take(Finding.BETTER_PLACE, _better_places(result))
            self._better = result
        else:
            self.recovery.take(Finding.CONTRADICTED, f"{_better_places(result)}, but auto_relocalize is off")

    def _count_others(self, result: SearchResult) -> None:
        self._others = len(result.leaders) - (result.incumbent in result.leaders)
        self.recovery.reason = f"{FITS}; other places that fit as well: {self._others}" if self._others else FITS


def _better_places(result: SearchResult) -> str:
    if len(result.leaders) > 1:
        return f"{len(result.leaders)} other places fit the scans better"
    return "the scans fit ({:.2f}, {:.2f}, {:.2f}) better".format(*result.leaders[0].pose)
