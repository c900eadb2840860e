"""The part that gathers the keep-out and speed masks, from files and from topics."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nav_msgs.msg import OccupancyGrid as GridMessage

from probrob_ros.catalog.programs.navigator import NavigatorSettings
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import floor_name
from probrob_ros.formats.maps.masks import KEEP_OUT, KINDS
from probrob_ros.ingest.fields import Message, grid_of
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.nodes.navigation.frames import Frames
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part
from probrob_ros.nodes.runtime.messages import message_type
from probrob_ros.planning.failure import NoRouteError
from probrob_ros.planning.zones import SpeedMask, Zones

log = logging.getLogger(__name__)

_INFO_TOPICS = ("costmap_filter_info", "keepout_costmap_filter_info", "speed_costmap_filter_info")
_KEEP_OUT, _PER_CENT, _METRES_A_SECOND = 0, 1, 2  # the types of a CostmapFilterInfo
_Meaning = Callable[[OccupancyGrid], SpeedMask] | None  # of a topic's masks; None for keep-out


class Masks(Part):
    """Calls back whenever the zones change. All the masks hold at once, and a topic's new one replaces its last.

    Among several floors, a mask holds on the one that its frame names. One that names none is of the floor on which
    SLAM began, and if there was no such floor the robot stands: it could be any floor's stairs that the mask bars.
    """

    def __init__(self, node: ManagedNode[NavigatorSettings], frames: Frames, changed: Callable[[], None]) -> None:
        super().__init__(node)
        self._frames, self._changed, self._files = frames, changed, node.settings.masks.zones()
        self._meanings: dict[str, _Meaning] = {}  # this and the following are by topic
        self._unplaced: dict[str, tuple[str, OccupancyGrid]] = {}  # until TF leads to the mask's frame
        self._masks: dict[str, OccupancyGrid] = {}
        self._floors: dict[str, str] = {}  # that the latest mask names, if any
        self._promised, self._began_on_one_floor = set[str](), False
        self._of_the_map = {str(node.resolve_topic_name(f"{node.settings.map.map_topic}_{kind}")) for kind in KINDS}
        self._limit: Message | None = None
        for kind in KINDS:
            for topic in (f"{node.settings.map.map_topic}_{kind}", f"{kind}_filter_mask"):
                self._listen(topic, None if kind == KEEP_OUT else SpeedMask)
        if info := message_type("nav2_msgs/msg/CostmapFilterInfo"):
            for topic in _INFO_TOPICS:
                node.subscribe(info, topic, self._take_info, LATCHED)
            node.subscribe(message_type("nav2_msgs/msg/SpeedLimit"), "speed_limit", self._take_limit)

    def zones(self, top_speed: float) -> Zones:
        """As they stand."""
        masks = [
            (self._meanings[topic], mask) for topic, mask in self._masks.items() if self._is_here(self._floors[topic])
        ]
        files = self._files if self._is_here("") else Zones()
        keep_out = tuple(mask for meaning, mask in masks if not meaning)
        speed = tuple(meaning(mask) for meaning, mask in masks if meaning)
        limit = self._limit.speed_limit * (top_speed / 100 if self._limit.percentage else 1) if self._limit else 0
        return Zones(files.keep_out + keep_out, files.speed + speed, limit if limit > 0 else math.inf)

    def missing(self) -> str:
        """A mask that is on its way holds the robot, which would else set off across its zones."""
        floorless = self._files.keep_out or self._files.speed or "" in self._floors.values()
        if floorless and not (self._is_here("") or self._began_on_one_floor):
            return "a mask names no floor; put it beside its floor's map, or publish it in that floor's frame"
        for topic in self._meanings:
            if (floor := self._floors.get(topic)) and not self._is_here(floor):
                if topic in self._of_the_map:
                    return f"the mask on '{topic}' is that of floor {floor}"
            elif topic in self._unplaced:
                return f"the mask on '{topic}' is in '{self._unplaced[topic][0]}', to which TF does not lead"
            elif topic not in self._masks and (topic in self._promised or self.node.count_publishers(topic)):
                return f"no mask has come on '{topic}'; is its server active?"
        return ""

    def take_map(self) -> None:
        """A map has come, and `Frames` knows its floor."""
        self._began_on_one_floor |= not self._frames.floor
        self.tick()

    def tick(self) -> None:
        for topic, (frame, mask) in list(self._unplaced.items()):
            try:
                self._masks[topic] = replace(mask, origin=self._frames.origin_of(frame).compose(mask.origin))
            except NoRouteError:
                continue
            del self._unplaced[topic]
            log.info("Keeping to the mask on '%s'", topic)
            self._changed()

    def _is_here(self, floor: str) -> bool:
        first = self._began_on_one_floor and self._frames.floor == floor_name(1)
        return floor == self._frames.floor or (first and not floor)

    def _listen(self, topic: str, meaning: _Meaning) -> str:
        if (topic := str(self.node.resolve_topic_name(topic))) not in self._meanings:
            self.node.subscribe(GridMessage, topic, partial(self._take_mask, topic), LATCHED)
        self._meanings[topic] = meaning
        return topic

    def _take_mask(self, topic: str, message: Message) -> None:
        self._unplaced[topic] = message.header.frame_id, grid_of(message)
        before, self._floors[topic] = self._floors.get(topic), self._frames.floor_of(message.header.frame_id)
        if before != self._floors[topic] and self._masks.pop(topic, None) is not None:
            self._changed()
        self.tick()

    def _take_info(self, info: Any) -> None:
        if info.type not in (_KEEP_OUT, _PER_CENT, _METRES_A_SECOND) or not info.filter_mask_topic:
            raise InputError(
                f"a filter of type {info.type} on '{info.filter_mask_topic}' is neither keep-out nor speed"
            )
        speed = partial(SpeedMask, base=info.base, multiplier=info.multiplier, percentage=info.type == _PER_CENT)
        self._promised.add(self._listen(info.filter_mask_topic, None if info.type == _KEEP_OUT else speed))
        self._changed()

    def _take_limit(self, message: Message) -> None:
        self._limit = message
        self._changed()
