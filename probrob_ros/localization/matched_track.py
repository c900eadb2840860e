"""The pose where the map is thin: carried on by matching scans, and corrected by what the map has."""

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.recovery.evidence import PLAIN_SCORE
from probrob_ros.localization.recovery.fit_monitor import FEWEST_POINTS, THROUGH_WALLS
from probrob_ros.localization.scan_refinement import Anchored
from probrob_ros.maps.distance_field import DistanceField
from probrob_ros.models.laser.noise import ScanNoise
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.perception.matching.fit import Fit, wall_variance
from probrob_ros.perception.matching.gaussian_sum import refine_widely

_WIDE = 0.2**2  # m², in x and y together; half a metre off is then no longer unlikely
_ALLOWANCE = 0.1  # fit score per scan by which another pose may lead for nothing: twice the score's scatter
_DECISIVE = 0.5  # the sum of leads beyond that


class MatchedTrack:
    """A Kalman filter. Its steps are so exact that no chance likeness of furniture and walls draws it away.

    Attributes:
        residual: The variance of the walls last in view.
        sure: Whether the map has borne the pose out, and each scan since has followed from those before.
    """

    def __init__(self, start: Anchored, residual: float | None) -> None:
        self._anchored, self.residual, self._lead = start, residual, 0.0
        self.sure = False

    @property
    def wide(self) -> bool:
        """Whether the pose is too unsure to be called tracked."""
        covariance = self._anchored.belief.covariance
        return bool(covariance[0, 0] + covariance[1, 1] > _WIDE)

    def expected(self, odom: Pose) -> Pose:
        (pose, _), then = self._anchored
        return pose.compose((then or odom).step_to(odom))

    def follow(
        self, field: DistanceField, noise: ScanNoise, motion: MotionModel, scan: Scan, *, update: bool
    ) -> tuple[PoseGaussian, Fit | None]:
        """The belief at a scan, and the fit there. Only an `update` keeps what the scan told."""
        belief, fit = self._anchored.at(scan.odom, motion), None
        if len(scan.points) >= FEWEST_POINTS and (update or not self.wide):
            belief, fit = refine_widely(field, belief, scan, noise, self.residual)
            self.residual, self.sure = wall_variance(field, fit), self.sure or fit.score > PLAIN_SCORE
        if update:
            self._anchored = Anchored(belief, scan.odom)
        return belief, fit

    def yields_to(self, own: Fit, other: Fit) -> bool:
        """Whether another pose has fitted better for long enough, by Page's cumulative sum."""
        self._lead = max(self._lead + other.score - own.score - _ALLOWANCE, 0.0)
        return self._lead > (0.0 if own.through_walls > other.through_walls + THROUGH_WALLS else _DECISIVE)
