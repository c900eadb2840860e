"""What the laser localizers share: odometry, an estimator, the judge, a place matcher and the atlas, put together."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.atlas.floors import Floors
from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import PoseGaussian, as_belief
from probrob_ros.core.jobs import Runner
from probrob_ros.core.measurements import Measurement, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.scan_evidence import FitParameters, ScanEvidence
from probrob_ros.localization.tracker import SAMPLING_ERROR, PoseFilter, ScanTracker
from probrob_ros.models.motion.gate import MotionGate
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.odometry.lift import Lift, LiftParameters, Ride
from probrob_ros.odometry.odometer import Odometer
from probrob_ros.perception.matching.fit import Fit
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, surprise
from probrob_ros.recovery.cue import CueSource
from probrob_ros.recovery.judge import CERTAIN, LIKELY, MOST_EVIDENCE, Evidence, Judge
from probrob_ros.recovery.matchers.relocalizer import Relocalizer, Search
from probrob_ros.recovery.placement import DECISIVE, Placement

log = logging.getLogger(__name__)

WIDEST = 1.0  # metres, as a standard deviation; past this a doorway can no longer be found by the pose
_FITS = "the scans fit the map"


@dataclass(frozen=True)
class RecoveryParameters(Parameters):
    """What to do about a bad fit."""

    auto_relocalize: bool = parameter(True, "Leave a tracked pose for a clearly better one; else only report that.")
    floor_difference: float = parameter(
        0.12,
        "The share of a view in which furniture and flaws make the maps of like floors differ.",
        at_least=0,
        at_most=1,
    )
    fit: FitParameters = FitParameters()
    lift: LiftParameters = LiftParameters()


class Followed(NamedTuple):
    """A scan with its corrected odometry, the estimate there, and whether the scan agreed with a trusted pose."""

    scan: Scan
    estimate: Estimate
    agrees: bool


class LaserLocalizer:
    """Keeps a filter on the robot in an occupancy grid. It searches until it has a pose.

    Attributes:
        odometer: Corrects the odometry of each measurement.
        tracker: The estimator.
        judge: How far its pose is trusted.
        floors: The maps, and which the filter is in.
        gate: The least motion between two updates of the filter.
        parameters: Like the gate, these may be replaced at any time.
    """

    def __init__(
        self,
        pose_filter: PoseFilter,
        rng: np.random.Generator,
        runner: Runner,
        tally: Tally,
        floors: Floors | None = None,
    ) -> None:
        self._filter, self._rng, self.floors, self._lift = pose_filter, rng, floors or Floors(), Lift()
        self.odometer, self.tracker, self.judge = Odometer(tally), ScanTracker(pose_filter), Judge(widest=WIDEST)
        self.gate, self.parameters = MotionGate(), RecoveryParameters()
        self._relocalizer, self._evidence = Relocalizer(runner), ScanEvidence(wary=self.floors.several)
        # The last belief that the scans agreed with, and its odometry.
        self._trusted: tuple[PoseGaussian, Pose | None] | None = None
        self._borne_out = False  # whether they ever have; until then, a search may overrule a pose that was given
        self._settled: Mapping[str, float] | None = None  # the last scan's figures, unless it left anything open
        self._forgotten = set[CueSource | None]()  # the sources that have been told that the pose is lost
        self._better: Search | None = None  # where to move at the next scan
        self._look_alikes: int | None = None  # None until a search has counted them

    def set_pose(
        self, belief: PoseGaussian | PoseLike, odom: PoseLike | None, *, verify: bool = False, floor: str = ""
    ) -> None:
        """Start again from the pose that the robot had at this odometry. To `verify` it, a search comes first."""
        belief, odom = as_belief(belief), None if odom is None else self.odometer.at(as_pose(odom, "odom"))
        floor = self.floors.check(floor or self.floors.active)
        self.floors.fields.get(floor, self._filter.field).grid.check_contains(belief.mean)
        self.search()
        self.floors.enter(floor)
        self._place(belief.sample(self._filter.most_samples, self._rng), odom)
        self._trusted = belief, odom
        if not verify:
            self.judge.trust(LIKELY, "the scans have yet to bear out the pose that was given")

    def search(self) -> None:
        """Give the pose up and search the whole map."""
        self.judge.search()
        self._relocalizer.reset()
        self._trusted = self._better = self._look_alikes = None
        self._borne_out = self.floors.told = False

    def set_floor(self, name: str) -> None:
        """Take the user's word for the floor. The robot is sought there, unless it is believed there already."""
        if self.floors.check(name) != self.floors.active or not self.judge.has_fix or self.judge.lost:
            self.search()
            self.floors.enter(name)
        self._relocalizer.reset()
        self.floors.told, self.judge.contested, self._better = True, "", None

    def odometry_jumped(self) -> None:
        """Any motion may be hidden in a jump, so the particles are spread, and the pose is held against a search.

        The recent fit is kept, since the robot itself may have jumped, as when it is dragged in a simulator.
        """
        self._relocalizer.reset()  # odometry no longer ties its views together
        self._look_alikes = self._settled = None
        if self.judge.has_fix:
            widened, evidence = self._filter.belief.moved(Pose(), AFTER_JUMP), self._evidence
            self._place(widened.sample(self._filter.most_samples, self._rng), self.tracker.gate.odom)
            self._evidence = evidence
            self.judge.unsettle()

    def consult(self, sources: Mapping[str, CueSource], measurement: Measurement) -> None:
        """Hold another sensor's measurement against the pose, and keep its cues for the filter and the searches.

        There is one source for each floor that has a map for this sensor.
        """
        measurement, judge, floors = self.odometer.corrected(measurement), self.judge, self.floors
        here, evidence = sources.get(floors.active), None
        if here and (taken := here.take(measurement, self.tracker.expected(measurement.odom), tracking=judge.tracking)):
            floors.cues[floors.active][here] = self.tracker.cues[here] = taken[0]
            evidence = taken[1]
        for name, source in sources.items():
            if source is not here and (taken := source.take(measurement, None, tracking=False)):
                floors.cues[name][source] = taken[0]
                if evidence is None and taken[0].names_its_floor:
                    evidence = Evidence(-MOST_EVIDENCE, doubt=f"a landmark of floor {name} is in view")
                    floors.cues[floors.active].clear()
        if evidence is not None:
            judge.weigh(measurement.stamp, evidence)
            if floors.several and evidence.log_ratio < 0 and not judge.tracking:
                self._doubt_the_floor(evidence.doubt or "another sensor disputes the place")
        if here and judge.lost and here not in self._forgotten:  # once, or nothing heard since could add up
            here.forget()
        self._forgotten = self._forgotten | {here} if judge.lost else set()

    def update(self, scan: Scan) -> Followed:
        """Correct odometry, follow the robot, have the fit judged, and search if the pose is in question."""
        if self._better:
            self._move_to(self._better)
        judge, tracker, wheels = self.judge, self.tracker, self._filter.motion
        scan = self.odometer.follow(scan, wheels, match=tracker.at_the_edge and judge.has_fix and not judge.lost)
        if estimate := self._glance(scan):
            return Followed(scan, estimate, True)
        matched = self.odometer.matched_motion(wheels)
        belief, fit = tracker.update(scan, self.gate, matched, sure=bool(matched) and judge.log_odds == CERTAIN)
        evidence = self._evidence.of(scan, fit, tracker.noise, self.parameters.fit)
        if self._evidence.dropped:
            judge.unsettle()
        judge.weigh(scan.stamp, evidence)
        if self.floors.several:
            self._follow_the_floor(scan)
        if (found := self._search(scan, belief.mean)) and self._hear(found):
            belief, fit = self.tracker.refine(scan)
        if agrees := judge.tracking and evidence.log_ratio >= 0:
            self._trusted, self._borne_out = (belief, scan.odom), True
        if not agrees or tracker.off_the_map:
            self.odometer.interrupt()
        elif fit and tracker.updated:
            self.odometer.learn(belief, wheels)
        estimate, in_question = self._estimate(scan, belief, fit), self._relocalizer.active or self.floors.several
        self._settled = estimate.figures if agrees and fit and not (in_question or tracker.unseen) else None
        return Followed(scan, estimate, agrees)

    def _glance(self, scan: Scan) -> Estimate | None:
        """While the pose is beyond doubt, scans are judged at the filter's pace. Those between only refine the pose."""
        judge = self.judge
        if self._settled is None or judge.log_odds < CERTAIN or not (seen := self.tracker.glance(scan, self.gate)):
            return None
        belief, hits = seen
        if not self._evidence.passes_over(scan, hits):
            return None
        self._trusted = belief, scan.odom
        status, reason, has_fix = judge.verdict(belief, fits=_FITS)
        return Estimate(scan.stamp, *belief, status, reason, has_fix, self._settled, self.floors.active)

    def _follow_the_floor(self, scan: Scan) -> None:
        """A good fit is no evidence for the floor after a ride, or after the pose was lost."""
        before, ride = self._lift.ride, self._lift.see(scan, self.parameters.lift)
        if before is Ride.NONE and (ride is not Ride.NONE or self.judge.log_odds == CERTAIN):
            self.floors.told = False
        if ride is Ride.RIDING:
            self.floors.forget_cues()
            self._doubt_the_floor("the robot has been shut into a lift")
        elif self.judge.lost:
            self._doubt_the_floor("the robot may have been carried to another floor")

    def _doubt_the_floor(self, reason: str) -> None:
        if self.judge.has_fix and not (self.judge.contested or self.floors.told):
            if not self.judge.lost:
                self._relocalizer.reset()
            self.judge.contested = reason

    def _search(self, scan: Scan, pose: Pose) -> Search | None:
        """Search while the pose is in doubt, the fit is poor, or other places fit as well."""
        doubted = not self.judge.tracking or bool(self.judge.contested)
        poor = doubted or self._evidence.recent.hits < self.parameters.fit.doubt_hits
        if (self._evidence.dropped and not self.judge.lost) or (poor and not self._relocalizer.active):
            self._relocalizer.reset()  # earlier views may be of another place
            self._look_alikes = None
        if (not poor and self._look_alikes == 0) or self._lift.ride is Ride.RIDING:
            self._relocalizer.reset()
        elif len(scan.points) >= FEWEST_POINTS:
            held = Placement(pose, 0.0, map=self.floors.active) if self._trusted else None
            sites = self.floors.sites(self._filter.field, scan.odom, self.parameters.floor_difference)
            return self._relocalizer.observe(sites, scan, held, urgent=doubted)
        return None

    def _hear(self, found: Search) -> bool:
        """Put a search before the judge. Returns whether the filter has been moved."""
        rivals = [each for each in found.ranking.contenders if each is not found.held]
        beaten = len(rivals) == len(found.ranking.contenders)
        self._look_alikes = sum(beaten or each.map == self.floors.active for each in rivals)
        undecided = self.judge.contested and len(found.ranking.maps) > 1 and found.ranking.best.log_weight > 0
        if beaten and undecided and self.parameters.auto_relocalize:
            self.judge.search()  # no one place can win while floors look alike
            found = found._replace(held=None)
        if found.held and self.judge.has_fix:
            remedy = "" if self.parameters.auto_relocalize or not self._borne_out else ", but auto_relocalize is off"
            if moved := self.judge.unsettled and not beaten and self._is_beside(found.held.pose, found.odom):
                self._scatter(found.held.pose, found.odom)
            if self.judge.challenge(found.ranking, found.held, remedy) and not remedy:
                best = found.ranking.best
                floor = f" on floor {best.map}" * self.floors.several
                log.warning("Relocalizing to (%.2f, %.2f, %.2f)%s, which the scans fit better", *best.pose, floor)
                self._better = found  # the status says `lost` for this scan, so that the jump is no surprise
            return moved
        if found.held:
            if self.judge.verify(found.ranking, found.held):
                log.info("Starting from the saved pose, since no other place fits the scan better")
                return False
            log.warning("The scan does not fit the saved pose; searching the map instead")
        self._move_to(found)
        return True

    def _is_beside(self, refined: Pose, odom: Pose) -> bool:
        """Whether a search has moved the filter's pose by more than tracking can, as when the robot was pushed."""
        return surprise(PoseGaussian(self.tracker.expected(odom), SAMPLING_ERROR), refined) / 2 > DECISIVE

    def _move_to(self, found: Search) -> None:
        """Share the samples among the places that may be right."""
        if self.floors.active not in found.ranking.maps:
            self.floors.enter(found.ranking.best.map)
        places = [each for each in found.ranking.contenders if each.map == self.floors.active]
        count = self._filter.most_samples
        weights = np.exp([(each.log_weight - places[0].log_weight) / 2 for each in places])  # so that none dies out
        centres = self._rng.choice([each.pose for each in places], count, p=weights / weights.sum())
        self._scatter(centres, found.odom)
        self._trusted = self._better = None
        if self.judge.hear(found.ranking):
            self._trusted, self._look_alikes = (self._filter.belief, found.odom), 0

    def _scatter(self, centres: Array | Pose, odom: Pose) -> None:
        self._place(PoseGaussian(Pose(), SAMPLING_ERROR).sample(self._filter.most_samples, self._rng) + centres, odom)

    def _place(self, poses: Array, odom: Pose | None) -> None:
        self._filter.place(poses)
        self.tracker.restart(odom)
        self._evidence = ScanEvidence(wary=self.floors.several)
        self.odometer.interrupt()

    def _estimate(self, scan: Scan, belief: PoseGaussian, fit: Fit | None) -> Estimate:
        """A lost robot is given where odometry leads from the last good pose, so that map→odom does not wander."""
        if self.judge.lost and self._trusted:
            trusted, odom = self._trusted = self._trusted[0], self._trusted[1] or scan.odom
            belief = self._filter.motion.predict(trusted, odom.step_to(scan.odom))
        figures = {**(fit.figures if fit else {}), "uncharted": 1 - self.tracker.charted, **self.odometer.figures}
        fits = _FITS
        if self._look_alikes is not None:
            figures["other_places"] = float(self._look_alikes)
            fits += f"; other places that fit as well: {self._look_alikes}" if self._look_alikes else ""
        name = self.floors.active
        status, reason, has_fix = self.judge.verdict(belief, unseen=self.tracker.unseen, fits=fits)
        return Estimate(scan.stamp, *belief, status, reason, has_fix, figures, name, name * self.floors.several)
