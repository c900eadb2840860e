"""The part that gives a map its unknown space back, where a map server has loaded that as free."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np
from rcl_interfaces.srv import GetParameters

from probrob_ros.core.errors import InputError
from probrob_ros.formats.maps.map_file import load_map
from probrob_ros.maps.grid import FREE, OccupancyGrid
from probrob_ros.nodes.runtime.base import ManagedNode, Part

log = logging.getLogger(__name__)

_PATIENCE = 5  # seconds for a map server to be found and to answer
_NO_FILE = (
    "The map has no unknown cell, and its file cannot be read from here. If its free_thresh is 0.25, "
    "unknown space has become free; set that to 0.196, or serve it with this package's map_server"
)


class UnknownSpace(Part):
    """Hands on each map, but holds one without any unknown cell against the file that its publisher names.

    With the `free_thresh: 0.25` that Nav2 saves, its map server publishes unknown grey as free, and the message keeps
    no trace of that. The parameter `yaml_filename` of that server leads to the file.
    """

    def __init__(self, node: ManagedNode[Any], topic: str, callback: Callable[[OccupancyGrid], None]) -> None:
        super().__init__(node)
        self._topic, self._callback = node.resolve_topic_name(topic), callback
        self._held: OccupancyGrid | None = None
        self._clients: dict[str, Any] = {}  # by the name of a publisher
        self._answers: list[Any] = []
        self._seconds = 0

    @property
    def is_asking(self) -> bool:
        return self._held is not None

    def take(self, grid: OccupancyGrid, *, whole: bool = False) -> None:
        """`whole` says that the map is from a node of ours, which keeps unknown space."""
        if whole or (grid.cells < FREE).any() or _NO_FILE in self.node.tally.warnings:
            self._hand_on(grid)
        else:
            self._held = grid

    def tick(self) -> None:
        if not (grid := self._held):
            return
        self._seconds += 1
        answers = [future.result() for future in self._answers if future.done()]
        files = [value.string_value for answer in answers for value in answer.values]
        if whole := next(filter(None, (_from_file(grid, file) for file in files)), None):
            self._hand_on(whole)
        elif self._seconds > _PATIENCE or (answers and len(answers) == len(self._answers)):
            self.node.tally.warn_once(_NO_FILE, _NO_FILE)
            self._hand_on(grid)
        else:
            self._ask()

    def _ask(self) -> None:
        for info in self.node.get_publishers_info_by_topic(self._topic):
            name = f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            if name not in self._clients:
                self._clients[name] = self.node.create_client(GetParameters, f"{name}/get_parameters")
                self.node.on_clean_up(self.node.destroy_client, self._clients[name])
        request = GetParameters.Request(names=["yaml_filename"])
        self._answers = [client.call_async(request) for client in self._clients.values() if client.service_is_ready()]

    def _hand_on(self, grid: OccupancyGrid) -> None:
        self._held, self._answers, self._seconds = None, [], 0
        self._callback(grid)


def _from_file(grid: OccupancyGrid, file: str) -> OccupancyGrid | None:
    """The map as `probrob plan` reads it, if that file is here and has the same walls."""
    try:
        loaded = load_map(file, keep_grey_unknown=True)
    except InputError:
        return None
    if not np.array_equal(loaded.occupied, grid.occupied):
        return None
    log.info("The map has no unknown cell; taking those of its file %s", file)
    return OccupancyGrid(loaded.cells, grid.resolution, grid.origin)
