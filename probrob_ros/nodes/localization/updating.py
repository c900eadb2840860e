"""What `update_map` adds to the `amcl` node: the current map is published, saved, and taken up by the next run."""

import importlib
import logging
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from nav_msgs.msg import OccupancyGrid as GridMessage

from probrob_ros.catalog.common import MapInput
from probrob_ros.catalog.programs.amcl import Resuming
from probrob_ros.core.errors import InputError
from probrob_ros.core.measurements import Measurement
from probrob_ros.core.parameters import part_of
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.maps.map_file import save_map
from probrob_ros.formats.maps.masks import CLEARED_STAYS_BARRED, KEEP_OUT, save_masks
from probrob_ros.formats.maps.updated_maps import Lineage
from probrob_ros.ingest.pipeline import Event
from probrob_ros.mapping.updating.changes import MapChange
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.localization.localizing import Localization
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.slam.saving import Saver, Snapshot

log = logging.getLogger(__name__)

_TOPIC = "~/map"
_REMEMBERED = 3  # of the maps published, some seconds apart. An older one that comes back is a return to an old save.


class UpdatingLocalization(Localization):
    """Runs `Amcl` on the map that is given, or on what an earlier run has made of it."""

    def __init__(self, node: ManagedNode[Any], show: Callable[..., None]) -> None:
        source = part_of(node.settings, MapInput).map_topic
        if node.resolve_topic_name(_TOPIC) == node.resolve_topic_name(source):
            raise InputError(f"the updated map would be published on '{source}', from which the map is read")
        importlib.import_module("probrob_ros.mapping.updating.updater")
        self._given: OccupancyGrid | None = None
        self._published: OccupancyGrid | None = None
        self._noted: OccupancyGrid | None = None  # the last map that the saver has heard of
        self._own: deque[str] = deque(maxlen=_REMEMBERED)  # the identities of the maps published
        self._odom = Pose()
        super().__init__(node, show)
        self._map_out = node.advertise(GridMessage, _TOPIC, LATCHED)
        self._saver = Saver(node, self.sensors.report, self._snapshot, resumes=True)

    @property
    def given(self) -> OccupancyGrid | None:
        return self._given

    def tick(self) -> None:
        if self.start_pose.localizer and (grid := self.localizer.upkeep.revised) is not self._published:
            self._note(grid)
            self._published = grid
            self._own.append(grid.identity)
            self._map_out.publish(grid_message(self.node.now, self.sensors.frame, grid))

    def stop(self) -> None:
        """The saver, which is told next, must hear of the last changes."""
        if self.start_pose.localizer:
            self._note(self.localizer.grid)

    def _note(self, grid: OccupancyGrid) -> None:
        if grid is not self._noted:
            self._noted = grid
            self._saver.note(self._odom)

    def _measure(self, measurement: Measurement) -> None:
        self._odom = measurement.odom
        super()._measure(measurement)

    def _use_map(self, grid: OccupancyGrid) -> None:
        """One of our own maps may come back, relayed or loaded from a save. Starting over on it would gain nothing."""
        if self._given:
            if grid.identity in (self._given.identity, *self._own):
                return
            self.stop()
            self._saver.save_now()
        self._given = self._noted = grid
        self._own.clear()
        if (lineage := self._lineage()) and (found := lineage.newest(self._saver.directory, self.node.tally)):
            folder, self._noted = found
            log.info("Going on from its update in %s; set resume_updated_map to false to start over", folder)
        super()._use_map(self._noted)

    def _react(self, event: Event) -> None:
        """When time jumps back the pose starts over, but the map stays current."""
        if event is Event.CLOCK_RESET and self.start_pose.localizer:
            self.setup = self.setup._replace(grid=self.localizer.grid)
        super()._react(event)

    def _lineage(self) -> Lineage | None:
        wanted = part_of(self.node.settings, Resuming).resume_updated_map
        return Lineage(self.node.full_name, self._given) if wanted and self._given else None

    def _snapshot(self) -> Snapshot:
        self._note(grid := self.localizer.grid)
        lineage, directory, given = self._lineage(), self._saver.directory, self._given or grid
        datum = self.localizer.fixes.map_datum

        def write(folder: Path) -> None:
            save_map(replace(grid, datum=datum), folder / "map.yaml", keep_shades=True)
            if keep_out := MapChange.between(given, grid).keep_out():
                save_masks({KEEP_OUT: keep_out}, folder / "map.yaml")
                self.node.tally.note_once("cleared", CLEARED_STAYS_BARRED)
            if lineage:
                lineage.mark_as_newest(folder, directory)

        return Snapshot(write, write)
