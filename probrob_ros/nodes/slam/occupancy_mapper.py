"""The `occupancy_mapper` node."""

from functools import partial

from nav_msgs.msg import OccupancyGrid as GridMessage

from probrob_ros.catalog.programs.occupancy_mapper import OccupancyMapperSettings
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.measurements import Scan
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.maps.saved_maps import write_maps
from probrob_ros.ingest.pipeline import Event
from probrob_ros.mapping.occupancy import OccupancyMapper, add_scan
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.inputs import PoseListener
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.runtime.sensors import Sensors
from probrob_ros.nodes.slam.saving import Saver, Snapshot

_STANDING = (0.05, 0.1)  # metres, radians


class OccupancyMapperNode(ManagedNode[OccupancyMapperSettings]):
    """Draws each scan at an estimator's pose, and latches the map once a second."""

    _mapper: OccupancyMapper
    _place: Pose | None  # where the robot last moved to
    _unpublished: int  # the stamp of the newest scan that the published map lacks

    def set_up(self) -> None:
        self._sensors = Sensors(self, ("scan",), lambda m: dispatch(m, {Scan: self._draw}), self._react)
        self._pose = PoseListener(self, self._sensors, self.settings.pose)
        self._restart()
        self._map_out = self.advertise(GridMessage, self.settings.map_topic, LATCHED)
        self._saver = Saver(self, self._snapshot)

    def apply(self, settings: OccupancyMapperSettings) -> None:
        self._mapper.parameters = settings.mapping

    def _react(self, event: Event) -> None:
        if event is Event.CLOCK_RESET:
            self._saver.rescue()
            self._restart()

    def _draw(self, scan: Scan) -> None:
        if self.active and (pose := self._pose.pose_at(scan)):
            add_scan(self._mapper, scan, pose, self.tally)
            self._unpublished, self._saver.unsaved = scan.stamp, True
            if not (self._place and pose.is_near(self._place, *_STANDING)):
                self._place = pose
            self._sensors.report.set(Status.TRACKING, "mapping at the given pose")

    def tick(self) -> None:
        if self._unpublished and (grid := self._mapper.grid()):
            self._map_out.publish(grid_message(self._unpublished, self._sensors.frame, grid))
            self._unpublished = 0

    def _restart(self) -> None:
        self._mapper, self._unpublished, self._place = OccupancyMapper(self.settings.mapping), 0, None
        self._pose.forget()

    def _snapshot(self) -> Snapshot:
        grid = self._mapper.grid()
        if grid is None:
            raise InputError(f"nothing has been mapped yet; {self.missing() or 'no scan has had a return'}")
        write = partial(write_maps, grid=grid, landmarks=None)
        return Snapshot(write, write, self._place)
