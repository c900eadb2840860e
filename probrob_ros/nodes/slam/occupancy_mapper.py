"""The `occupancy_mapper` node."""

import copy
import re
from collections import deque
from dataclasses import replace
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid as GridMessage

from probrob_ros.catalog.programs.occupancy_mapper import OccupancyMapperSettings
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import NANOSECONDS, Fingerprint, Scan, Sonar
from probrob_ros.core.se2 import Pose
from probrob_ros.core.tally import Tally
from probrob_ros.formats.files import existing
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.formats.maps.radio_file import earlier_radio_maps
from probrob_ros.formats.maps.saved_maps import write_maps
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.pipeline import Event
from probrob_ros.mapping.occupancy import add_reading
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.mapping.range_mapper import RangeMapper
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, best_effort
from probrob_ros.nodes.runtime.inputs import PoseListener
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.nodes.slam.saving import Saver, Snapshot
from probrob_ros.slam.with_grid import overlaid

_PROBATION = 3 * NANOSECONDS  # that an estimator may take to notice that the robot was carried
_LONGEST_DOUBT = 30 * NANOSECONDS  # for which scans are held while it is `ambiguous`


class OccupancyMapperNode(ManagedNode[OccupancyMapperSettings]):
    """Draws each scan or sonar reading at an estimator's pose, and latches the map once a second.

    If the estimator is one of ours, scans are held for a moment, and dropped if it then says that it is lost.
    Signals go the same way into a radio map.
    """

    _mapper: RangeMapper
    _survey: RadioSurvey
    _held: deque[tuple[Scan | Sonar | Fingerprint, Pose]]
    _unpublished: int  # the stamp of the newest scan that the published map lacks

    def set_up(self) -> None:
        handlers = dict.fromkeys((Scan, Sonar, Fingerprint), self._take)
        self._sensors = Sensors(self, ("scan", "sonar", "signals"), lambda m: dispatch(m, handlers), self._react)
        self._pose = PoseListener(self, self._sensors, self.settings.pose)
        self._estimator_says, self._scanning = "", False
        status_topic, found = re.subn("[/_]pose$", "/status", self.settings.pose.pose_topic)
        if found:
            self.subscribe(DiagnosticStatus, status_topic, self._take_status, best_effort(10))
        self._saved = _load(self.settings.continue_from) if self.settings.continue_from else None
        self._earlier = earlier_radio_maps(self.settings.continue_from)
        self._restart()
        self._map_out = self.advertise(GridMessage, self.settings.map_topic, LATCHED)
        self._saver = Saver(self, self._sensors.report, self._snapshot)

    def start(self) -> None:
        if grid := self._grid(self._mapper):
            self._map_out.publish(grid_message(self.now, self._sensors.frame, grid))

    def apply(self, settings: OccupancyMapperSettings) -> None:
        self._mapper.parameters, self._mapper.cone = settings.models.mapping, settings.models.cone

    def tick(self) -> None:
        if not self._scanning and self._estimator_says == Status.TRACKING.value:
            self._draw_held(age=0)
        self._scanning = False
        if self._unpublished and (grid := self._grid(self._mapper)):
            self._map_out.publish(grid_message(self._unpublished, self._sensors.frame, grid))
            self._unpublished = 0

    def _react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            self._saver.rescue()
            self._restart()

    def _restart(self) -> None:
        self._mapper, self._held, self._unpublished = self.settings.models.mapper(self.tally), deque(), 0
        self._survey = RadioSurvey(self._earlier)
        self._pose.forget()

    def _take_status(self, message: Message) -> None:
        if Status.LOST.value in (message.message, self._estimator_says):
            self.tally.drop("scan", "the estimator is lost", count=len(self._held))
            self._held.clear()
            self._pose.forget()
        self._estimator_says = message.message

    def _take(self, scan: Scan | Sonar | Fingerprint) -> None:
        if not self.active:
            return
        if self._estimator_says == Status.LOST.value:
            self.tally.drop("scan", "the estimator is lost")
            self._sensors.report.set(Status.LOST, "drawing nothing until the estimator has found the robot")
        elif pose := self._pose.pose_at(scan):
            self._held.append((scan, pose))
            self._scanning = True
            self._saver.note(scan.odom)
            ages = {"": 0, Status.AMBIGUOUS.value: _LONGEST_DOUBT}
            self._draw_held(ages.get(self._estimator_says, _PROBATION))
            self._sensors.report.set(Status.TRACKING, "mapping at the given pose")

    def _draw_held(self, age: int) -> None:
        while self._held and self._held[-1][0].stamp - self._held[0][0].stamp >= age:
            scan, pose = self._held.popleft()
            _add(self._mapper, self._survey, scan, pose, self.tally)
            self._unpublished = scan.stamp

    def _grid(self, mapper: RangeMapper) -> OccupancyGrid | None:
        grid = mapper.grid()
        return overlaid(self._saved, grid) if self._saved and grid else grid or self._saved

    def _snapshot(self) -> Snapshot:
        if not (self._held or self._survey or self._mapper.grid()):
            raise InputError(f"nothing has been mapped yet; {self.missing() or 'no scan has had a return'}")
        mapper, survey, held = copy.deepcopy(self._mapper), self._survey.frozen(), list(self._held)

        def write(folder: Path) -> None:
            while held:
                _add(mapper, survey, *held.pop(0), Tally())
            grid, radio = self._grid(mapper), survey.radio_map()
            if not (grid or radio):
                raise InputError("nothing has been mapped yet; no scan has had a return")
            write_maps(folder, grid, None, radio)

        return Snapshot(write, write)


def _add(
    mapper: RangeMapper, survey: RadioSurvey, reading: Scan | Sonar | Fingerprint, pose: Pose, tally: Tally
) -> None:
    if isinstance(reading, Fingerprint):
        survey.add(replace(reading, odom=pose))
    else:
        add_reading(mapper.add, reading, pose, tally)


def _load(path: str) -> OccupancyGrid:
    given = existing(path, "saved map")
    return load_map(given / "map.yaml" if given.is_dir() else given, keep_grey_unknown=True)
