"""The base of SLAM nodes, and the `~/save` service."""

import itertools
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
from nav_msgs.msg import Path as PathMessage
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.measurements import NANOSECONDS, Measurement
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.files import staged
from probrob_ros.formats.saved_maps import write_maps
from probrob_ros.formats.tum import write_tum
from probrob_ros.nodes.base import LATCHED, ManagedNode
from probrob_ros.nodes.estimating import EstimatorNode
from probrob_ros.nodes.markers import landmark_markers
from probrob_ros.nodes.messages import path_message
from probrob_ros.nodes.settings import SlamSettings
from probrob_ros.slam.interface import Slam

log = logging.getLogger(__name__)

S = TypeVar("S", bound=SlamSettings)
M = TypeVar("M", bound=Slam)
_PATH_STEP = (0.05, 0.1)  # metres, radians
_MOST_SHOWN = 500  # poses of the path


def offer_save(node: ManagedNode[Any], write: Callable[[Path], None]) -> None:
    """Serve `~/save`: fill a new folder under `save_directory`, whole or not at all, and answer with its path."""

    def save(_: Any, response: Any) -> None:
        parent = Path(os.path.expanduser(node.settings.saving.save_directory)).absolute()
        stem = f"{node.get_name()}_{time.strftime('%Y%m%d_%H%M%S')}"
        names = itertools.chain([stem], (f"{stem}_{number}" for number in itertools.count(2)))
        name = next(name for name in names if not os.path.exists(parent / name))
        try:
            with staged(parent) as scratch:
                (scratch / name).mkdir()
                write(scratch / name)
            response.success, response.message = True, str(parent / name)
            log.info("Saved to %s", response.message)
        except InputError as error:
            response.message = str(error)
            log.error("Not saved: %s", error)

    node.serve(Trigger, "~/save", save)


class SlamNode(EstimatorNode[S], Generic[S, M]):
    """Maps from the first measurement on. The map frame starts as the odometry frame, unless `initial_pose` is set."""

    def set_up(self) -> None:
        super().set_up()
        self.restart()
        self._path_out = self.advertise(PathMessage, "~/path")
        self._landmarks_out = self.advertise(MarkerArray, "landmark_map", LATCHED)
        offer_save(self, self._save)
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
