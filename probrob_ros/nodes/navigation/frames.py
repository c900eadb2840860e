"""The part that brings a pose from any frame of TF into the map's."""

import math
from typing import Any

from tf2_msgs.msg import TFMessage

from probrob_ros.core.errors import InputError
from probrob_ros.core.rotations import rotation_matrix
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, placement_of, stamp_of
from probrob_ros.ingest.floor_frames import floor_of, frame_of
from probrob_ros.ingest.sync.transforms import TransformBuffer
from probrob_ros.nodes.runtime.base import STATIC_TF, ManagedNode, Part
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.planning.failure import Cause, NoRouteError

_LATEST = 2**63  # a stamp that no transform is after


class Frames(Part):
    """The ingest holds all of TF but the transforms that start at the map frame. This adds those.

    Attributes:
        floor: That of the map which is driven on, if there are several.
    """

    def __init__(self, node: ManagedNode[Any], sensors: Sensors) -> None:
        super().__init__(node)
        self._sensors, self._from_map = sensors, TransformBuffer()
        self.floor = ""
        sensors.on_transforms.append(self._take)
        node.subscribe(TFMessage, "/tf_static", lambda message: self._take(message, static=True), STATIC_TF)

    def forget(self) -> None:
        """Time has jumped back."""
        self._from_map.clear_dynamic()

    def pose_of(self, message: Message) -> Pose:
        """A PoseStamped in the map frame. Stamp 0 stands for now, and no frame for the map's.

        Raises:
            NoRouteError: If it is no pose, is on another floor, or TF does not lead there.
        """
        try:
            position, orientation = placement_of(message.pose.position, message.pose.orientation)
        except InputError as error:
            raise NoRouteError(f"the pose is unusable: {error}", Cause.INVALID_INPUT) from None
        matrix = self._matrix(frame_name(message.header.frame_id), stamp_of(message) or _LATEST)
        x, y, _, _ = matrix @ (*position, 1)
        forward = matrix[:2, :3] @ rotation_matrix(orientation)[:, 0]
        return Pose(float(x), float(y), math.atan2(forward[1], forward[0]))

    def floor_of(self, frame: str) -> str:
        """The floor that a frame names, or hangs from in TF."""
        frames = self._sensors.ingest.transforms.lineage(frame_name(frame)) if frame else []
        return next(filter(None, (floor_of(each, self._sensors.frame) for each in frames)), "")

    def origin_of(self, frame: str) -> Pose:
        """That of a frame in the map frame, now. It raises as `pose_of` does."""
        matrix = self._matrix(frame_name(frame), _LATEST)
        return Pose(float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0]))

    def _matrix(self, frame: str, stamp: int) -> Any:
        tree, wanted = self._sensors.ingest.transforms, self._sensors.frame
        if floor := self.floor_of(frame):
            if floor != self.floor:
                here = f"the robot is on floor {self.floor}" if self.floor else "the map is of no floor of that name"
                raise NoRouteError(f"the goal is on floor {floor}, and {here}", Cause.GOAL_OUTSIDE_MAP)
            wanted = frame_of(floor, wanted)
        if (direct := tree.lookup(wanted, frame or wanted, stamp)) is not None:
            return direct
        root = tree.lineage(frame)[-1]
        upper, lower = self._from_map.lookup(wanted, root, stamp), tree.lookup(root, frame, stamp)
        if upper is None or lower is None:
            raise NoRouteError(f"TF does not lead from '{frame}' to '{wanted}'", Cause.TF_ERROR)
        return upper @ lower

    def _take(self, message: Message, *, static: bool = False) -> None:
        for entry in message.transforms:
            if (parent := frame_name(entry.header.frame_id)) == self._sensors.frame:
                placement = placement_of(entry.transform.translation, entry.transform.rotation)
                self._from_map.add(parent, frame_name(entry.child_frame_id), stamp_of(entry), placement, static=static)
