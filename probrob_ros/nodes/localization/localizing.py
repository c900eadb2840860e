"""The part that runs a localizer from its entry, and the node that needs nothing more."""

import importlib
from collections.abc import Callable
from typing import Any, cast

from probrob_ros.catalog.common import LocalizerSettings, MapInput
from probrob_ros.catalog.entry import Setup
from probrob_ros.catalog.lookup import entry_of
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.parameters import Parameters, part_of
from probrob_ros.formats.maps.floors import FloorFiles
from probrob_ros.formats.maps.landmark_file import LandmarkFile, load_landmarks
from probrob_ros.formats.maps.radio_file import RadioFile, radio_maps_for
from probrob_ros.ingest.pipeline import Event
from probrob_ros.localization.start import Localizer
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.localization.floor_maps import FloorMaps
from probrob_ros.nodes.localization.radio_display import RadioDisplay
from probrob_ros.nodes.localization.start_pose import StartPose
from probrob_ros.nodes.runtime.base import ManagedNode, Part
from probrob_ros.nodes.runtime.earth import Earth
from probrob_ros.nodes.runtime.inputs import MapListener
from probrob_ros.nodes.runtime.pose_output import PoseOutput
from probrob_ros.nodes.runtime.sensors import Sensors


class Localization(Part):
    """Makes the localizer once it has its maps, and keeps its belief through later ones.

    `show` is called with the localizer and each estimate that was published.

    Attributes:
        setup: With the maps as they are now.
        sensors: The inputs.
        start_pose: Holds the localizer.
    """

    def __init__(self, node: ManagedNode[Any], show: Callable[[Any, Estimate], None] = lambda *_: None) -> None:
        super().__init__(node)
        self._entry = entry = entry_of(node.program)
        file = part_of(node.settings, LandmarkFile).landmarks_file
        by_fixes = entry.goes_by_fixes and node.settings.ingest.values()["fix_topic"]
        if not (file or by_fixes) and "landmarks" in entry.needs:
            raise InputError("there are no landmarks to localize among; set landmarks_file")
        self._floor_maps = (
            FloorMaps(node, lambda: self.localizer.floor) if part_of(node.settings, FloorFiles).files else None
        )
        floors = self._floor_maps.floors if self._floor_maps else ()
        radio = None if floors else radio_maps_for([], part_of(node.settings, RadioFile).files)[0]
        if not radio and "radio" in entry.needs:
            raise InputError("there is no radio map to localize in; set radio_map_file")
        for library in (*entry.libraries, *["scipy.spatial"] * bool(file or floors or radio)):
            importlib.import_module(library)
        landmarks, self._show = load_landmarks(file) if file else None, show
        self.setup = Setup(node.settings.seed.generator(), node.tally, run_on_thread, landmarks=landmarks)
        self.setup = self.setup._replace(grid=floors[0].grid if floors else None, floors=floors, radio=radio)
        self.sensors = Sensors(node, entry.inputs_for(self.setup), self._measure, self._react)
        self.sensors.defers_transforms = True
        self._output = PoseOutput(node, self.sensors, entry.pose_topic)
        self.start_pose = StartPose(node, self.sensors, self._output, [floor.name for floor in floors])
        self._output.floor = floors[0].name if floors else ""
        if "fix" in entry.inputs:
            topic = part_of(node.settings, MapInput).map_topic if entry.takes("grid") and not floors else ""
            Earth(node, self.sensors, self._output, lambda: self.start_pose.localizer, map_topic=topic)
        if entry.takes("grid") and not floors:
            MapListener(node, self.sensors, self._use_map)
        if radio or any(floor.radio for floor in floors):
            radios = {floor.name: floor.radio for floor in floors} or {"": radio}
            RadioDisplay(node, self.sensors.ingest.global_frame, radios, lambda: self.localizer.floor if floors else "")
        self._create()

    @property
    def localizer(self) -> Any:
        """The localizer.

        Raises:
            InputError: While its map has not come.
        """
        if self.start_pose.localizer is None:
            raise InputError(self.node.missing())
        return self.start_pose.localizer

    @property
    def given(self) -> OccupancyGrid | None:
        """The map that came from outside."""
        return self.setup.grid

    def apply(self, settings: LocalizerSettings) -> None:
        if self.start_pose.localizer:
            self._entry.reconfigure(self.localizer, self._parameters(settings), self.setup)

    def _parameters(self, settings: LocalizerSettings) -> Parameters:
        return self._entry.parameters.taking(settings.values())

    def _create(self) -> None:
        if self.setup.grid or "grid" not in self._entry.needs:
            self.start_pose.localizer = cast(
                Localizer, self._entry.create(self._parameters(self.node.settings), self.setup)
            )

    def _use_map(self, grid: OccupancyGrid) -> None:
        self.setup = self.setup._replace(grid=grid)
        if self.start_pose.localizer is None:
            self._create()
        elif self.node.settings.always_reset_initial_pose:
            self._restart()
        else:
            self.apply(self.node.settings)

    def _restart(self) -> None:
        self.start_pose.reset()
        self._create()

    def _measure(self, measurement: Measurement) -> None:
        localizer = self.start_pose.ready(measurement.odom)
        if localizer and (estimate := self._output.update(localizer, measurement)):
            self._show(localizer, estimate)
        if self._floor_maps:
            self._floor_maps.follow()

    def _react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            self._output.time_jumped()
            self._restart()
        elif self.start_pose.localizer and self.start_pose.started:
            self.localizer.odometry_jumped()


class LocalizerNode(ManagedNode[LocalizerSettings]):
    """A localizer with nothing to show but its pose."""

    def set_up(self) -> None:
        Localization(self)
