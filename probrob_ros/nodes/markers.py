"""Markers for RViz."""

from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from probrob_ros.core.estimate import Status
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message
from probrob_ros.nodes.messages import header, place

Colour = tuple[float, float, float, float]
GREEN, ORANGE, RED = (0.1, 0.7, 0.3, 1.0), (0.95, 0.55, 0.0, 1.0), (0.9, 0.1, 0.1, 1.0)


def marker(frame: str, group: str, kind: int, colour: Colour, size: tuple[float, float, float], pose: Pose) -> Message:
    """A marker that is drawn at whatever time RViz is showing."""
    message = Marker(
        header=header(0, frame), ns=group, type=kind, color=ColorRGBA(**dict(zip("rgba", colour, strict=True)))
    )
    message.scale.x, message.scale.y, message.scale.z = map(float, size)
    place(message.pose.position, message.pose.orientation, pose)
    return message


def status_marker(frame: str, pose: Pose, status: Status, reason: str) -> Message:
    """The status, and its reason unless all is well, above the robot."""
    colour = {Status.TRACKING: GREEN, Status.LOST: RED, Status.STALE: RED}.get(status, ORANGE)
    message = marker(frame, "status", Marker.TEXT_VIEW_FACING, colour, (0, 0, 0.3), Pose(pose.x, pose.y + 0.6))
    message.text = status.value if status is Status.TRACKING else f"{status.value}\n{reason}"
    message.pose.position.z = 0.5
    return message
