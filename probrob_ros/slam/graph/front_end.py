"""The quick half of graph SLAM: following the robot, and adding its poses to the graph."""

import numpy as np

from probrob_ros.core.arrays import carry
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.measurements import NANOSECONDS, Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.gate import WAYPOINT_EVERY
from probrob_ros.odometry.scan_odometry import ScanOdometry
from probrob_ros.perception.matching.laser_odometry import Keyframe
from probrob_ros.recovery.judge import Evidence
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.intermediates import Intermediates
from probrob_ros.slam.graph.match_noise import MatchNoise
from probrob_ros.slam.graph.scan_evidence import ScanEvidence
from probrob_ros.slam.graph.settings import Tools

_SIGHTED_POSE_EVERY = (0.02, 0.02)  # metres, radians between poses with sightings and no lidar
_LIDAR_SILENCE = 2 * NANOSECONDS  # several scans of the slowest lidar


class FrontEnd:
    """Knows the robot relative to the graph's newest pose, at which it begins with this odometry.

    Attributes:
        vertex: The key of that pose.
        belief: That pose in the map frame, as sure as the graph has it. Sightings may have corrected it since.
        keyframes: Those added so far.
        odometry: Matches the scans.
        contradicted: Whether the last scan spoke against the pose. Such a scan is not used.
    """

    def __init__(self, builder: GraphBuilder, odom: Pose, tools: Tools, evidence: ScanEvidence) -> None:
        self._builder, self._tools, self._evidence, self.vertex = builder, tools, evidence, builder.next_key - 1
        self.belief, self.odometry = PoseGaussian(builder[self.vertex], KNOWN), ScanOdometry(odom)
        self.keyframes: list[Keyframe] = []
        self.contradicted, self._jumped, self._passed = False, False, Intermediates()
        self._noise, self._covariance = MatchNoise(), KNOWN  # of the belief, with matches as good as they really are
        self._odom = odom  # at the newest pose
        self._heard: int | None = None  # the last scan's stamp

    def has_lidar(self, stamp: int) -> bool:
        return self._heard is not None and stamp - self._heard < _LIDAR_SILENCE

    def offset(self, odom: Pose) -> PoseGaussian:
        """The robot in the frame of the newest pose."""
        return self.odometry.offset(odom, self._tools.motion)

    def locate(self, odom: Pose, stamp: int) -> PoseGaussian:
        """The robot in the map frame."""
        briefly = self.has_lidar(stamp) and not (self.contradicted or self._jumped)
        return self._located(self.offset(odom), briefly=briefly)

    def revise(self, belief: PoseGaussian) -> None:
        """Take a better belief about the newest pose. Its real covariance shrinks in the same proportion."""
        covariance = belief.covariance
        if self.keyframes:
            real, claimed = map(np.linalg.cholesky, (self._covariance, self.belief.covariance))
            covariance = carry(real @ np.linalg.inv(claimed), covariance)
        self.belief, self._covariance = belief, covariance

    def move(self, motion: Pose) -> None:
        """The map has been moved into another frame."""
        self._covariance = PoseGaussian(self.belief.mean, self._covariance).seen_from(motion).covariance
        self.belief = self.belief.seen_from(motion)

    def odometry_jumped(self) -> None:
        self.odometry.odometry_jumped()
        self._jumped = True

    def take_scan(self, scan: Scan) -> Evidence:
        """Match the scan to the last few keyframes, and keep it if the robot has moved far enough."""
        self._heard, p, evidence = scan.stamp, self._tools.parameters.keyframes, Evidence(0.0)
        spacing, doubted = (p.keyframe_distance, p.keyframe_angle), self.contradicted or bool(self.odometry.misfits)
        if (found := self.odometry.locate(scan, self._tools.motion, spacing, always=doubted)) is None:
            self._passed.add_unmatched(scan, self.offset(scan.odom).mean)
            return evidence
        if found.last and p.detect_carrying:
            evidence = self._evidence.of(found)
        self.contradicted = evidence.log_ratio < 0
        if found.last:
            self._passed.add_matched(scan, None if self.contradicted else found.match)
        if self.contradicted:
            return evidence
        self._noise.take(found, self.offset(scan.odom))
        self.odometry.accept(found)
        if found.due and (self.keyframes or scan.odom != self._odom):
            self._add_pose(found.belief, scan.odom, scan)
        elif found.due:  # the very first, taken at the pose that the graph began with
            self._advance(Pose(), scan.odom, scan)
        return evidence

    def take_odometry(self, odom: Pose, *, sighted: bool) -> None:
        """Without a lidar, add poses by odometry alone: closely where there are sightings to hang on them."""
        if self._jumped or not odom.is_near(self._odom, *(_SIGHTED_POSE_EVERY if sighted else WAYPOINT_EVERY)):
            self.add_pose_at(odom)

    def add_pose_at(self, odom: Pose) -> None:
        self._add_pose(self.offset(odom), odom, None)

    def _located(self, step: PoseGaussian, *, briefly: bool = False) -> PoseGaussian:
        step = self._noise.real(step, briefly=briefly) if self.keyframes else step
        return PoseGaussian(self.belief.mean, self._covariance).moved(*step)

    def _add_pose(self, step: PoseGaussian, odom: Pose, scan: Scan | None) -> None:
        self.belief, self._covariance = self.belief.moved(*step), self._located(step).covariance
        previous, self.vertex = self.vertex, self._builder.add_vertex(self.belief.mean)
        self._builder.add(PoseFactors.one(previous, self.vertex, step, doubtful=False))
        self._advance(step.mean, odom, scan)

    def _advance(self, step: Pose, odom: Pose, scan: Scan | None) -> None:
        if scan:
            passed = self._passed.for_keyframe(scan, step, len(self.keyframes))
            self.keyframes.append(Keyframe.of(self.vertex, scan)._replace(intermediates=passed))
        self._passed.clear()
        self._noise.at_keyframe()
        self._odom, self._jumped = odom, False
        self.odometry.move_anchor(step, odom, self.keyframes[-1] if scan else None)
