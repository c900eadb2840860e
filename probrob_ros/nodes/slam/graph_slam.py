"""The `graph_slam` node."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.common import EstimatorSettings
from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate, floor_name
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.parameters import part_of
from probrob_ros.ingest.fields import Message
from probrob_ros.ingest.floor_frames import frame_of
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.nodes.runtime.base import LATCHED, ManagedNode
from probrob_ros.nodes.runtime.display import Display
from probrob_ros.nodes.runtime.floor_service import serve_floor
from probrob_ros.nodes.runtime.markers import BLUE, PURPLE, RED, line_marker
from probrob_ros.nodes.runtime.memory import return_large_blocks
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.slam.mapping import Mapping, by_time
from probrob_ros.slam.graph.fixes import without_fixes
from probrob_ros.slam.graph.graph_map import Drawing
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.slam import GraphSlam
from probrob_ros.slam.interface import Mapped

_LONGEST_TRACK = 100_000  # poses: some hours of scans, in 4 MB
_MOST_EDGES_SHOWN = 3000  # of each kind
_NO_RETURN = "there is no map until the lidar has had a return; uncover it, or drive to within its reach of a wall"


class GraphSlamNode(ManagedNode[EstimatorSettings]):
    """`GraphSlam`, with its graph and map. Loops are closed on one thread, and the map is drawn on another."""

    def set_up(self) -> None:
        return_large_blocks()
        self._mapping = mapping = Mapping(self)
        mapping.track, mapping.show, mapping.freeze = self._track, self._show, self._freeze
        self._map_out = self.advertise(GridMessage, "map", LATCHED)
        self._graph = Display(self, MarkerArray, "~/graph", LATCHED)
        self._slam: GraphSlam | None = None  # that the drawing is of
        self._drawing, self._drawn = Drawing(self.tally), PoseGraph()
        self._drawing_lock = threading.Lock()  # two drawings at once would take twice the memory
        self._map_job: Future[tuple[OccupancyGrid, Message] | None] | None = None
        self._grids: dict[str, OccupancyGrid] = {}  # the latest drawn of each floor
        self._floor, self._served = floor_name(1), set[str]()  # that is being drawn; that have a service
        serve_floor(self, "new", lambda _: self._set_floor(""))

    def missing(self) -> str:
        """A covered lidar reads just like open ground, so no map is made of silence alone."""
        keyframes = self._slam.state().keyframes if self._slam and not self._grids else ()
        silent = keyframes and not any(len(each.scan.points) for each in keyframes)
        return super().missing() or (_NO_RETURN if silent else "")

    def apply(self, settings: EstimatorSettings) -> None:
        self._drawn = PoseGraph()

    def tick(self) -> None:
        """Latch the map that has been drawn, and have the next one drawn if the graph has changed.

        The first keyframe does not change it, so a graph without any must not count as drawn.
        """
        if self._mapping.slam is not self._slam:
            self._slam, self._drawing, self._map_job = self._mapping.slam, Drawing(self.tally), None
            self._grids = {}
            if self._slam:
                self._slam.limit_track(_LONGEST_TRACK)
        if self._slam:
            self._follow_the_floor(self._slam)
        if self._map_job and self._map_job.done():
            job, self._map_job = self._map_job, None
            if drawn := job.result():
                self._grids[self._floor], message = drawn
                self._map_out.publish(message)
        state = self._slam.present() if self._slam and self._map_job is None else None
        if self._slam and state and state.keyframes and state.graph is not self._drawn:
            drawing, mapping = self._drawing, part_of(self.settings, MappingParameters)
            estimate, frame = self._mapping.output.estimate, frame_of(self._slam.floor, self._mapping.sensors.frame)
            stamp, self._drawn = estimate.stamp if estimate else self.now, state.graph

            def draw() -> tuple[OccupancyGrid, Message] | None:
                """The map and its message, which share their cells."""
                with self._drawing_lock:
                    grid = drawing.update(state, mapping)
                if grid is None:
                    return None
                message = grid_message(stamp, frame, grid)
                return replace(grid, cells=np.frombuffer(message.data, np.int8).reshape(grid.cells.shape)), message

            self._map_job = run_on_thread(draw)

    def _follow_the_floor(self, slam: GraphSlam) -> None:
        if (floor := slam.floor or floor_name(1)) != self._floor:
            self._floor, self._drawing, self._drawn, self._map_job = floor, Drawing(self.tally), PoseGraph(), None
        for name in set(slam.floors if slam.floor else ()) - self._served:
            serve_floor(self, name, self._set_floor)
            self._served.add(name)

    def _set_floor(self, name: str) -> None:
        if self._mapping.slam is None:
            raise InputError(f"nothing has been mapped yet; {self.missing() or 'activate the node'}")
        self._mapping.slam.set_floor(name)

    def _freeze(self) -> tuple[Mapped, Callable[[], Mapped]]:
        slam: GraphSlam = self._mapping.slam
        rough, finish = slam.freeze(part_of(self.settings, MappingParameters))
        if not (slam.mapping or any(len(part.waypoints) for part in slam.state().apart)):
            raise InputError("the robot has not been found in the saved map yet, so there is nothing new")

        def finish_alone() -> Mapped:
            with self._drawing_lock:
                self._drawing.clear()
                mapped: Mapped = finish()
                return mapped

        floors = tuple((name, floor._replace(grid=self._grids.get(name))) for name, floor in rough.floors)
        return rough._replace(grid=self._grids.get(floor_name(1)), floors=floors), finish_alone

    def _track(self) -> Array:
        slam = self._mapping.slam
        return by_time(slam.track(slam.present())) if slam and slam.mapping else np.empty((0, 4))

    def _show(self, slam: GraphSlam, _: Estimate) -> None:
        self._graph.show(lambda: _graph_markers(self._mapping.sensors.frame, slam.present().graph))


def _graph_markers(frame: str, graph: PoseGraph) -> Message:
    steps, markers = graph.pose_factors, []
    for group, colour, width, ends in (
        ("path", BLUE, 0.03, steps.ends[~steps.doubtful]),
        ("loop closures", RED, 0.03, steps.ends[steps.doubtful]),
        ("sightings", (*PURPLE[:3], 0.25), 0.01, without_fixes(graph).ends[len(steps) :]),
    ):
        shown = ends[evenly(len(ends), _MOST_EDGES_SHOWN)]
        markers.append(line_marker(frame, group, colour, width, graph[shown][..., :2]))
    return MarkerArray(markers=markers)
