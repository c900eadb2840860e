"""The part that runs a SLAM method from its entry, and the node that needs nothing more."""

import importlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nav_msgs.msg import Path as PathMessage
from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.common import EstimatorSettings
from probrob_ros.catalog.entry import Setup
from probrob_ros.catalog.lookup import entry_of
from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.parameters import part_of
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.geojson import GEOJSON_FILE, write_geojson
from probrob_ros.formats.mapped import write_mapped
from probrob_ros.formats.maps.radio_file import earlier_radio_maps
from probrob_ros.formats.tum import write_tum
from probrob_ros.ingest.pipeline import Event
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.landmark.range_bearing import RangeBearingParameters
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.earth import Earth
from probrob_ros.nodes.runtime.markers import landmark_markers
from probrob_ros.nodes.runtime.messages import path_message
from probrob_ros.nodes.runtime.pose_output import PoseOutput
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.nodes.slam.saving import Saver, Snapshot
from probrob_ros.slam.audited import AuditedSlam
from probrob_ros.slam.interface import GridSlam, Mapped
from probrob_ros.slam.steady_clock import SteadyClock
from probrob_ros.slam.verdict import Verdict

_PATH_STEP = (0.05, 0.1)  # metres, radians
_MOST_SHOWN = 500  # poses of the path, and landmarks; more would take long enough to hold up TF


class Mapping(Part):
    """Maps from the first measurement on. The map frame starts as the odometry frame, unless `initial_pose` is set.

    Attributes:
        slam: None until then.
        sensors: The inputs.
        output: The pose and TF.
        track: Gives the path (N, 4) to show and save; by default, the one believed at the time.
        freeze: Gives the method's maps as they stand, and a function, for any thread, that makes the best of them.
        landmarks: Gives the landmarks to show.
        show: Is called with the method and each estimate that was published.
    """

    def __init__(self, node: ManagedNode[Any]) -> None:
        super().__init__(node)
        self._entry = entry = entry_of(node.program)
        for library in entry.libraries:
            importlib.import_module(library)
        self.slam: Any = None
        self.track: Callable[[], Array] = lambda: np.array(self._path).reshape(-1, 4)
        self.freeze: Callable[[], tuple[Mapped, Callable[[], Mapped]]] = self._freeze
        self.landmarks: Callable[[], LandmarkMap] = lambda: self.slam.landmarks()  # noqa: PLW0108 (it comes later)
        self.show: Callable[[Any, Estimate], None] = lambda *_: None
        self._path: list[tuple[float, float, float, float]] = []
        self._audited: AuditedSlam  # once there is a method
        self._setup = Setup(node.settings.seed.generator(), node.tally, run_on_thread)
        self.sensors = Sensors(node, (*entry.inputs, "signals"), self._measure, self._react)
        self.output = PoseOutput(node, self.sensors, entry.pose_topic)
        if "fix" in entry.inputs:
            Earth(node, self.sensors, self.output, lambda: self.slam, announces=True)
        self._path_out = Display(node, PathMessage, "~/path")
        self._landmarks_out = Display(node, MarkerArray, "landmark_map", LATCHED)
        self._saver = Saver(node, self.sensors.report, self._snapshot)
        if node.settings.values().get("continue_from"):  # at once, so that a map of no use fails the configuration
            self._begin(Pose())

    def _begin(self, odom: Pose) -> None:
        """Make the method, for a robot at this odometry."""
        start = self.node.settings.start
        setup = self._setup._replace(start=start.pose_or(odom), start_is_given=start.set_initial_pose)
        self.slam = self._entry.create(self._entry.parameters.taking(self.node.settings.values()), setup)
        earlier = earlier_radio_maps(self.node.settings.values().get("continue_from", ""))
        self._audited = AuditedSlam(self.slam, self.node.tally, RadioSurvey(earlier))

    def apply(self, settings: EstimatorSettings) -> None:
        if self.slam:
            self._entry.reconfigure(self.slam, self._entry.parameters.taking(settings.values()), self._setup)

    def _measure(self, measurement: Measurement) -> None:
        if not self.node.active:
            return
        if self.slam is None:
            self._begin(self.sensors.ingest.odometry.track.to_raw(measurement.odom))
        self._saver.note(measurement.odom)
        if estimate := self.output.update(self._audited, measurement):
            self._show(estimate)

    def _react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            self.output.time_jumped()
            if self.slam:
                self._audited.clock_jumped()
        elif self.slam:
            self.slam.odometry_jumped()

    def _show(self, estimate: Estimate) -> None:
        seconds, last, frame = self._audited.clock.time, self._path[-1] if self._path else None, self.sensors.frame
        moved = last is None or (seconds > last[0] and not estimate.pose.is_near(Pose(*last[1:]), *_PATH_STEP))
        if moved and estimate.status not in (Status.LOST, Status.SEARCHING):
            self._path.append((seconds, *estimate.pose))
        self._path_out.show(lambda: path_message(estimate.stamp, frame, _thinned(self.track())))
        self._landmarks_out.show(lambda: landmark_markers(frame, _nearest(self.landmarks(), estimate.pose)))
        self.show(self.slam, estimate)

    def _snapshot(self) -> Snapshot:
        if self.slam is None:
            raise InputError(f"nothing has been mapped yet; {self.node.missing() or 'activate the node'}")
        (rough, finish), audited = self.freeze(), self._audited
        survey = audited.survey.frozen()
        path, sensor = np.array(self._path).reshape(-1, 4), part_of(self.node.settings, RangeBearingParameters)

        def write(folder: Path) -> Verdict:
            _write(mapped := finish(), survey, path, audited.clock, folder)
            audited.check_floors(mapped, sensor)
            return audited.audit.verdict(mapped, sensor)

        return Snapshot(write, partial(_write, rough, survey, path, audited.clock), len(rough.landmarks or ()))

    def _freeze(self) -> tuple[Mapped, Callable[[], Mapped]]:
        if isinstance(self.slam, GridSlam):
            mapped = self.slam.finish(part_of(self.node.settings, MappingParameters))
        else:
            mapped = Mapped(None, self.slam.landmarks(), apart=tuple(getattr(self.slam, "apart", ())))
        return mapped, lambda: mapped


def _write(mapped: Mapped, survey: RadioSurvey, path: Array, clock: SteadyClock, folder: Path) -> None:
    """Write the maps, and the method's path, or else the one believed at the time."""
    write_mapped(folder, mapped.with_signals(survey, lambda: path))
    write_tum(folder / "trajectory.tum", clock.restored(by_time(path if mapped.track is None else mapped.track)))
    if mapped.graph and mapped.track is not None and (datum := mapped.graph.datum):
        write_geojson(folder / GEOJSON_FILE, clock.restored(by_time(mapped.track)), datum)


def by_time(track: Array) -> Array:
    """A track (N, 4) with one pose for each time, in order."""
    return np.asarray(track[np.unique(track[:, 0], return_index=True)[1]])


def _nearest(landmarks: LandmarkMap, pose: Pose) -> LandmarkMap:
    rows = np.sort(np.hypot(*(landmarks.positions - pose[:2]).T).argsort()[:_MOST_SHOWN])
    return LandmarkMap(landmarks.ids[rows], landmarks.positions[rows], landmarks.covariances[rows])


def _thinned(track: Array) -> Array:
    return np.asarray(track[evenly(len(track), _MOST_SHOWN)])


class SlamNode(ManagedNode[EstimatorSettings]):
    """A SLAM method with nothing to show but its path and landmarks."""

    def set_up(self) -> None:
        Mapping(self)
