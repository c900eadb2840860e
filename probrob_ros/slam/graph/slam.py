"""Graph SLAM: a front end that keeps up with the sensors, and a back end that mends the graph meanwhile."""

import array
from concurrent.futures import Future
from dataclasses import dataclass, replace

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.dispatch import dispatch
from probrob_ros.core.estimate import Estimate, Status
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan, Sightings, Tick, is_sensed
from probrob_ros.core.parameters import Parameters
from probrob_ros.core.se2 import Pose, PoseLike, as_pose, between, compose
from probrob_ros.core.tally import Tally
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.landmark.range_bearing import RangeBearingModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.models.motion.odometry import OdometryModel, warn_if_not_normal
from probrob_ros.slam.graph.back_end import BackEnd, Revision
from probrob_ros.slam.graph.builder import GraphBuilder
from probrob_ros.slam.graph.factors import PoseFactors
from probrob_ros.slam.graph.front_end import FrontEnd, KeyframeParameters
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.landmarks import LandmarkFrontEnd
from probrob_ros.slam.graph.laser_odometry import SUBMAP_KEYFRAMES
from probrob_ros.slam.graph.relocation import Relocation
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters

_SEARCH_EVERY = 2  # keyframes between searches for a loop; neighbours would find the same one
_LOST_AFTER = 3  # scans in a row that fit nothing; a door swinging past spoils fewer
_RELOCATED = np.diag([0.1**2, 0.1**2, 0.03**2])  # m², rad²: the least doubt about where a continued drive begins
_MATCHED = np.diag(
    [0.05**2, 0.05**2, 0.01**2]
)  # m², rad²: of a pose that a lidar tracks, among the landmarks around it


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
        motion_model: In place of the odometry model that the parameters describe.
        landmark_model: In place of the range-bearing model.
    """

    def __init__(
        self,
        parameters: GraphSlamParameters | None = None,
        *,
        start: PoseLike | None = None,
        saved: GraphMap | None = None,
        rng: np.random.Generator | None = None,
        runner: Runner = run_inline,
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
    ) -> None:
        self.tally, self._given = tally or Tally(), (motion_model, landmark_model)
        self._start = Pose() if start is None else as_pose(start, "the start")
        self._saved, self._runner = saved or GraphMap(), runner
        self._builder, self._back = GraphBuilder(self._saved.graph), BackEnd(self._saved.graph)
        self._landmarks = LandmarkFrontEnd(self._builder, self._saved.records, RangeBearingModel(), self.tally)
        self._front: FrontEnd | None = None
        self.parameters = parameters or GraphSlamParameters()
        self._relocation: Relocation | None = None
        if saved:
            hint = None if start is None else PoseGaussian.checked(self._start)
            rng = rng or np.random.default_rng(0)
            self._relocation = Relocation(saved, self.parameters.landmarks, hint, rng, runner, *self._given)
        self._job: Future[Revision] | None = None
        self._searched = 0  # keyframes at the last search for loops
        self._rows = array.array("d")  # for each sensor message: its time, a pose's vertex, and the offset from that

    @property
    def parameters(self) -> GraphSlamParameters:
        return self._parameters

    @parameters.setter
    def parameters(self, parameters: GraphSlamParameters) -> None:
        self._parameters, noise, (motion_model, landmark_model) = parameters, parameters.landmarks, self._given
        warn_if_not_normal(noise.motion, self.tally)
        self._motion = motion_model or OdometryModel(noise.motion)
        self._landmarks.model = landmark_model or RangeBearingModel(noise.sensor)
        if self._front:
            self._front.motion = self._motion

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement. Scans and sightings yield an estimate, and so do ticks until a lidar sets the pace."""
        if self._relocation:
            return self._relocate(self._relocation, measurement)
        return dispatch(measurement, {Scan: self._take_scan, Sightings: self._take_sightings, Tick: self._take_tick})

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

    def finish(self, mapping: MappingParameters | None = None) -> Mapped:
        """The optimized `grid`, `landmarks` and `track`. Until the robot is found in a saved map there are no maps."""
        if self._relocation:
            return Mapped(None, None, self.track(self.state()))
        state = self.state().optimized()
        landmarks = state.landmarks(self.parameters.landmarks.confirm_sightings) or None
        return Mapped(state.grid(mapping, self.tally), landmarks, self.track(state), state)

    def _relocate(self, relocation: Relocation, measurement: Measurement) -> Estimate | None:
        """Once the robot is found, its first pose hangs on the nearest old one, and what came before on odometry."""
        found = relocation.update(measurement)
        if not (found and found.has_fix):
            if found:
                self._rows.extend((measurement.time, 0, *measurement.odom))
            return found
        start, anchor = PoseGaussian(found.pose, found.covariance + _RELOCATED), self._saved.nearest_pose(found.pose)
        self._front, self._relocation = FrontEnd(self._builder, start, measurement.odom, self._motion), None
        step = start.seen_from(self._builder[anchor].inverse())
        self._builder.add(PoseFactors.one(anchor, self._front.vertex, step, doubtful=False))
        rows = np.array(self._rows).reshape(-1, 5)
        rows[:, 1], rows[:, 2:] = self._front.vertex, between(measurement.odom, rows[:, 2:])
        self._rows = array.array("d", rows.ravel())
        return self.update(measurement)

    def _front_end(self, measurement: Measurement) -> FrontEnd:
        self._front = self._front or FrontEnd(
            self._builder, PoseGaussian(self._start, KNOWN), measurement.odom, self._motion
        )
        return self._front

    def _take_scan(self, scan: Scan) -> Estimate:
        self._front_end(scan).take_scan(scan, self.parameters.keyframes)
        return self._estimate(scan)

    def _take_tick(self, tick: Tick) -> Estimate | None:
        if (front := self._front_end(tick)).keyframes:
            return None
        front.take_odometry(tick.odom, sighted=False)
        return self._estimate(tick)

    def _take_sightings(self, sightings: Sightings) -> Estimate:
        front, sighted = self._front_end(sightings), bool(len(sightings.ids))
        if not (has_lidar := front.has_lidar(sightings.stamp)):
            front.take_odometry(sightings.odom, sighted=sighted)
        if sighted:
            seen = replace(sightings, mount=front.offset(sightings.odom).compose(sightings.mount))
            if has_lidar:  # it knows the recent path better than they do
                belief = PoseGaussian(front.belief.mean, _MATCHED)
                self._landmarks.add(seen, front.vertex, belief, self.parameters.landmarks)
            else:
                front.belief = self._landmarks.add(seen, front.vertex, front.belief, self.parameters.landmarks)
        return self._estimate(sightings)

    def _estimate(self, measurement: Measurement) -> Estimate:
        self._keep_back_end_busy(front := self._front_end(measurement))
        if is_sensed(measurement):
            self._rows.extend((measurement.time, front.vertex, *front.offset(measurement.odom)))
        return Estimate(measurement.stamp, *front.locate(measurement.odom), *_judge(front))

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
            front.belief = PoseGaussian(self._builder[front.vertex], covariance + KNOWN)
            self._landmarks.refresh(self._builder.snapshot())


def _judge(front: FrontEnd) -> tuple[Status, str]:
    if front.misfits >= _LOST_AFTER:
        return Status.LOST, f"the last {front.misfits} scans do not fit those before; going by odometry"
    return Status.TRACKING, "mapping"
