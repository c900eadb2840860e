"""The `landmark_detector` node."""

import numpy as np
from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.programs.landmark_detector import LandmarkDetectorSettings
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import Scan
from probrob_ros.ingest.plain_messages import landmark_cloud
from probrob_ros.nodes.runtime.base import ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.markers import GREEN, line_marker
from probrob_ros.nodes.runtime.messages import convert
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.perception.features.detector import detect

_PATIENCE = 2  # seconds of scans


class LandmarkDetectorNode(ManagedNode[LandmarkDetectorSettings]):
    """Publishes the corners, poles and reflectors of each scan, in the base frame."""

    def set_up(self) -> None:
        self._sensors = Sensors(self, ("scan",), lambda measurement: dispatch(measurement, {Scan: self._detect}))
        self._topic, self._landmarks_out, self._ticks = self.settings.values()["landmarks_topic"], None, 0
        if not self.settings.yield_to_other_detectors:
            self._landmarks_out = self.advertise(PointCloud2, self._topic)
        self._lines = Display(self, MarkerArray, "~/lines")

    def tick(self) -> None:
        """If it is to yield, it advertises only after finding itself alone: a topic can have only one type."""
        self._ticks += bool(self.tally.used)
        others = self.count_publishers(self.resolve_topic_name(self._topic)) - bool(self._landmarks_out)
        if others and self.settings.yield_to_other_detectors:
            if self._landmarks_out:
                self.destroy_publisher(self._landmarks_out)
            self._landmarks_out, self._ticks = None, 0
            self._sensors.report.set(Status.TRACKING, "silent, since another node publishes landmarks")
        elif not self._landmarks_out and self._ticks >= _PATIENCE:
            self._landmarks_out = self.advertise(PointCloud2, self._topic)

    def _detect(self, scan: Scan) -> None:
        if not (self.active and self._landmarks_out):
            return
        (points, segments), frame = detect(scan, self.settings.detector), self._sensors.ingest.odometry.base_frame
        self._landmarks_out.publish(convert(landmark_cloud(scan.stamp, frame, points), PointCloud2()))
        ends = np.array([segment.ends for segment in segments])
        self._lines.show(lambda: MarkerArray(markers=[line_marker(frame, "lines", GREEN, 0.03, ends)]))
        self._sensors.report.set(Status.TRACKING, "detecting", {"landmarks": len(points), "lines": len(segments)})
