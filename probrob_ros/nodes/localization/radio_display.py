"""The part that shows a localizer's radio map in RViz."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from probrob_ros.core.arrays import evenly
from probrob_ros.core.se2 import Pose
from probrob_ros.ingest.floor_frames import frame_of
from probrob_ros.maps.radio import RadioMap
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode, Part
from probrob_ros.nodes.runtime.markers import BLUE, marker, replacing

_MOST_SHOWN = 5000  # places
_SCALE = (-90.0, -40.0)  # dBm that are blue, and red


class RadioDisplay(Part):
    """Latches on `radio_map` the surveyed places of the floor that `current` names, by their strongest signal."""

    def __init__(
        self, node: ManagedNode[Any], frame: str, floors: Mapping[str, RadioMap | None], current: Callable[[], str]
    ) -> None:
        super().__init__(node)
        self._out, self._frame = node.advertise(MarkerArray, "radio_map", LATCHED), frame
        self._floors, self._current = floors, current
        self._shown: str | None = None

    def tick(self) -> None:
        if (floor := self._current()) != self._shown:
            self._shown, radio = floor, self._floors[floor]
            self._out.publish(replacing([_dots(frame_of(floor, self._frame), radio)] if radio else []))


def _dots(frame: str, radio: RadioMap) -> Marker:
    strongest, shown = np.full(len(radio.places), _SCALE[0]), evenly(len(radio.places), _MOST_SHOWN)
    np.maximum.at(strongest, radio.readings["place"], radio.readings["strength"])
    dots = marker(frame, "survey", Marker.SPHERE_LIST, BLUE, (0.2, 0.2, 0.2), Pose())
    dots.points = [Point(x=x, y=y) for x, y in radio.places[shown].tolist()]
    dots.colors = [ColorRGBA(r=s, g=0.3, b=1 - s, a=1.0) for s in np.interp(strongest[shown], _SCALE, (0, 1)).tolist()]
    return dots
