"""The base of SLAM nodes."""

from pathlib import Path
from typing import Generic, TypeVar

import numpy as np
from nav_msgs.msg import Path as PathMessage
from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.common import SlamSettings
from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.maps.saved_maps import write_maps
from probrob_ros.formats.tum import write_tum
from probrob_ros.ingest.pipeline import Event
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.estimating import EstimatorNode
from probrob_ros.nodes.runtime.markers import landmark_markers
from probrob_ros.nodes.runtime.messages import path_message
from probrob_ros.nodes.slam.saving import Saver
from probrob_ros.slam.interface import Slam

S = TypeVar("S", bound=SlamSettings)
M = TypeVar("M", bound=Slam)
_PATH_STEP = (0.05, 0.1)  # metres, radians
_MOST_SHOWN = 500  # poses of the path


class SlamNode(EstimatorNode[S], Generic[S, M]):
    """Maps from the first measurement on. The map frame starts as the odometry frame, unless `initial_pose` is set."""

    def set_up(self) -> None:
        super().set_up()
        self.restart()
        self._path_out = self.advertise(PathMessage, "~/path")
        self._landmarks_out = self.advertise(MarkerArray, "landmark_map", LATCHED)
        self._saver = Saver(self, self._save)
        self.subscribe_landmarks()

    # What a node fills in

    def build(self, start: Pose) -> M:
        raise NotImplementedError

    def track(self) -> Array:
        """The path (N, 4) to show and save."""
        return np.array(self._path).reshape(-1, 4)

    def write(self, slam: M, folder: Path) -> None:
        write_maps(folder, None, slam.landmarks())
        write_tum(folder / "trajectory.tum", self.track())

    # The flow

    @property
    def estimator(self) -> M | None:
        return self.slam

    def react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET and self.slam:
            self._saver.rescue()
        super().react(event)

    def restart(self) -> None:
        self.slam: M | None = None
        self._path: list[tuple[float, float, float, float]] = []

    def measure(self, measurement: Measurement) -> None:
        if self.slam is None and self.active:
            self.slam = self.build(self.settings.start.pose_or(self.ingest.odometry.track.to_raw(measurement.odom)))
        super().measure(measurement)

    def show(self, estimate: Estimate) -> None:
        seconds, last = estimate.stamp / NANOSECONDS, self._path[-1] if self._path else None
        if last is None or (seconds > last[0] and not estimate.pose.is_near(Pose(*last[1:]), *_PATH_STEP)):
            self._path.append((seconds, *estimate.pose))
        frame = self.ingest.global_frame
        if self.wanted(self._path_out):
            track = self.track()
            self._path_out.publish(path_message(estimate.stamp, frame, track[evenly(len(track), _MOST_SHOWN)]))
        if self.slam and self.wanted(self._landmarks_out):
            self._landmarks_out.publish(landmark_markers(frame, self.slam.landmarks()))

    def _save(self, folder: Path) -> None:
        if self.slam is None:
            raise InputError(f"nothing has been mapped yet; {self.missing() or 'activate the node'}")
        self.write(self.slam, folder)
