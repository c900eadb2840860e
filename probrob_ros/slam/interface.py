"""What all SLAM methods offer."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimator
from probrob_ros.mapping.radio_survey import RadioSurvey
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.maps.radio import RadioMap
from probrob_ros.models.inverse.ray import MappingParameters

if TYPE_CHECKING:
    from probrob_ros.slam.graph.graph_map import GraphMap


class Slam(Estimator, Protocol):
    """An estimator that maps as it goes. The map's frame is the one in which it started at its `start` pose."""

    def landmarks(self) -> LandmarkMap:
        """The landmarks mapped so far."""


class Mapped(NamedTuple):
    """What a SLAM method has made. Graph SLAM also has a better path (N, 4) than it knew at the time, and its graph."""

    grid: OccupancyGrid | None
    landmarks: LandmarkMap | None
    track: Array | None = None
    graph: "GraphMap | None" = None
    apart: tuple[LandmarkMap, ...] = ()  # what a landmark method mapped after a carry, and could not join
    floors: tuple[tuple[str, "Mapped"], ...] = ()  # those after the first, with their names
    radio: RadioMap | None = None

    def with_signals(self, survey: RadioSurvey, believed: Callable[[], Array], floor: str = "") -> "Mapped":
        """With a radio map for each floor, along the method's path or, if it has none, the one `believed` then."""
        if not survey:
            return self
        floors = tuple((name, each.with_signals(survey, believed, name)) for name, each in self.floors)
        track = believed() if self.track is None else self.track
        return self._replace(radio=survey.radio_map(track, floor), floors=floors)


@runtime_checkable
class GridSlam(Estimator, Protocol):
    """A SLAM method that also makes an occupancy map."""

    def finish(self, mapping: MappingParameters | None = None) -> Mapped:
        """The best maps that can be had of all measurements so far."""
