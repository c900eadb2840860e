"""The part that starts a localizer, whichever of map, pose and activation comes first."""

import logging
from collections.abc import Callable, Collection
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.initial_pose import InitialPose, initial_pose
from probrob_ros.localization.start import Localizer
from probrob_ros.nodes.runtime.base import ManagedNode, Part
from probrob_ros.nodes.runtime.messages import message_type
from probrob_ros.nodes.runtime.pose_output import PoseOutput
from probrob_ros.nodes.runtime.sensors import Sensors

log = logging.getLogger(__name__)


class StartPose(Part):
    """Starts from a pose that it is given, else the parameters, else what is remembered, else a search.

    Attributes:
        localizer: None until its map has come.
        started: Whether it has been given a pose, or left to search.
        recall: Gives a localizer a pose from an earlier run, and says whether there was one.
    """

    _pending: InitialPose | None
    _tried_to_recall: bool
    started: bool

    def __init__(
        self, node: ManagedNode[Any], sensors: Sensors, output: PoseOutput, floors: Collection[str] = ()
    ) -> None:
        super().__init__(node)
        self.localizer: Localizer | None = None
        self.recall: Callable[[Any], bool] = lambda _: False
        self._sensors, self._output, self._floors = sensors, output, floors
        self.reset()
        if node.settings.always_reset_initial_pose or node.kept.get("start") != node.settings.start:
            node.kept.update(start=node.settings.start, pose=None)
        if node.kept["pose"]:
            self._pending = node.kept["pose"]
        node.subscribe(PoseWithCovarianceStamped, "initialpose", self._take)
        if service := message_type("nav2_msgs/srv/SetInitialPose"):
            node.serve(service, "set_initial_pose", lambda request, _: self._take(request.pose))
        node.on_clean_up(self._remember)

    def reset(self) -> None:
        belief = self.node.settings.start.belief
        self._pending = InitialPose(belief) if belief else None
        self.started = self._tried_to_recall = False

    def missing(self) -> str:
        waits = self.localizer and not self.started and not self._pending and self.node.settings.wait_for_initial_pose
        return "no pose has come on 'initialpose'" if waits else ""

    def ready(self, odom: Pose) -> Localizer | None:
        """The localizer, if it is to take a measurement at this odometry."""
        if self._pending and self._pending.odom is None:
            self._pending = self._pending._replace(odom=odom)  # so that motion counts from here on
        if not (self.localizer and self.node.active):
            return None
        if self._pending or not self.started:
            self._begin(self.localizer)
        return self.localizer if self.started else None

    def _begin(self, localizer: Localizer) -> None:
        pending, self._pending = self._pending, None
        if pending:
            try:
                _give(localizer, pending)
                self.started = True
            except InputError as error:
                self.node.tally.warn_once(str(error), f"Refused the initial pose: {error}")
        if not self.started and not self._tried_to_recall:
            self._tried_to_recall, self.started = True, self.recall(localizer)
        self.started = self.started or not self.node.settings.wait_for_initial_pose

    def _take(self, message: Message) -> None:
        self._sensors.catch_up()
        pose = initial_pose(message, self._sensors.ingest, self._output.correction, self._floors)
        if self.localizer and pose.odom:
            _give(self.localizer, pose)
            self._pending, self.started = None, True
        else:
            self._pending = pose
        log.info("Initial pose: (%.3f, %.3f, %.3f)", *pose.belief.mean)

    def _remember(self) -> None:
        if estimate := self._output.estimate:
            pose = InitialPose(PoseGaussian.checked(estimate.pose), floor=estimate.floor)
            self.node.kept["pose"] = pose if estimate.status is Status.TRACKING else None
        self.localizer = None


def _give(localizer: Any, pose: InitialPose) -> None:
    """Only a localizer that has floors is told of one."""
    localizer.set_pose(pose.belief, pose.odom, **({"floor": pose.floor} if pose.floor else {}))
