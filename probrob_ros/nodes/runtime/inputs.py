"""Parts that several nodes have: the map, and another node's pose."""

import logging
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid as GridMessage
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from probrob_ros.catalog.common import MapInput, PoseInput
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.parameters import part_of
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.fields import Message, frame_name, grid_of, placement_of, stamp_of
from probrob_ros.ingest.floor_frames import floor_of
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part, best_effort
from probrob_ros.nodes.runtime.diagnostics import silence
from probrob_ros.nodes.runtime.sensors import Sensors

log = logging.getLogger(__name__)

_FARTHEST_CARRIED = (0.5, 0.5)  # metres, radians; some estimators fall silent while the robot stands


class MapListener(Part):
    """Calls back with each map that differs from the last, or is another floor's."""

    def __init__(self, node: ManagedNode[Any], sensors: Sensors, callback: Callable[[OccupancyGrid], None]) -> None:
        super().__init__(node)
        self.grid: OccupancyGrid | None = None
        self._sensors, self._callback, self._topic = sensors, callback, part_of(node.settings, MapInput).map_topic
        self._volatile, self.floor = False, ""
        node.subscribe(GridMessage, self._topic, self._take, LATCHED)

    def missing(self) -> str:
        return (
            "" if self.grid else "no map " + silence(self.node, self._topic, "nav_msgs/msg/OccupancyGrid", "map_topic")
        )

    def tick(self) -> None:
        """Also listen to a publisher that does not latch, which a latched subscription cannot hear."""
        if self.grid or self._volatile:
            return
        for info in self.node.get_publishers_info_by_topic(self.node.resolve_topic_name(self._topic)):
            offered = info.qos_profile
            if (
                offered.durability != DurabilityPolicy.TRANSIENT_LOCAL
                or offered.reliability != ReliabilityPolicy.RELIABLE
            ):
                log.warning(
                    "'%s' is not published reliable and transient-local; waiting for it to be sent again", self._topic
                )
                self.node.subscribe(
                    GridMessage, self._topic, self._take, QoSProfile(depth=1, reliability=offered.reliability)
                )
                self._volatile = True
                return

    def _take(self, message: Message) -> None:
        if self.grid and part_of(self.node.settings, MapInput).first_map_only:
            return
        grid, frame, wanted = grid_of(message), frame_name(message.header.frame_id), self._sensors.ingest.global_frame
        before, self.floor = self.floor, floor_of(frame, wanted)
        if frame and frame != wanted and not self.floor:
            self.node.tally.warn_once("map frame", f"The map is in '{frame}', but global_frame_id is '{wanted}'")
        if self.grid is None or grid.identity != self.grid.identity or self.floor != before:
            log.info("Received a map of %d×%d cells of %g m", *grid.cells.shape[::-1], grid.resolution)
            self.grid = grid
            self._callback(grid)


def middle_of_map(node: ManagedNode[Any]) -> Pose:
    """Where a node's status is sure to be seen while it knows no pose."""
    grids = [part.grid for part in node.parts if isinstance(part, MapListener) and part.grid]
    return Pose(*grids[0].extent.mean(axis=0).tolist()) if grids else Pose()


class PoseListener(Part):
    """The pose by some estimator, carried on by odometry.

    Its pose topic is better than TF: map→odom is dated ahead, so a look-up at a scan's stamp finds an old correction.
    """

    def __init__(self, node: ManagedNode[Any], sensors: Sensors, settings: PoseInput) -> None:
        super().__init__(node)
        self._sensors, self._topic = sensors, settings.pose_topic
        self.forget()
        if self._topic:
            node.subscribe(PoseWithCovarianceStamped, self._topic, self._take_pose, best_effort(10))
        else:
            node.subscribe(TFMessage, "/tf", self._take_transforms, best_effort(100))

    def forget(self) -> None:
        self._latest: tuple[int, Pose] | None = None  # a pose, or map→odom, with its stamp
        self._outdated = False

    def missing(self) -> str:
        if self._latest and not self._outdated:
            return ""
        source = f"pose has come on '{self._topic}'" if self._topic else "map→odom has come on TF"
        return f"no new {source}" if self._latest else f"no {source}"

    def pose_at(self, measurement: Measurement) -> Pose | None:
        """The pose in the map at a measurement, unless the estimator has fallen silent while the robot drove on."""
        if not (self._latest and (then := self._sensors.ingest.odom_at(self._latest[0]))):
            return None
        (stamp, given), odom = self._latest, measurement.odom
        age = (measurement.stamp - stamp) / NANOSECONDS
        self._outdated = age > self.node.settings.sensor_timeout and not then.is_near(odom, *_FARTHEST_CARRIED)
        if self._outdated:
            self._sensors.report.set(Status.SEARCHING, "the last pose is too old to carry on by odometry")
            return None
        return given.compose(then.step_to(odom) if self._topic else self._sensors.ingest.own_odom(measurement))

    def _take_pose(self, message: Message) -> None:
        frame, wanted, pose = frame_name(message.header.frame_id), self._sensors.ingest.global_frame, message.pose.pose
        if frame != wanted and not floor_of(frame, wanted):
            raise InputError(f"the pose is in '{frame}'; set global_frame_id, which is '{wanted}'")
        self._latest = stamp_of(message), placement_of(pose.position, pose.orientation).planar

    def _take_transforms(self, message: Message) -> None:
        ingest = self._sensors.ingest
        for entry in message.transforms:
            link = frame_name(entry.header.frame_id), frame_name(entry.child_frame_id)
            if link == (ingest.global_frame, ingest.odometry.odom_frame):
                correction = placement_of(entry.transform.translation, entry.transform.rotation).planar
                self._latest = stamp_of(entry), correction
