"""How the navigator's state is published."""

import logging
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from visualization_msgs.msg import Marker

from probrob_ros.core.estimate import Status
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.rviz import label
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.diagnostics import StatusReport
from probrob_ros.nodes.runtime.inputs import middle_of_map
from probrob_ros.nodes.runtime.markers import GREEN, ORANGE, RED, caption
from probrob_ros.planning.navigator import Navigator, State

log = logging.getLogger(__name__)

_FINE, _TROUBLE, _FAILURE = (DiagnosticStatus.OK, GREEN), (DiagnosticStatus.WARN, ORANGE), (DiagnosticStatus.ERROR, RED)
_LOOKS = dict.fromkeys((State.IDLE, State.DRIVING, State.ARRIVED), _FINE) | {State.UNREACHABLE: _FAILURE}


class StateReport(StatusReport):
    """The navigator's state in the place of a localizer's status, and as text in RViz.

    Attributes:
        pose: Where the robot was last believed to be.
    """

    def __init__(self, node: ManagedNode[Any], navigator: Navigator) -> None:
        super().__init__(node)
        self.pose: Pose | None = None
        self._navigator, self._told = navigator, navigator.state
        self._marker_out = node.advertise(Marker, "~/status_marker")

    def set(
        self, status: Status, reason: str = "", figures: Mapping[str, float] | None = None, floor: str = ""
    ) -> None:
        """The navigator tells of late sensors itself, and sooner."""

    def publish_change(self) -> None:
        """Log and publish the state, if it is a new one."""
        if (state := self._navigator.state) is not self._told:
            level = logging.INFO if _LOOKS.get(state) is _FINE else logging.WARNING
            log.log(level, "%s: %s", state.value, self._navigator.reason)
            self._told = state
            self.publish()

    def publish(self) -> None:
        state, reason = self._navigator.state, "; ".join(filter(None, [self._node.missing(), self._navigator.reason]))
        level, colour = _LOOKS.get(state, _TROUBLE)
        self._board.publish(level, state.value, {"reason": reason})
        if self._marker_out.get_subscription_count():
            frame, text = self._node.settings.ingest.global_frame_id, label(state.value, reason)
            pose = self.pose or middle_of_map(self._node)
            self._marker_out.publish(caption(frame, "state", colour, pose, text, below=True))
