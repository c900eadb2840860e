"""The part that takes the place of a map server, where a localizer has several floors."""

import logging
from collections.abc import Callable
from typing import Any

from nav_msgs.msg import OccupancyGrid as GridMessage

from probrob_ros.catalog.common import MapInput
from probrob_ros.core.errors import InputError
from probrob_ros.core.parameters import part_of
from probrob_ros.formats.maps.floors import FloorFiles, load_floors, refuse_one_landmark_file
from probrob_ros.formats.maps.landmark_file import LandmarkFile
from probrob_ros.formats.maps.masks import NO_ZONES, load_masks
from probrob_ros.formats.maps.radio_file import RadioFile
from probrob_ros.ingest.fields import frame_name
from probrob_ros.ingest.floor_frames import frame_of
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part
from probrob_ros.nodes.runtime.messages import grid_message

log = logging.getLogger(__name__)


class FloorMaps(Part):
    """Latches the map and the masks of the floor that `current` names, each in that floor's frame.

    Attributes:
        floors: As the parameter lists them.
    """

    def __init__(self, node: ManagedNode[Any], current: Callable[[], str]) -> None:
        super().__init__(node)
        files, topic = part_of(node.settings, FloorFiles).files, part_of(node.settings, MapInput).map_topic
        if len(files) < 2:
            raise InputError("parameter floors names only one map; name more, or serve that with map_server")
        refuse_one_landmark_file(part_of(node.settings, LandmarkFile).landmarks_file)
        self.floors = tuple(load_floors(files, tally=node.tally, radio_maps=part_of(node.settings, RadioFile).files))
        self._grids = {
            floor.name: {f"{topic}_{kind}": mask for kind, mask in load_masks(file).items()} | {topic: floor.grid}
            for floor, file in zip(self.floors, files, strict=True)
        }
        topics = sorted({each for grids in self._grids.values() for each in grids}, reverse=True)  # the map last
        self._outs = {each: node.advertise(GridMessage, each, LATCHED) for each in topics}
        self._current, self._shown, self._topic = current, "", topic

    def start(self) -> None:
        self.follow()

    def tick(self) -> None:
        self.follow()
        if self.node.count_publishers(self.node.resolve_topic_name(self._topic)) > 1:
            text = f"Something else publishes on '{self._topic}'; with floors, this node is the map server"
            self.node.tally.warn_once("second map server", text)

    def follow(self) -> None:
        """A floor that lacks a mask gets an empty one, which takes back the last floor's."""
        if self.node.active and (floor := self._current()) != self._shown:
            self._shown, frame = floor, frame_of(floor, frame_name(self.node.settings.ingest.global_frame_id))
            for topic, publisher in self._outs.items():
                publisher.publish(grid_message(self.node.now, frame, self._grids[floor].get(topic, NO_ZONES)))
            log.info("Publishing the map of floor %s, in the frame %s", floor, frame)
