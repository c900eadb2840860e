"""Following the robot with no map, by matching each scan against the last few keyframes."""

from typing import NamedTuple

import numpy as np

from probrob_ros.core.arrays import Array, inverse
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import HIT, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.odometry.bias import BiasFilter
from probrob_ros.odometry.constant_velocity import ConstantVelocity
from probrob_ros.perception.matching.icp import Match
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, SLIP, TIMING, Keyframe, LocalSubmap

_KEYFRAME_EVERY = (0.5, 0.5)  # metres, radians
_MATCH_EVERY = (0.1, 0.04)  # metres, radians; over less than this, the wheels are as good as a match
_SUBMAP_EVERY = (0.25, 0.25)  # the same, between its scans; with fewer, a short lidar among table legs goes astray
_LEAST_SHARE, _SHARE_GAIN = 0.2, 0.1  # the least that matching narrows the wheels' variance to; its gain in learning
_AT_THE_ANCHOR = PoseGaussian(Pose(), 1e-6 * np.eye(3))  # not quite certain, so that a standstill has an inverse


class Located(NamedTuple):
    """Where a scan was taken, in the frame of the anchor.

    Attributes:
        scan: The scan.
        prior: By the wheels, or by constant velocity.
        belief: By prior and match. Along a bare corridor it is as wide as the prior, and without a match wider.
        match: None if the scan fitted nothing, or was not tried.
        last: The same lidar's newest scan in the submap and its pose, unless this one is blank or its first.
        due: Whether the scan should be the next keyframe.
        counted: The wheels' own step from the anchor, unless there are none or they have jumped.
    """

    scan: Scan
    prior: PoseGaussian
    belief: PoseGaussian
    match: Match | None
    last: tuple[Keyframe, Pose] | None
    due: bool
    counted: PoseGaussian | None = None


class ScanOdometry:
    """Knows the robot relative to an anchor, which moves to each new keyframe.

    It learns the bias of the wheels' turns from the matches. Their scale it leaves to those who have a map: along a
    corridor, people who walk with the robot would teach it that the wheels spin.

    `follow` does it all. Who wants to judge a match first, or to keep the keyframes, calls `locate`, then `accept`, and
    `move_anchor` when one is due. Each takes the model of the wheels, or None to go by constant velocity.

    Args:
        odom: The wheels' pose at the first anchor.

    Attributes:
        anchor: In a frame that begins as the wheels'.
        pose: At the last scan that was followed, in that frame.
        misfits: Scans in a row that should have matched, yet fitted nothing.
        velocity: The prior where there are no wheels.
    """

    def __init__(self, odom: Pose = Pose()) -> None:
        self.anchor = self.pose = self._anchor_odom = self._followed_odom = odom
        self._match: Match | None = None
        self.misfits, self.velocity = 0, ConstantVelocity()
        self._submap, self._learner, self._jumped = LocalSubmap(), BiasFilter(), False
        self._share = 1.0  # of the wheels' stated variance that their turns have shown
        self._matched, self._matched_odom = _AT_THE_ANCHOR, odom
        self._offset: tuple[tuple[Pose, MotionModel], PoseGaussian] | None = None  # the last, which is asked for often
        self._kept: dict[str, Pose] = {}  # where each lidar's newest keyframe was taken
        self._views: dict[str, Scan] = {}  # the last that was located, of each lidar

    @property
    def information(self) -> Array | None:
        """What the last match alone told of the pose (3, 3), in the base frame; None if it failed."""
        if self._match is None:
            return None
        return PoseGaussian(Pose(), self._match.information).seen_from(Pose(yaw=-self._match.pose.yaw)).covariance

    def follow(self, scan: Scan, wheels: MotionModel | None) -> PoseGaussian:
        """The step since the last scan, with its covariance."""
        before, counted, self._followed_odom = self.pose, self._followed_odom.step_to(scan.odom), scan.odom
        covariance = wheels.covariance(counted) if wheels else self.velocity.step_to(scan.stamp).covariance
        if (found := self.locate(scan, wheels)) is None:
            assert wheels
            self.pose = self.anchor.compose(self.offset(scan.odom, wheels).mean)
            return PoseGaussian(before.step_to(self.pose), covariance)
        self.accept(found)
        self.pose = self.anchor.compose(found.belief.mean)
        if (information := self.information) is not None:
            covariance = inverse(inverse(covariance + TIMING) + information)
        if found.due:
            self.move_anchor(found.belief.mean, scan.odom, Keyframe.of(0, scan))
        if wheels is None:
            self.velocity.update(scan.stamp, before.step_to(self.pose), information)
        return PoseGaussian(before.step_to(self.pose), covariance)

    def offset(self, odom: Pose, wheels: MotionModel) -> PoseGaussian:
        """The robot in the frame of the anchor, by the last match and the wheels since."""
        if odom == self._matched_odom and not self._jumped:
            return self._matched
        if self._offset is None or self._offset[0] != (odom, wheels):
            step = self._matched_odom.step_to(odom)
            covariance = self._matched.covariance + wheels.covariance(step)
            mean = self._matched.mean.compose(self._learner.bias.correct(wheels.mean(step)))
            self._offset = (odom, wheels), PoseGaussian(mean, covariance + AFTER_JUMP if self._jumped else covariance)
        return self._offset[1]

    def locate(
        self,
        scan: Scan,
        wheels: MotionModel | None,
        spacing: tuple[float, float] = _KEYFRAME_EVERY,
        *,
        always: bool = False,
    ) -> Located | None:
        """Match a scan. None if neither the wheels nor the view say that the robot has moved, unless `always`."""
        last, kept, counted = self._submap.last_of(scan.sensor), self._kept.get(scan.sensor), None
        step = self.offset(scan.odom, wheels) if wheels else self.velocity.step_to(scan.stamp)
        mean = step.mean if wheels else self._matched.mean.compose(step.mean)
        due = not (last and kept) or self._jumped or not self.anchor.compose(mean).is_near(kept, *spacing)
        precise = due or not wheels or self._is_new(scan, mean)
        if not (precise or always or self._has_moved(scan)):
            return None
        if wheels:  # as wide as their drift since the anchor, so that one poor match misleads no more
            drift = wheels.covariance(since := self._anchor_odom.step_to(scan.odom))
            prior = PoseGaussian(mean, drift + TIMING + AFTER_JUMP if self._jumped else drift + TIMING)
            counted = None if self._jumped else PoseGaussian(wheels.mean(since), drift)
        else:
            prior = PoseGaussian(mean, step.covariance + TIMING)
        self._views[scan.sensor] = scan
        if last is None or len(scan.points) < FEWEST_POINTS:  # another lidar's view may share nothing
            return Located(scan, prior, prior, None, None, due)
        narrowed = PoseGaussian(prior.mean, prior.covariance - (1 - self._share) * drift) if counted else prior
        if match := self._submap.match(scan, narrowed, self._matched.mean, precise=precise):
            covariance = inverse(match.information + inverse(prior.covariance))  # good turns prove no good distances
            return Located(scan, prior, PoseGaussian(match.pose, covariance), match, last, due, counted)
        if wheels and not self._submap.can_match(scan, prior.mean):  # which is no sign that they have slipped
            return Located(scan, prior, prior, None, last, due)
        return Located(scan, prior, PoseGaussian(prior.mean, prior.covariance + SLIP), None, last, due or not wheels)

    def accept(self, found: Located) -> None:
        """Go on from where a scan was located."""
        self._matched, self._matched_odom, self._match, self._offset = found.belief, found.scan.odom, found.match, None
        if found.match:
            self.misfits = 0
            if found.due and found.counted:
                self._learn(found.counted, found.match)
            elif not found.due and self._is_new(found.scan, found.prior.mean):
                self._submap.add(Keyframe.of(0, found.scan), found.match.pose)
        elif found.last and self._submap.can_match(found.scan, found.prior.mean):
            self.misfits += 1

    def move_anchor(self, offset: Pose, odom: Pose, keyframe: Keyframe | None) -> None:
        """Move the anchor by an offset, to where the wheels read `odom`, and keep the scan that was taken there."""
        self._submap.advance(offset, keyframe)
        self.anchor, self._anchor_odom, self._jumped = self.anchor.compose(offset), odom, False
        self._matched, self._matched_odom, self._offset = _AT_THE_ANCHOR, odom, None
        if keyframe:
            self._kept[keyframe.scan.sensor] = self.anchor

    def odometry_jumped(self) -> None:
        """The wheels have missed some motion. The next scan is due, and is looked for farther afield."""
        self._jumped, self._offset = True, None

    def _learn(self, counted: PoseGaussian, match: Match) -> None:
        """The bias of the wheels' turns, and how much better than stated they are."""
        error = self._learner.bias.correct(counted.mean).step_to(match.pose).yaw
        stated, doubt = counted.covariance.item(2, 2), match.covariance.item(2, 2)
        change = _SHARE_GAIN * (error**2 / (self._share * stated + doubt) - 1)
        self._share = min(max(self._share * (1 + change), _LEAST_SHARE), 1.0)
        self._learner.update_turn(counted.mean, match.pose.yaw, stated + doubt)

    def _is_new(self, scan: Scan, offset: Pose) -> bool:
        """Whether the submap lacks a scan of this lidar from near here."""
        last = self._submap.last_of(scan.sensor)
        return last is None or not offset.is_near(last[1], *_SUBMAP_EVERY)

    def _has_moved(self, scan: Scan) -> bool:
        """By the wheels, or else by most of the beams, as when odometry stalls or the robot is pushed."""
        if not scan.odom.is_near(self._matched_odom, *_MATCH_EVERY):
            return True
        last = self._views.get(scan.sensor, scan)
        if len(last.ranges) != len(scan.ranges):
            return False
        both = (scan.kinds == HIT) & (last.kinds == HIT)
        changed = np.abs(scan.ranges[both] - last.ranges[both]) > _MATCH_EVERY[0]
        return bool(2 * np.count_nonzero(changed) > len(changed))
