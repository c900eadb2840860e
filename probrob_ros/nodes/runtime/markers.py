"""Markers for RViz."""

from collections.abc import Iterable

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import ellipse_axes
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.rviz import label
from probrob_ros.ingest.fields import Message
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.nodes.runtime.messages import header, place

Colour = tuple[float, float, float, float]
BLUE, PURPLE = (0.1, 0.4, 0.8, 1.0), (0.6, 0.2, 0.75, 1.0)
GREEN, ORANGE, RED = (0.0, 0.45, 0.15, 1.0), (0.8, 0.35, 0.0, 1.0), (0.9, 0.1, 0.1, 1.0)


def marker(frame: str, group: str, kind: int, colour: Colour, size: tuple[float, float, float], pose: Pose) -> Message:
    """A marker that is drawn at whatever time RViz is showing."""
    message = Marker(
        header=header(0, frame), ns=group, type=kind, color=ColorRGBA(**dict(zip("rgba", colour, strict=True)))
    )
    message.scale.x, message.scale.y, message.scale.z = map(float, size)
    place(message.pose.position, message.pose.orientation, pose)
    return message


def text_marker(frame: str, group: str, colour: Colour, height: float, pose: Pose, text: str) -> Message:
    """Text that faces the viewer. RViz takes `scale.x` for the width of a space, and draws a metre if it is 0."""
    message = marker(frame, group, Marker.TEXT_VIEW_FACING, colour, (height / 2, 0, height), pose)
    message.text = text
    return message


def status_marker(frame: str, pose: Pose, status: Status, reason: str, floor: str = "") -> Message:
    """The status, and its reason or else its floor, above the robot."""
    colour = {Status.TRACKING: GREEN, Status.LOST: RED, Status.STALE: RED}.get(status, ORANGE)
    return caption(frame, "status", colour, pose, label(status.value, floor if status is Status.TRACKING else reason))


def caption(frame: str, group: str, colour: Colour, pose: Pose, text: str, *, below: bool = False) -> Message:
    """Text that stays clear of the robot, however many lines it has, and lies over the map."""
    height = 0.3
    offset = 0.6 + height * len(text.splitlines()) / 2
    message = text_marker(frame, group, colour, height, Pose(pose.x, pose.y + (-offset if below else offset)), text)
    message.pose.position.z = 0.5
    return message


def line_marker(frame: str, group: str, colour: Colour, width: float, ends: Array) -> Message:
    """Line segments, from their ends (N, 2, 2)."""
    message = marker(frame, group, Marker.LINE_LIST, colour, (width, 0, 0), Pose())
    message.points = [Point(x=x, y=y) for x, y in ends.reshape(-1, 2).tolist()]
    message.action = Marker.ADD if len(ends) else Marker.DELETE
    return message


def ellipse_marker(frame: str, group: str, colour: Colour, centre: Array | Pose, covariance: Array) -> Message:
    """A position's 95% ellipse, as a flat disc, and at least a decimetre wide so that it can be seen."""
    long, short, direction = ellipse_axes(covariance)
    size = max(2 * long, 0.1), max(2 * short, 0.1), 0.01
    return marker(frame, group, Marker.CYLINDER, colour, size, Pose(centre[0], centre[1], direction))


def replacing(markers: Iterable[Message]) -> Message:
    """A MarkerArray that first clears what was drawn before."""
    return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *markers])


def landmark_markers(frame: str, landmarks: LandmarkMap) -> Message:
    """Each landmark's ellipse and id."""
    markers = []
    for index, (number, centre, covariance) in enumerate(
        zip(landmarks.ids, landmarks.positions, landmarks.covariances, strict=True)
    ):
        name = text_marker(frame, "ids", PURPLE, 0.25, Pose(centre[0], centre[1] + 0.25), str(number))
        ellipse = ellipse_marker(frame, "ellipses", (*PURPLE[:3], 0.5), centre, covariance)
        name.id = ellipse.id = index
        markers += [ellipse, name]
    return replacing(markers)
