"""Graph SLAM: a front end that keeps up with the sensors, and a back end that mends the graph meanwhile."""

import array
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan, Sightings
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose, between, compose
from probrob_ros.core.tally import Tally
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.slam.graph.back_end import BackEnd, Revision
from probrob_ros.slam.graph.builder import GraphBuilder, link
from probrob_ros.slam.graph.front_end import FrontEnd, KeyframeParameters
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.landmarks import LandmarkFrontEnd
from probrob_ros.slam.graph.laser_odometry import SUBMAP_KEYFRAMES
from probrob_ros.slam.graph.relocation import Relocation
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters

_SEARCH_EVERY = 2  # keyframes
_LOST_AFTER = 3  # scans in a row that fit nothing
_RELOCATED = np.diag([0.1**2, 0.1**2, 0.03**2])  # the least doubt about where a continued drive begins
_MATCHED = np.diag([0.05**2, 0.05**2, 0.01**2])  # of a pose that a lidar tracks, relative to the landmarks around it
_KNOWN = 1e-12 * np.eye(3)


@dataclass(frozen=True)
class GraphSlamParameters(Parameters):
    """Everything that graph SLAM takes."""

    keyframes: KeyframeParameters = KeyframeParameters()
    landmarks: LandmarkSlamParameters = LandmarkSlamParameters()


class GraphSlam:
    """Maps from scans, sightings or both.

    Args:
        parameters: These may be replaced at any time.
        start: The first pose, by default the origin. In a saved map it is a hint, and the default is to search.
        saved: A map to go on with.
        rng: Only finding the robot in a saved map is random.
        runner: Where the back end works.
        tally: Counts keyframes, sightings and loop closures.
    """

    def __init__(
        self,
        parameters: GraphSlamParameters | None = None,
        *,
        start: Pose | None = None,
        saved: GraphMap | None = None,
        rng: np.random.Generator | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
    ) -> None:
        self.parameters, self.tally = parameters or GraphSlamParameters(), tally or Tally()
        self._start, self._saved, self._runner = start or Pose(), saved or GraphMap(), runner
        self._builder, self._back = GraphBuilder(self._saved.graph), BackEnd(self._saved.graph)
        self._landmarks = LandmarkFrontEnd(self._builder, self._saved.records, self.tally)
        self._front: FrontEnd | None = None
        self._relocation: Relocation | None = None
        if saved:
            hint = PoseGaussian.checked(start) if start else None
            rng = rng or np.random.default_rng(0)
            self._relocation = Relocation(saved, self.parameters.landmarks, hint, rng, runner)
        self._job: Future[Revision] | None = None
        self._searched = 0  # keyframes at the last search for loops
        self._rows = array.array("d")  # for each sensor message: its time, a pose's vertex, and the offset from that

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement. Each yields an estimate, but for bare ones once a lidar sets the pace."""
        if self._relocation:
            return self._relocate(self._relocation, measurement)
        self._front = front = self._front or FrontEnd(
            self._builder, PoseGaussian(self._start, _KNOWN), measurement.odom
        )
        p, bare = self.parameters, type(measurement) is Measurement
        if isinstance(measurement, Scan):
            front.take_scan(measurement, p.keyframes, p.landmarks.motion)
        elif bare and front.keyframes:
            return None
        elif not front.has_lidar(measurement.stamp):
            front.take_odometry(measurement, p.landmarks.motion)
        if isinstance(measurement, Sightings) and len(measurement.ids):
            self._take_sightings(front, measurement)
        self._keep_back_end_busy(front)
        if not bare:
            self._rows.extend((measurement.time, front.vertex, *front.offset(measurement.odom)))
        return Estimate(measurement.stamp, *front.locate(measurement.odom, p.landmarks.motion), *_judge(front))

    def odometry_jumped(self) -> None:
        if listener := (self._relocation.localizer if self._relocation else self._front):
            listener.odometry_jumped()

    @property
    def mapping(self) -> bool:
        """False before the first measurement, and until the robot is found in a saved map."""
        return self._front is not None

    def state(self) -> GraphMap:
        """The map so far."""
        keyframes = (*self._saved.keyframes, *(self._front.keyframes if self._front else ()))
        return GraphMap(self._builder.snapshot(), keyframes, self._landmarks.records.copy())

    def landmarks(self) -> LandmarkMap:
        """The landmarks so far, with rough covariances; `state` leads to exact ones."""
        return self.state().landmarks(self.parameters.landmarks.confirm_sightings, exact=False)

    def track(self, state: GraphMap) -> Array:
        """Time, x, y and yaw (N, 4) at each sensor message so far, by the poses of a current state."""
        rows = np.array(self._rows).reshape(-1, 5)
        return np.column_stack([rows[:, 0], compose(state.graph.vertices[rows[:, 1].astype(int)], rows[:, 2:])])

    def _relocate(self, relocation: Relocation, measurement: Measurement) -> Estimate | None:
        """Once the robot is found, its first pose hangs on the nearest old one, and what came before on odometry."""
        found = relocation.update(measurement)
        if not (found and found.has_fix):
            if found:
                self._rows.extend((measurement.time, 0, *measurement.odom))
            return found
        start, anchor = PoseGaussian(found.pose, found.covariance + _RELOCATED), self._saved.nearest_pose(found.pose)
        self._front, self._relocation = FrontEnd(self._builder, start, measurement.odom), None
        step = start.seen_from(self._builder[anchor].inverse())
        self._builder.add_links(link(anchor, self._front.vertex, step, doubtful=False))
        rows = np.array(self._rows).reshape(-1, 5)
        rows[:, 1], rows[:, 2:] = self._front.vertex, between(measurement.odom, rows[:, 2:])
        self._rows = array.array("d", rows.ravel())
        return self.update(measurement)

    def _take_sightings(self, front: FrontEnd, sightings: Sightings) -> None:
        sightings = replace(sightings, mount=front.offset(sightings.odom).compose(sightings.mount))
        if front.has_lidar(sightings.stamp):  # it knows the recent path better than they do
            belief = PoseGaussian(front.belief.mean, _MATCHED)
            self._landmarks.add(sightings, front.vertex, belief, self.parameters.landmarks)
        else:
            front.belief = self._landmarks.add(sightings, front.vertex, front.belief, self.parameters.landmarks)

    def _keep_back_end_busy(self, front: FrontEnd) -> None:
        search = len(front.keyframes) >= self._searched + _SEARCH_EVERY
        if self._job is None and (search or self._back.has_grown(len(self._builder))):
            graph, old = self._builder.snapshot(), [*self._saved.keyframes, *front.keyframes[:-SUBMAP_KEYFRAMES]]
            recent = front.keyframes[-SUBMAP_KEYFRAMES:] if search else []
            self._searched = len(front.keyframes) if search else self._searched
            self._job = self._runner(lambda: self._back.revise(graph, old, recent))
        if self._job and self._job.done():
            job, self._job = self._job, None
            self._adopt(front, job.result())

    def _adopt(self, front: FrontEnd, revision: Revision) -> None:
        snapshot, graph, found, dropped, covariance = revision
        self._builder.adopt(snapshot, graph)
        if found:
            self.tally.used["loop closure"] += found
        self.tally.drop("loop closure", "disagrees with the rest", "a few are normal", dropped)
        if covariance is not None:
            front.belief = PoseGaussian(self._builder[front.vertex], covariance + _KNOWN)
            self._landmarks.refresh(self._builder.snapshot())


def _judge(front: FrontEnd) -> tuple[Status, str]:
    if front.misfits >= _LOST_AFTER:
        return Status.LOST, f"the last {front.misfits} scans do not fit those before; going by odometry"
    return Status.TRACKING, "mapping"
