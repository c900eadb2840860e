"""From scans to a belief: the particle filter, refined at every scan, and the matched track where the map is thin."""

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.coverage import Coverage, without_companions
from probrob_ros.localization.landmark.likelihood import LandmarkLikelihood
from probrob_ros.localization.matched_track import MatchedTrack
from probrob_ros.localization.mcl import MonteCarloFilter
from probrob_ros.localization.scan_refinement import ASTRAY, Anchored, ScanRefiner
from probrob_ros.models.motion.gate import MotionGate, ScanGate
from probrob_ros.odometry.odometer import Odometer
from probrob_ros.perception.matching.fit import Fit

SPREAD = np.diag([0.05**2, 0.05**2, 0.03**2])  # m², rad²; of particles put about a refined pose


class Locator:
    """Follows the robot from where the particles are now. One is made anew whenever they are put somewhere else.

    Attributes:
        gate: Knows the odometry of the last filter update.
        coverage: How much of the last scan was on the map.
        updated: Whether the filter took that scan.
        landmarks: Sightings for its next update.
    """

    def __init__(self, mcl: MonteCarloFilter, odom: Pose | None, rng: np.random.Generator) -> None:
        self._filter, self._rng, self._refiner = mcl, rng, ScanRefiner(mcl.belief.covariance)
        self.gate, self.coverage, self.updated = ScanGate(odom), Coverage(), False
        self.landmarks: LandmarkLikelihood | None = None
        self._track: MatchedTrack | None = None
        self._tagged = False  # whether the last update had sightings, of which only the particles know

    @property
    def off_the_map(self) -> bool:
        """Whether too little of the map is in view to fix the pose."""
        return not self.coverage.charted or bool(self._track and self._track.wide)

    def follow(
        self, scan: Scan, gate: MotionGate, odometer: Odometer, trusted: Anchored | None
    ) -> tuple[PoseGaussian, Fit | None]:
        """The belief at a scan, and the fit there. Without a `trusted` belief, nothing counts as off the map."""
        odom, step = self.gate.odom, self.gate.step_to(scan, gate)
        self.updated, sighted = step is not None, self.landmarks and self.landmarks.is_fresh(scan.odom)
        if trusted and self.coverage.needs_sorting(moved=self.updated):
            sure = bool(self._track and self._track.sure)
            scan = self.coverage.usable_part(self._filter.field, self._expected(scan, odom), scan, sure=sure)
        else:
            self.coverage.take_whole()
        if step is not None:
            self._filter.update(step, scan, self.landmarks if sighted else None)
            self._refiner.predict(self._filter.belief.mean, step, self._filter.motion)
            self.landmarks, self._tagged = None, bool(sighted)
        matched = odometer.matched or self.coverage.at_edge  # where particles would stick, even the wheels do better
        if trusted and matched and not (self._tagged and self.coverage.charted):
            self._track = self._track or MatchedTrack(trusted, self._refiner.residual)
            belief, fit = self._follow_track(self._track, scan, odometer)
        else:
            self._track, (belief, fit) = None, self.refine(scan)
            if (
                trusted and trusted.odom and not (fit or self._tagged)
            ):  # unweighed particles fan out, and so fall behind
                belief = PoseGaussian(trusted.at(scan.odom, self._filter.motion).mean, belief.covariance)
        if self.updated:
            self.coverage.observe(self._filter.field, belief.mean, scan, fit)
        return belief, fit

    def to_match(self, scan: Scan) -> Scan:
        """What of a scan may be matched against other scans."""
        return without_companions(self._filter.field, self._expected(scan, self.gate.odom), scan)

    def refine(self, scan: Scan) -> tuple[PoseGaussian, Fit | None]:
        """The particles' pose, refined by the scan."""
        mcl, since = self._filter, self.gate.odom.step_to(scan.odom) if self.gate.odom else Pose()
        prior = self._refiner.expected(mcl.belief.mean, since, mcl.motion)
        return self._refiner.refine(mcl.field, mcl.noise, mcl.belief.mean, prior, scan)

    def _follow_track(self, track: MatchedTrack, scan: Scan, odometer: Odometer) -> tuple[PoseGaussian, Fit | None]:
        """The track leads. The particles may take the lead by fitting better, and are called back if they stray."""
        mcl, share = self._filter, self.coverage.charted
        motion = odometer.motion(mcl.motion, share * mcl.noise.variance(track.residual))
        noise = mcl.noise._replace(independent_beams=share * mcl.noise.independent_beams)
        track.sure &= not odometer.misfit
        belief, fit = track.follow(mcl.field, noise, motion, scan, update=self.updated)
        if not self.updated:
            return belief, fit
        other, other_fit = self.refine(scan)
        if fit and other_fit and not track.wide:
            if track.yields_to(fit, other_fit):
                self._track = MatchedTrack(Anchored(other, scan.odom), self._refiner.residual)
                return other, other_fit
            if other_fit.score > fit.score or other.mean.is_near(belief.mean, *ASTRAY):
                return belief, fit
        mcl.place(PoseGaussian(belief.mean, belief.covariance + SPREAD).sample(len(mcl.particles.states), self._rng))
        self._refiner = ScanRefiner(belief.covariance)
        return belief, fit

    def _expected(self, scan: Scan, updated_at: Pose | None) -> Pose:
        if self._track:
            return self._track.expected(scan.odom)
        return self._filter.belief.mean.compose((updated_at or scan.odom).step_to(scan.odom))
