"""The `map_server` node."""

import logging
import os
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import OccupancyGrid as GridMessage
from nav_msgs.srv import GetMap
from std_msgs.msg import Float64MultiArray

from probrob_ros.catalog.programs.map_server import MapServerSettings
from probrob_ros.core.errors import InputError
from probrob_ros.formats.maps.map_file import MapImageError, load_map
from probrob_ros.formats.maps.masks import NO_ZONES, load_masks
from probrob_ros.ingest.fields import Message, frame_name
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.diagnostics import StatusBoard
from probrob_ros.nodes.runtime.messages import datum_message, grid_message, message_type

log = logging.getLogger(__name__)


class MapServerNode(ManagedNode[MapServerSettings]):
    """Latches a map from a file, its datum, and the masks beside it, each on a topic named after the map's."""

    def set_up(self) -> None:
        self._message: Message | None = None
        self._masks: dict[str, Message] = {}  # this and the next are by kind
        self._masks_out: dict[str, Any] = {}
        service = message_type("nav2_msgs/srv/LoadMap")
        if self.settings.yaml_filename:
            self._load(self.settings.yaml_filename)
        elif not service:
            raise InputError("there is no map to serve; set yaml_filename")
        self._map_out = self.advertise(GridMessage, self.settings.topic_name, LATCHED)
        self._datum_out = self.advertise(Float64MultiArray, f"{self.settings.topic_name}_datum", LATCHED)
        self._board = StatusBoard(self)
        self.serve(GetMap, "~/map", self._get)
        if service:
            self.serve(service, "~/load_map", self._swap)

    def start(self) -> None:
        if self._message:
            for kind, publisher in self._masks_out.items():
                publisher.publish(self._masks[kind])
            self._datum_out.publish(self._datum)
            self._map_out.publish(self._message)
        else:
            log.warning("No map yet: yaml_filename is empty, so waiting for a call of ~/load_map")

    def tick(self) -> None:
        level = (
            DiagnosticStatus.OK
            if self._message and not self.tally.warnings.keys() - self.tally.notes
            else DiagnosticStatus.WARN
        )
        self._board.publish(level, "serving" if self._message else "waiting for a map", {})

    def _load(self, path: str) -> None:
        grid = load_map(path, keep_grey_unknown=self.settings.file.keep_grey_unknown, tally=self.tally)
        masks, frame = dict.fromkeys(self._masks_out, NO_ZONES) | load_masks(path), frame_name(self.settings.frame_id)
        self._message, self._datum = grid_message(self.now, frame, grid), datum_message(grid.datum)
        self._masks = {kind: grid_message(self.now, frame, mask) for kind, mask in masks.items()}
        for kind in masks.keys() - self._masks_out.keys():
            self._masks_out[kind] = self.advertise(GridMessage, f"{self.settings.topic_name}_{kind}", LATCHED)
        log.info("Loaded %s: %d×%d cells of %g m", path, *grid.cells.shape[::-1], grid.resolution)

    def _get(self, _: Any, response: Any) -> None:
        if self._message:
            response.map = self._message

    def _swap(self, request: Any, response: Any) -> None:
        path = request.map_url.removeprefix("file://")
        response.result = response.RESULT_UNDEFINED_FAILURE
        if not self.active:
            raise InputError("the node is not active; activate it first")
        try:
            self._load(path)
        except InputError as error:
            if isinstance(error, MapImageError):
                response.result = response.RESULT_INVALID_MAP_DATA
            elif os.path.exists(os.path.expanduser(path)):
                response.result = response.RESULT_INVALID_MAP_METADATA
            else:
                response.result = response.RESULT_MAP_DOES_NOT_EXIST
            raise
        response.result, response.map = response.RESULT_SUCCESS, self._message
        self.start()
