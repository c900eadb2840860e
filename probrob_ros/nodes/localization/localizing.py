"""The base of localizer nodes: where to start, whichever of map, pose and activation comes first."""

import logging
from typing import Generic, TypeVar

from geometry_msgs.msg import PoseWithCovarianceStamped

from probrob_ros.catalog.common import LocalizerSettings
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import Measurement
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.initial_pose import InitialPose, initial_pose
from probrob_ros.localization.start import Localizer, StartParameters
from probrob_ros.nodes.runtime.estimating import EstimatorNode
from probrob_ros.nodes.runtime.messages import message_type

log = logging.getLogger(__name__)

S = TypeVar("S", bound=LocalizerSettings)
L = TypeVar("L", bound=Localizer)


class LocalizerNode(EstimatorNode[S], Generic[S, L]):
    """Starts from a pose it is given, else its parameters, else what it remembers, else a search."""

    _before_clean_up: PoseGaussian | None = None
    _last_start: StartParameters | None = None
    _pending: InitialPose | None
    _tried_to_resume: bool
    started: bool

    def set_up(self) -> None:
        super().set_up()
        self.localizer: L | None = None
        self._reset_start()
        if self.settings.always_reset_initial_pose or self.settings.start != self._last_start:
            self._before_clean_up, self._last_start = None, self.settings.start
        if self._before_clean_up:
            self._pending = InitialPose(self._before_clean_up)
        self.subscribe(PoseWithCovarianceStamped, "initialpose", self._take_pose)
        if service := message_type("nav2_msgs/srv/SetInitialPose"):
            self.serve(service, "set_initial_pose", lambda request, _: self._take_pose(request.pose))
        self.on_clean_up(self._release)

    # What a node fills in

    def build(self) -> L | None:
        """A new localizer, or None if its map has not come."""
        raise NotImplementedError

    def resume(self, localizer: L) -> bool:
        """Give the localizer a pose from an earlier run, if there is one."""
        return False

    # The flow

    @property
    def estimator(self) -> L | None:
        return self.localizer if self.started else None

    def missing(self) -> str:
        waits = self.localizer and not self.started and not self._pending and self.settings.wait_for_initial_pose
        return super().missing() or ("no pose has come on 'initialpose'" if waits else "")

    def restart(self) -> None:
        self._reset_start()
        self.localizer = self.build()

    def measure(self, measurement: Measurement) -> None:
        if self._pending and self._pending.odom is None:
            self._pending = self._pending._replace(odom=measurement.odom)  # so that motion counts from here on
        if self.localizer and self.active and (self._pending or not self.started):
            self._begin(self.localizer)
        super().measure(measurement)

    def _begin(self, localizer: L) -> None:
        pending, self._pending = self._pending, None
        if pending:
            try:
                localizer.set_pose(*pending)
                self.started = True
            except InputError as error:
                self.tally.warn_once(str(error), f"Refused the initial pose: {error}")
        if not self.started and not self._tried_to_resume:
            self._tried_to_resume, self.started = True, self.resume(localizer)
        self.started = self.started or not self.settings.wait_for_initial_pose

    def _reset_start(self) -> None:
        belief = self.settings.start.belief
        self._pending = InitialPose(belief) if belief else None
        self.started = self._tried_to_resume = False

    def _take_pose(self, message: Message) -> None:
        pose = initial_pose(message, self.ingest, self.correction)
        if self.localizer and pose.odom:
            self.localizer.set_pose(*pose)
            self._pending, self.started = None, True
        else:
            self._pending = pose
        log.info("Initial pose: (%.3f, %.3f, %.3f)", *pose.belief.mean)

    def _release(self) -> None:
        if self.estimate:
            tracking = self.estimate.status is Status.TRACKING
            self._before_clean_up = PoseGaussian.checked(self.estimate.pose) if tracking else None
        self.localizer = None
