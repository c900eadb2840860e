"""Delayed initialization: bearings or ranges of a landmark stay out of the graph until they say where it is."""

from collections.abc import Container
from dataclasses import dataclass, field

import numpy as np

from probrob_ros.core.se2 import Pose, compose, wrap
from probrob_ros.core.tally import Tally
from probrob_ros.models.landmark.partial import BearingModel, PartialModel, RangeModel
from probrob_ros.models.landmark.triangulation import Triangulated, parallax_needed, triangulate, trilaterate
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.candidates import Sighting

_MOST_IDS = 3000  # held at once; a camera's features come and go, and those seen longest ago are given up
_MOST_SIGHTINGS = 256  # of one id; then every other one is given up, which keeps the baseline
_RETRY = 1.1  # factor by which an id's sightings must have grown since it was last tried, to bound the cost


@dataclass
class _Track:
    """An id's sightings, the direction of the first in the map, and how many there were at the last try."""

    direction: float
    sightings: list[Sighting] = field(default_factory=list)
    tried: int = 0


class DelayedInitialization:
    """Keeps each id's sightings until they fix its landmark.

    Attributes:
        poses: Those that the front end knows better than the graph does until its next optimization, by vertex.
    """

    def __init__(self, builder: GraphBuilder, tally: Tally) -> None:
        self._builder, self._tally = builder, tally
        self._tracks: dict[int, _Track] = {}  # the one that was seen last comes last
        self.poses: dict[int, Pose] = {}

    def take(self, number: int, sighting: Sighting, model: PartialModel) -> tuple[Triangulated, list[Sighting]] | None:
        """Hold one more sighting of an id. Once they suffice, give the landmark's place and its sightings."""
        direction = self.pose(sighting.vertex).yaw + sighting.mount.yaw + sighting.z.item()
        track = self._tracks[number] = self._tracks.pop(number, _Track(direction))
        if track.sightings and track.sightings[-1].vertex == sighting.vertex:
            return None
        track.sightings.append(sighting)
        self._keep_small(track)
        if len(track.sightings) < _RETRY * track.tried or (
            isinstance(model, BearingModel) and abs(wrap(direction - track.direction)) < parallax_needed(model)
        ):
            return None
        track.tried = len(track.sightings)
        if not (fix := self._locate(track.sightings, model)):
            return None
        del self._tracks[number]
        self._tally.drop("sighting", "failed the gate", "a few are normal", int(np.count_nonzero(~fix.agreeing)))
        return fix, [each for each, agrees in zip(track.sightings, fix.agreeing, strict=True) if agrees]

    def forget_poses(self, gone: Container[int]) -> None:
        for track in self._tracks.values():
            track.sightings, track.tried = [each for each in track.sightings if each.vertex not in gone], 0

    def _locate(self, sightings: list[Sighting], model: PartialModel) -> Triangulated | None:
        vertices, z, mounts = zip(*sightings, strict=True)
        sensors = compose([self.pose(vertex) for vertex in vertices], mounts)
        if isinstance(model, RangeModel):
            return trilaterate(model, sensors, np.array(z))
        assert isinstance(model, BearingModel)
        return triangulate(model, sensors, np.array(z))

    def pose(self, vertex: int) -> Pose:
        return self.poses.get(vertex) or self._builder[vertex]

    def _keep_small(self, track: _Track) -> None:
        if len(track.sightings) > _MOST_SIGHTINGS:
            track.sightings, track.tried = track.sightings[::2], track.tried // 2
        if len(self._tracks) > _MOST_IDS:
            del self._tracks[next(iter(self._tracks))]
