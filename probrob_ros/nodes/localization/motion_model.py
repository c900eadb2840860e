"""The `motion_model` node: the prediction step on its own."""

import numpy as np
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped

from probrob_ros.catalog.programs.motion_model import MotionModelSettings
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.se2 import Pose, compose
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.initial_pose import InitialPose, initial_pose
from probrob_ros.ingest.pipeline import Event
from probrob_ros.ingest.sensors.table import TICKS
from probrob_ros.localization.dead_reckoning import DeadReckoning
from probrob_ros.models.motion.odometry import OdometryModel
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.cdr import packed_pose, packed_poses
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.sensors import Sensors

_CERTAIN = 1e-8 * np.eye(3)


class MotionModelNode(ManagedNode[MotionModelSettings]):
    """Predicts in the map frame from an initial pose; until it has one, in the odometry frame from where it started."""

    def set_up(self) -> None:
        self._sensors = Sensors(self, (TICKS,), self._measure, self._react)
        self._rng = self.settings.seed.generator()
        self._pose_out = self.advertise(PoseWithCovarianceStamped, "~/pose", LATCHED)
        self._particles = Display(self, PoseArray, "~/particles")
        self.subscribe(PoseWithCovarianceStamped, "initialpose", self._take_pose)
        self._react(Event.CLOCK_RESET)

    def _react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            belief = self.settings.start.belief
            self._start = InitialPose(belief) if belief else None
            self._reckoning: DeadReckoning | None = None

    def _measure(self, measurement: Measurement) -> None:
        p, odom = self.settings, measurement.odom
        if self._reckoning is None:
            belief, since, _ = self._start or InitialPose(PoseGaussian(odom, _CERTAIN))
            self._reckoning = DeadReckoning(belief, since or odom, p.motion_particles, self._rng)
        belief = self._reckoning.predict(odom, OdometryModel(p.motion), p.gate)
        if not self.active:
            return
        source = self._sensors.ingest.odometry
        frame, origin = (
            (self._sensors.ingest.global_frame, Pose())
            if self._start
            else (source.odom_frame, source.track.to_raw(Pose()))
        )
        self._pose_out.publish(packed_pose(measurement.stamp, frame, *belief.seen_from(origin)))
        particles = self._reckoning.particles
        self._particles.show(lambda: packed_poses(measurement.stamp, frame, compose(origin, particles)))
        self._sensors.report.set(Status.TRACKING, "predicting from odometry alone")

    def _take_pose(self, message: Message) -> None:
        self._start, self._reckoning = initial_pose(message, self._sensors.ingest, None), None
