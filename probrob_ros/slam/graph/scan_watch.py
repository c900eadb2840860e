"""Has the robot been carried since the last keyframe? Page's cumulative sum test (1954) on what two scans share.

Where both scans could see a piece of surface, either both saw it, or one saw through it. People and doors cause some
such conflicts, and a lidar that pitches into the ground many. Between two different places most pieces conflict, even
at the pose that matches them best; and that pose is seldom where odometry expects it.
"""

import itertools
import math

import numpy as np

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.perception.matching.icp import Match, match_lines
from probrob_ros.perception.matching.laser_odometry import Keyframe, surprise
from probrob_ros.perception.matching.surface import thin
from probrob_ros.perception.matching.visibility import witness

_MARGIN = 0.2  # metres by which a beam must pass a point; a match and a range together are far better
_ELSEWHERE = 0.6  # share of the pieces that conflict after a carry; a little under the median in real buildings
_USUAL = (0.02, 0.3)  # the same without a carry, which is learnt: an empty building, a dense crowd
_GAIN = 0.1  # of that running average, which so spans about ten matches
_POINTS_A_PIECE = 8  # neighbours that conflict or agree as one: the width of a person or a door
_PLAINLY_THE_SAME = 0.85  # overlap that leaves too few points to conflict, so that counting them is spared
_SHARED_HALF, _USUAL_CHI2 = 0.5, 3.0  # an overlap and a χ² that chance hardly gives together, whatever else conflicts
_RESTLESS = 0.1  # usual share of conflicts, as outdoors, above which they say too little to overrule such an overlap
_EVEN_CHI2 = 7.0  # of a match against odometry, that is as common after a carry as without one
_CHI2_SHARES = (0.05, 4.0)  # of that, beyond which it tells no more: a chance fit, and a slip
_MOST_EVIDENCE = 5.0  # log likelihood ratio of one view, so that it takes three to decide
_NEW_VIEW = 0.2  # seconds in which a passer-by moves on; scans that come faster share one view's evidence
_ALARM = 14.0  # log likelihood ratio: a million to one
_ROLLING = (0.02, 0.02)  # metres, radians between two scans; the wheels of a robot that is lifted count less
_UNSTEADY = 0.2  # share of the pieces that conflict between one scan and the next, if the lidar pitches
_SETTLING = 8.0  # seconds after that for which the keyframes may still be of the ground
_ROUGH_GROUND = 3  # such episodes, after which only a robot whose wheels stand is believed to be carried
_STEP_NOISE = np.diag([0.1**2, 0.1**2, 0.1**2])  # m², rad²: of poor odometry between two scans
_LONGEST_DOUBT = 2.0  # seconds; by then the robot has left the view that could have cleared it


class ScanWatch:
    """Sums the log likelihood ratio of "carried" over "not carried", never below zero.

    Attributes:
        doubted_since: The time from which the sum has been above zero, if it is.
        carried: Whether the test has decided so.
        conflict: The share of the pieces that conflicted in the last scan; zero if it plainly fitted.
        usual: Its running average, which tells how crowded the place is.
    """

    def __init__(self) -> None:
        self.doubted_since: float | None = None
        self.carried, self.conflict, self._doubted = False, 0.0, list[Scan]()
        self.usual, self._sum, self._time = _USUAL[0], 0.0, -math.inf
        self._pitched_at, self._pitches = -math.inf, 0

    def take(self, scan: Scan, keyframe: Keyframe, at: Pose, prior: PoseGaussian, match: Match | None) -> None:
        """Weigh a scan, given where odometry and matching put it, against the same lidar's keyframe `at` a pose."""
        evidence = -_MOST_EVIDENCE
        if match is None:
            evidence = self._of_conflicts(scan, keyframe, at.step_to(prior.mean))
        elif match.overlap < _PLAINLY_THE_SAME:
            evidence = self._of_conflicts(scan, keyframe, at.step_to(match.pose)) + _of_odometry(prior, match.pose)
            if match.overlap >= _SHARED_HALF and (self.usual > _RESTLESS or surprise(prior, match.pose) < _USUAL_CHI2):
                evidence = min(evidence, -_MOST_EVIDENCE / 2)
        else:
            self.conflict = 0.0
        most = _MOST_EVIDENCE * min(max(scan.time - self._time, _NEW_VIEW / 100) / _NEW_VIEW, 1)
        self._sum, self._time = max(self._sum + min(max(evidence, -_MOST_EVIDENCE), most), 0), scan.time
        if not self._sum:
            self.doubted_since, self._doubted = None, []
            self.usual += _GAIN * (self.conflict - self.usual)
            return
        self.doubted_since = scan.time if self.doubted_since is None else self.doubted_since
        self._doubted.append(scan)
        if self._sum > _ALARM or scan.time - self.doubted_since > _LONGEST_DOUBT:
            own = [other for other in self._doubted if other.sensor == scan.sensor]
            if _is_pitching(own):
                self._pitched_at, self._pitches = scan.time, self._pitches + 1
            rolled = not own[0].odom.is_near(scan.odom, *_ROLLING)  # a robot that is driving is seldom being carried
            self.carried = self._sum > _ALARM or (self._sum > _ALARM / 2 and not rolled)
            rough = self._pitches >= _ROUGH_GROUND or scan.time - self._pitched_at < _SETTLING
            self.carried &= not (rolled and rough)
            if not self.carried:
                self._sum, self.doubted_since, self._doubted = 0.0, None, []

    def _of_conflicts(self, scan: Scan, keyframe: Keyframe, step: Pose) -> float:
        """The log likelihood ratio of two binomials, for a scan `step` from the keyframe."""
        conflicting, agreeing = _pieces(keyframe, scan, step)
        self.conflict, usual = conflicting / max(conflicting + agreeing, 1), min(max(self.usual, _USUAL[0]), _USUAL[1])
        return conflicting * math.log(_ELSEWHERE / usual) + agreeing * math.log((1 - _ELSEWHERE) / (1 - usual))


def _pieces(keyframe: Keyframe, scan: Scan, step: Pose) -> tuple[float, float]:
    """How many pieces conflict, and how many agree, for a scan `step` from a keyframe."""
    new = witness(keyframe.scan, step.transform(thin(scan.points)), _MARGIN)
    old = witness(scan, step.inverse().transform(keyframe.surface.points), _MARGIN)
    conflicting, agreeing = map(float, (new.sum(axis=1) + old.sum(axis=1)) / _POINTS_A_PIECE)
    return conflicting, agreeing


def _is_pitching(scans: list[Scan]) -> bool:
    """Whether the wheels rolled and these scans conflict even with each other. In another place they would agree."""
    conflicting = agreeing = 0.0
    for before, scan in itertools.pairwise(scans):
        if before.odom.is_near(scan.odom, *_ROLLING):
            continue
        keyframe, step = Keyframe.of(0, before), before.odom.step_to(scan.odom)
        if len(keyframe.surface.points):
            step = match_lines(thin(scan.points), keyframe.surface, PoseGaussian(step, _STEP_NOISE)).pose
        conflicting, agreeing = np.add((conflicting, agreeing), _pieces(keyframe, scan, step))
    return bool(conflicting > _UNSTEADY * (conflicting + agreeing))


def _of_odometry(prior: PoseGaussian, pose: Pose) -> float:
    """The log likelihood ratio of a match's χ² against odometry. Wheels slip, so its tails are a power law."""
    share = surprise(prior, pose) / _EVEN_CHI2
    return 2 * math.log(min(max(share, _CHI2_SHARES[0]), _CHI2_SHARES[1]))
