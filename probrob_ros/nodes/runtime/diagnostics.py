"""What a node tells the world about itself, and what it can find out about its topics."""

import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.qos import QoSCompatibility, qos_check_compatible

from probrob_ros.core.estimate import Status
from probrob_ros.formats.bags.recording import OWN_PICTURES
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.messages import header
from probrob_ros.recovery.judge import overruled

log = logging.getLogger(__name__)

# Our own pictures have the types of scans and maps, and are no input.
_PICTURES = (*OWN_PICTURES, "/likelihood_map", "/belief_map", "/value_function")
_LEVELS = {
    Status.TRACKING: DiagnosticStatus.OK,
    Status.LOST: DiagnosticStatus.ERROR,
    Status.STALE: DiagnosticStatus.STALE,
}


class StatusBoard:
    """`~/status`, repeated on `/diagnostics`, with the node's counts and warnings."""

    def __init__(self, node: ManagedNode[Any]) -> None:
        self._node = node
        self._status_out = node.advertise(DiagnosticStatus, "~/status", LATCHED)
        self._diagnostics_out = node.advertise(DiagnosticArray, "/diagnostics")

    def publish(self, level: bytes, word: str, values: Mapping[str, str]) -> None:
        tally = self._node.tally
        entries = dict(values)
        entries |= {f"used {what}": str(count) for what, count in tally.used.items()}
        entries |= {f"dropped {what}": str(count) for what, count in tally.dropped.items()}
        entries |= {f"warning {index}": text for index, text in enumerate(list(tally.warnings.values()), 1)}
        status = DiagnosticStatus(
            level=level, name=self._node.full_name.lstrip("/"), message=word, hardware_id="probrob_ros"
        )
        status.values = [KeyValue(key=key, value=value) for key, value in entries.items()]
        self._status_out.publish(status)
        self._diagnostics_out.publish(DiagnosticArray(header=header(self._node.now, ""), status=[status]))


class StatusReport:
    """A node's `Status` with its reason and figures, on a status board.

    Attributes:
        status: The present one.
        remarks: Values that stay, whatever the status.
        listeners: Each is called with the status and the reason whenever they are published.
    """

    def __init__(self, node: ManagedNode[Any]) -> None:
        self.status, self._reason, self._floor = Status.SEARCHING, "no estimate yet", ""
        self._figures: Mapping[str, float] = {}
        self.remarks: Mapping[str, str] = {}
        self.listeners: list[Callable[[Status, str], None]] = []
        self._node, self._board = node, StatusBoard(node)

    def set(
        self, status: Status, reason: str = "", figures: Mapping[str, float] | None = None, floor: str = ""
    ) -> None:
        """A change of status or floor is published at once."""
        status, reason = overruled(status, reason, self._node.tally.fault)
        changed, self._floor = status is not self.status or floor not in ("", self._floor), floor or self._floor
        self.status, self._reason, self._figures = status, reason, figures or {}
        if changed:
            log.log(logging.INFO if status is Status.TRACKING else logging.WARNING, "%s: %s", status.value, reason)
            self.publish()

    def publish(self) -> None:
        reason = "; ".join(filter(None, dict.fromkeys([self._node.missing(), self._reason])))
        floor = {"floor": self._floor} if self._floor else {}
        values = {"reason": reason, **floor, **self.remarks} | {
            name: f"{value:.4g}" for name, value in self._figures.items()
        }
        self._board.publish(_LEVELS.get(self.status, DiagnosticStatus.WARN), self.status.value, values)
        for listener in self.listeners:
            listener(self.status, reason)


def qos_faults(node: Any) -> Iterator[str]:
    """Publishers that one of the node's subscriptions cannot hear."""
    for subscription in list(node.subscriptions):
        for info in node.get_publishers_info_by_topic(subscription.topic_name):
            verdict, reason = qos_check_compatible(info.qos_profile, subscription.qos_profile)
            if verdict == QoSCompatibility.ERROR:
                cause = reason.removeprefix("ERROR: ").partition(";")[0]
                remedy = "publish it reliable, and tf_static and maps also transient-local"
                yield f"Incompatible QoS on {subscription.topic_name}: {cause}; {remedy}"


def warn_of_rival_clocks(node: ManagedNode[Any]) -> None:
    """Say so if simulated time has several sources."""
    if node.count_publishers("/clock") > 1:
        names = ", ".join(sorted(info.node_name for info in node.get_publishers_info_by_topic("/clock")))
        node.tally.warn_once(
            "rival clocks",
            f"Several nodes publish /clock ({names}), so time will leap between them; "
            "stop all but one, or give each run its own ROS_DOMAIN_ID",
        )


def silence(node: Any, topic: str, kind: str, parameter: str) -> str:
    """That nothing has come on a topic, and which others have its type."""
    name = node.resolve_topic_name(topic)
    others = [
        other
        for other, kinds in node.get_topic_names_and_types()
        if kind in kinds and other != name and not other.endswith(_PICTURES) and node.count_publishers(other)
    ]
    hint = (
        f" (set {parameter} to one of: {', '.join(sorted(others)[:5])})"
        if others and not node.count_publishers(name)
        else ""
    )
    return f"has come on '{name}'{hint}"
