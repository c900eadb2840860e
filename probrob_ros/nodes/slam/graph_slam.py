"""The `graph_slam` node."""

from concurrent.futures import Future
from pathlib import Path

import numpy as np
from nav_msgs.msg import OccupancyGrid as GridMessage
from visualization_msgs.msg import MarkerArray

from probrob_ros.catalog.programs.graph_slam import GraphSlamSettings
from probrob_ros.core.arrays import Array, evenly
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.jobs import run_on_thread
from probrob_ros.core.se2 import Pose
from probrob_ros.formats.graphs.graph_state import write_all
from probrob_ros.formats.tum import write_tum
from probrob_ros.ingest.fields import Message
from probrob_ros.nodes.runtime.base import LATCHED
from probrob_ros.nodes.runtime.markers import BLUE, PURPLE, RED, line_marker
from probrob_ros.nodes.runtime.messages import grid_message
from probrob_ros.nodes.runtime.overrides import Overrides
from probrob_ros.nodes.slam.mapping import SlamNode
from probrob_ros.slam.graph.graph_map import Drawing
from probrob_ros.slam.graph.pose_graph import PoseGraph
from probrob_ros.slam.graph.slam import GraphSlam

_MOST_EDGES_SHOWN = 3000  # of each kind


class GraphSlamNode(SlamNode[GraphSlamSettings, GraphSlam]):
    """Feeds `GraphSlam` from topics. Loops are closed on one worker thread, and the map is drawn on another."""

    ticks = True
    libraries = ("scipy.spatial", "scipy.sparse.csgraph")

    def __init__(self, overrides: Overrides) -> None:
        super().__init__("graph_slam", GraphSlamSettings(), overrides)

    def set_up(self) -> None:
        self._saved = self.settings.continuing.load()
        super().set_up()
        self._map_out = self.advertise(GridMessage, "map", LATCHED)
        self._graph_out = self.advertise(MarkerArray, "~/graph", LATCHED)
        self.subscribe_scans()

    def restart(self) -> None:
        super().restart()
        self._drawing, self._drawn = Drawing(self.tally), PoseGraph()
        self._map_job: Future[Message | None] | None = None
        if self._saved:  # at once, so that a map that is of no use fails the configuration
            hint = self.settings.start.belief
            self.slam = self._new_slam(hint.mean if hint else None)

    def build(self, start: Pose) -> GraphSlam:
        return self._new_slam(start)

    def _new_slam(self, start: Pose | None) -> GraphSlam:
        return GraphSlam(
            self.settings.slam, start=start, saved=self._saved, rng=self.rng, runner=run_on_thread, tally=self.tally
        )

    def apply(self, settings: GraphSlamSettings) -> None:
        super().apply(settings)
        self._drawn = PoseGraph()
        if self.slam:
            self.slam.parameters = settings.slam

    def track(self) -> Array:
        if not (self.slam and self.slam.mapping):
            return np.empty((0, 4))
        return _by_time(self.slam.track(self.slam.state()))

    def write(self, slam: GraphSlam, folder: Path) -> None:
        if not slam.mapping:
            raise InputError("the robot has not been found in the saved map yet, so there is nothing new")
        state = slam.state().optimized()
        landmarks = state.landmarks(self.settings.slam.landmarks.confirm_sightings) or None
        write_all(folder, state, state.grid(self.settings.mapping, self.tally), landmarks)
        write_tum(folder / "trajectory.tum", _by_time(slam.track(state)))

    def show(self, estimate: Estimate) -> None:
        super().show(estimate)
        if self.slam and self.wanted(self._graph_out):
            self._graph_out.publish(_graph_markers(self.ingest.global_frame, self.slam.state().graph))

    def tick(self) -> None:
        """Latch the map that has been drawn, and have the next one drawn if the graph has changed."""
        super().tick()
        if self._map_job and self._map_job.done():
            job, self._map_job = self._map_job, None
            if message := job.result():
                self._map_out.publish(message)
        if self.slam and self._map_job is None and (state := self.slam.state()).graph is not self._drawn:
            drawing, mapping, frame = self._drawing, self.settings.mapping, self.ingest.global_frame
            stamp, self._drawn = self.estimate.stamp if self.estimate else self.now, state.graph

            def draw() -> Message | None:
                grid = drawing.update(state, mapping)
                return grid_message(stamp, frame, grid) if grid else None

            self._map_job = run_on_thread(draw)


def _by_time(track: Array) -> Array:
    return np.asarray(track[np.unique(track[:, 0], return_index=True)[1]])


def _graph_markers(frame: str, graph: PoseGraph) -> Message:
    links, markers = graph.links, []
    for group, colour, width, ends in (
        ("path", BLUE, 0.03, links.ends[~links.doubtful]),
        ("loop closures", RED, 0.03, links.ends[links.doubtful]),
        ("sightings", (*PURPLE[:3], 0.25), 0.01, graph.sights.ends),
    ):
        shown = ends[evenly(len(ends), _MOST_EDGES_SHOWN)]
        markers.append(line_marker(frame, group, colour, width, graph.vertices[shown, :2]))
    return MarkerArray(markers=markers)


NODE = GraphSlamNode
