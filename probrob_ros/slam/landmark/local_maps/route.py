"""Which local map the robot was in at each time, so that its path follows when the graph moves them."""

import bisect

from probrob_ros.core.se2 import Pose
from probrob_ros.slam.landmark.local_maps.graph import MapGraph, Merger
from probrob_ros.slam.landmark.submaps import Itinerary


class Route(Itinerary):
    """An itinerary that also corrects each pose for the loops that were closed after it was reported.

    Attributes:
        graph: The local maps that are joined so far.
    """

    def __init__(self) -> None:
        super().__init__()
        self.graph = MapGraph()
        self._since: list[int] = []
        self._legs: list[tuple[int, Pose]] = []

    def report(self, since: int, local_map: int, placement: Pose) -> None:
        """From a stamp on, poses are those of a local map, moved out of the filter's frame by a placement."""
        self._since.append(max([since, *self._since[-1:]]))
        self._legs.append((local_map, placement))

    def merge(self, merger: Merger, stamp: int) -> None:
        """As `join`, but the robot may have been carried on since."""
        latest = self._stretches[-1]
        self.join(merger.moved, merger.fixed, merger.motion, stamp)
        if latest.submap not in (merger.moved, merger.fixed):
            self._stretches.pop()

    def to_map(self, stamp: int) -> Pose | None:
        motion, leg = super().to_map(stamp), bisect.bisect(self._since, stamp) - 1
        if motion is None or leg < 0:
            return motion
        local_map, used = self._legs[leg]
        best = self.graph.placement(local_map) if local_map < len(self.graph) else self._legs[-1][1]
        return best.compose(used.inverse())
