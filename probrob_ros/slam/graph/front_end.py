"""The quick half of graph SLAM: following the robot, and adding its poses to the graph."""

from dataclasses import dataclass

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.measurements import HIT, NANOSECONDS, Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.models.motion.gate import WAYPOINT_EVERY
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.slip import AFTER_JUMP
from probrob_ros.perception.matching.laser_odometry import FEWEST_POINTS, SLIP, Keyframe, LaserOdometry
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.intermediates import Intermediates
from probrob_ros.slam.graph.scan_watch import ScanWatch

_MATCH_EVERY = (0.1, 0.04)  # metres, radians; over less than this, odometry is as good as a match
_SIGHTED_POSE_EVERY = (0.02, 0.02)  # the same, for a pose with sightings and no lidar
_LIDAR_SILENCE = 2 * NANOSECONDS  # several scans of the slowest lidar
_TIMING = np.diag([0.02**2, 0.02**2, 0.02**2])  # scan and odometry are never quite of the same moment
_LEAST = 1e-6 * np.eye(3)  # m², rad²; keeps the factor of a standstill invertible


@dataclass(frozen=True)
class KeyframeParameters(Parameters):
    """When a scan is kept."""

    keyframe_distance: float = parameter(0.5, "Metres to drive before the next keyframe.", at_least=0.05, at_most=10)
    keyframe_angle: float = parameter(0.5, "Radians to turn before the next keyframe.", at_least=0.05, at_most=3)
    replace_keyframes: bool = parameter(True, "Over known ground, let new poses replace old ones, to bound the graph.")
    detect_carrying: bool = parameter(True, "Map apart when the scans say that the robot was carried.")


class FrontEnd:
    """Knows the robot relative to the graph's newest pose.

    Attributes:
        vertex: The index of that pose.
        belief: That pose in the map frame. Sightings may have corrected it since it entered the graph.
        keyframes: Those added so far.
        motion: The model of odometry.
        misfits: Scans in a row that had returns, yet fitted nothing.
        watch: While it doubts the scans, none is kept.
    """

    def __init__(self, builder: GraphBuilder, vertex: int, odom: Pose, motion: MotionModel) -> None:
        self._builder, self._laser, self.motion = builder, LaserOdometry(), motion
        self.vertex, self.belief = vertex, PoseGaussian(builder[vertex], KNOWN)
        self.keyframes: list[Keyframe] = []
        self.misfits, self.watch = 0, ScanWatch()
        self._odom = odom  # at the newest pose
        self._matched = PoseGaussian(Pose(), _LEAST), odom  # the offset at the last match, and the odometry then
        self._views: dict[str, Scan] = {}  # the last that was matched, of each lidar
        self._passed = Intermediates()
        self._slip: Array | None = None
        self._heard: int | None = None  # the last scan's stamp

    def move_to(self, builder: GraphBuilder, indices: Array, belief: PoseGaussian) -> None:
        """Go on in another graph, in which the vertices have these indices, if any, and the newest pose is `belief`."""
        self._builder, self.vertex, self.belief = builder, int(indices[self.vertex]), belief
        self.keyframes = [
            each._replace(vertex=int(indices[each.vertex])) for each in self.keyframes if indices[each.vertex] >= 0
        ]

    def has_lidar(self, stamp: int) -> bool:
        return self._heard is not None and stamp - self._heard < _LIDAR_SILENCE

    def offset(self, odom: Pose) -> Pose:
        """The robot in the frame of the newest pose."""
        return self._matched[0].mean.compose(self.motion.mean(self._matched[1].step_to(odom)))

    def locate(self, odom: Pose) -> PoseGaussian:
        """The robot in the map frame."""
        covariance = self._matched[0].covariance + self._drift(self._matched[1], odom)
        return self.belief.moved(self.offset(odom), covariance)

    def odometry_jumped(self) -> None:
        self._slip = AFTER_JUMP

    def take_scan(self, scan: Scan, gate: KeyframeParameters) -> None:
        """Match the scan to the local submap, and keep it if the robot has moved far enough."""
        self._heard, offset = scan.stamp, self.offset(scan.odom)
        last, spacing = self._laser.last_of(scan.sensor), (gate.keyframe_distance, gate.keyframe_angle)
        keep = last is None or self._slip is not None or not offset.is_near(last[1], *spacing)
        still = not keep and self.watch.doubted_since is None and scan.odom.is_near(self._matched[1], *_MATCH_EVERY)
        if still and not self._view_changed(scan):
            self._passed.add_unmatched(scan, offset)
            return
        self._views[scan.sensor] = scan
        step = PoseGaussian(offset, self._drift(self._odom, scan.odom) + _TIMING)
        if last and len(scan.points) >= FEWEST_POINTS:  # another lidar's view may share nothing
            match = self._laser.match(scan, step, self._matched[0].mean, precise=keep)
            if gate.detect_carrying or self.watch.doubted_since is not None:
                self.watch.take(scan, *last, step, match)
            if match:
                step, self.misfits = PoseGaussian(match.pose, match.covariance), 0
            else:
                step, self.misfits = PoseGaussian(offset, step.covariance + SLIP), self.misfits + 1
            self._passed.add_matched(scan, match if self.watch.doubted_since is None else None)
        if self.watch.doubted_since is not None:
            return
        if not keep:
            self._matched = step, scan.odom
        elif self.keyframes or scan.odom != self._odom:
            self._add_pose(step, scan.odom, scan)
        else:  # the very first, taken at the pose that the graph began with
            self._advance(Pose(), scan)

    def take_odometry(self, odom: Pose, *, sighted: bool) -> None:
        """Without a lidar, add poses by odometry alone: closely where there are sightings to hang on them."""
        near = odom.is_near(self._odom, *(_SIGHTED_POSE_EVERY if sighted else WAYPOINT_EVERY))
        if self._slip is not None or not near:
            self.add_pose_at(odom)

    def add_pose_at(self, odom: Pose) -> None:
        self._add_pose(PoseGaussian(self.offset(odom), self._drift(self._odom, odom) + _LEAST), odom, None)

    def _view_changed(self, scan: Scan) -> bool:
        """Whether most beams say that the robot has moved, as when odometry stalls or the robot is pushed."""
        last = self._views[scan.sensor]
        if len(last.ranges) != len(scan.ranges):
            return False
        both = (scan.kinds == HIT) & (last.kinds == HIT)
        changed = np.abs(scan.ranges[both] - last.ranges[both]) > _MATCH_EVERY[0]
        return bool(2 * np.count_nonzero(changed) > len(changed))

    def _drift(self, start: Pose, end: Pose) -> Array:
        covariance = self.motion.covariance(start.step_to(end))
        return covariance if self._slip is None else covariance + self._slip

    def _add_pose(self, step: PoseGaussian, odom: Pose, scan: Scan | None) -> None:
        self.belief = self.belief.moved(*step)
        previous, self.vertex = self.vertex, self._builder.add_vertex(self.belief.mean)
        self._builder.add(PoseFactors.one(previous, self.vertex, step, doubtful=False))
        self._odom, self._matched, self._slip = odom, (PoseGaussian(Pose(), _LEAST), odom), None
        self._advance(step.mean, scan)

    def _advance(self, step: Pose, scan: Scan | None) -> None:
        if scan:
            passed = self._passed.for_keyframe(scan, step, len(self.keyframes))
            self.keyframes.append(Keyframe.of(self.vertex, scan)._replace(intermediates=passed))
        self._passed.clear()
        if self.keyframes:
            self._laser.advance(step, self.keyframes[-1] if scan else None)
