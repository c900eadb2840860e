"""What a scan says of the pose, against the last keyframe.

Where both scans could see a piece of surface, either both saw it, or one saw through it. People and doors cause some
such conflicts, and a lidar that pitches into the ground many. Between two different places most pieces conflict, even
at the pose that matches them best; and that pose is seldom where odometry expects it.
"""

import math

from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.odometry.scan_odometry import Located
from probrob_ros.perception.matching.icp import match_lines
from probrob_ros.perception.matching.laser_odometry import SLIP, Keyframe, surprise
from probrob_ros.perception.matching.surface import thin
from probrob_ros.perception.matching.visibility import witness
from probrob_ros.recovery.judge import MOST_EVIDENCE, Evidence
from probrob_ros.recovery.matchers.walls import PIECE

_ELSEWHERE = 0.6  # share of the pieces that conflict after a carry; a little under the median in real buildings
_LEAST_USUAL = 0.02  # the same without a carry, in an empty building; what is usual here is learnt
_GAIN = 0.1  # of that running average, which so spans about ten matches
_POINTS_A_PIECE = 8  # neighbours that conflict or agree as one: the width of a person or a door
_PLAINLY_THE_SAME = 0.85  # overlap that leaves too few points to conflict, so that counting them is spared
_ROLLING = 0.02  # metres between two scans; the wheels of a robot that is lifted count less
_NEW_VIEW = 0.2  # seconds in which a passer-by moves on; scans that come faster share one view's evidence


class ScanEvidence:
    """Weighs one scan after another.

    Scans that conflict even with each other while the wheels roll are of a lidar that pitches. Each time that happens,
    the ground is known to be rougher, and conflicts count for less as long as the robot drives.

    Attributes:
        conflict: The share of the pieces that conflicted in the last scan; zero if it plainly fitted.
    """

    def __init__(self) -> None:
        self.conflict, self._usual, self._pitches = 0.0, _LEAST_USUAL, 0
        self._last: Scan | None = None
        self._refused = False

    def of(self, found: Located) -> Evidence:
        """Of a scan that has been matched, or has failed to."""
        scan, last, log_ratio, self.conflict = found.scan, self._last or found.scan, MOST_EVIDENCE, 0.0
        rolling = last.odom.step_to(scan.odom).length > _ROLLING
        if self._refused and rolling and last.sensor == scan.sensor:  # in another place these two would agree
            self._usual = max(self._usual, 2 * _conflict_between(last, scan))
            self._pitches += self._usual >= _ELSEWHERE
        if found.last and not (found.match and found.match.overlap >= _PLAINLY_THE_SAME):
            conflicting, agreeing = _pieces(found.last[0], scan, found.last[1].step_to(found.belief.mean))
            usual = min(max(self._usual, _LEAST_USUAL), _ELSEWHERE)
            log_ratio = conflicting * math.log(usual / _ELSEWHERE) + agreeing * math.log((1 - usual) / (1 - _ELSEWHERE))
            if found.match:  # wheels slip, so the tails of their errors are a power law
                log_ratio += MOST_EVIDENCE - 2 * math.log1p(surprise(found.prior, found.match.pose))
            log_ratio *= 1 - usual / _ELSEWHERE  # the more restless the view, the less any of this tells
            self.conflict = conflicting / max(conflicting + agreeing, 1)
        self._last, self._refused = scan, log_ratio < 0
        if not self._refused:
            self._usual += _GAIN * (self.conflict - self._usual)
            return Evidence(log_ratio)
        novelty = 1.0 if last is scan else min(max(scan.time - last.time, 0) / _NEW_VIEW, 1)
        return Evidence(log_ratio, novelty / (1 + rolling * self._pitches), "the scans conflict with those before")


def _conflict_between(before: Scan, scan: Scan) -> float:
    """The share of the pieces that conflict where two scans match best."""
    keyframe, step = Keyframe.of(0, before), before.odom.step_to(scan.odom)
    if len(keyframe.surface.points):
        step = match_lines(thin(scan.points), keyframe.surface, PoseGaussian(step, SLIP)).pose
    conflicting, agreeing = _pieces(keyframe, scan, step)
    return conflicting / max(conflicting + agreeing, 1)


def _pieces(keyframe: Keyframe, scan: Scan, step: Pose) -> tuple[float, float]:
    """How many pieces conflict, and how many agree, for a scan `step` from a keyframe."""
    new = witness(keyframe.scan, thin(scan.points), PIECE, seen_from=step)
    old = witness(scan, keyframe.surface.points, PIECE, seen_from=step.inverse())
    conflicting, agreeing = map(float, (new.sum(axis=1) + old.sum(axis=1)) / _POINTS_A_PIECE)
    return conflicting, agreeing
