"""Graph SLAM: mapping, and going on with it when the robot has been carried or the map was saved earlier."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from probrob_ros.atlas.atlas import Atlas, Tie
from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import HOME, Estimate, floor_name
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.geodesy import Datum
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Measurement, Scan, is_sensed
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.fixes import FixTracker
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.inverse.ray import MappingParameters
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.odometry.lift import Lift, Ride
from probrob_ros.slam.graph.fixes import fixes_of
from probrob_ros.slam.graph.graph_map import GraphMap, with_distinct_keys
from probrob_ros.slam.graph.mapper import Mapper
from probrob_ros.slam.graph.settings import GraphSlamParameters, Tools
from probrob_ros.slam.interface import Mapped


class GraphSlam:
    """Maps from scans, sightings, satellite fixes, or any of them together.

    A mapper extends one connected map. When the robot is carried, the atlas has it begin another, and joins the two
    where they overlap. After a ride in a lift it maps a new floor.

    Args:
        parameters: These may be replaced at any time.
        start: The first pose, by default the origin. In a saved map it is a hint, and the default is to search.
        saved: A map to go on with.
        rng: Taken as by the other methods, though nothing here is random.
        runner: Where the slow work is done.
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
        self.tally = tally or Tally()
        self._tools = Tools(runner, self.tally, motion_model, landmark_model)
        self.parameters = parameters or GraphSlamParameters()
        first, floors = Pose() if start is None else as_pose(start, "the start"), dict[str, list[GraphMap]]()
        if saved:
            if not (any(len(each.scan.points) for each in saved.keyframes) or len(saved.records) or saved.datum):
                raise InputError("the saved map has neither walls nor landmarks to find the robot by; map afresh")
            floors = _to_go_on_with(saved)
        next_key = max((each.graph.next_key for maps in floors.values() for each in maps), default=0)
        self._saved_datum = datum = saved.datum if saved else None
        earlier = fixes_of(saved.graph) if saved and datum else None  # new fixes go into the same frame as these
        origin, led = (earlier.datum, bool(earlier.leading.any())) if earlier else (None, None)
        if datum and (given := self.parameters.fixes.given_datum) and not given == datum == origin:
            raise InputError(f"the saved map has the datum {datum.as_list()}; leave the parameter datum empty")
        self.fixes = FixTracker(lambda: self.parameters.fixes, self.tally, origin, mapped=bool(saved))
        self._mapper, self._lift = Mapper(first, self._tools, self.fixes, next_key, led), Lift()
        self._stamp = 0  # of the last measurement
        self._destination: str | None = None  # the floor that was named in the lift; empty for a new one
        self._atlas = Atlas(
            self._mapper,
            saved=floors.pop(HOME, ()),
            upstairs=floors,
            tie=None if start is None else Tie(first, PoseGaussian.checked(first)),
            on_new_floor=start is None and bool(floors or self.parameters.keyframes.several_floors),
            shares_floor=self._mapper.shares_ids,
            runner=runner,
            tally=self.tally,
        )

    @property
    def parameters(self) -> GraphSlamParameters:
        return self._tools.parameters

    @parameters.setter
    def parameters(self, parameters: GraphSlamParameters) -> None:
        self._tools.configure(parameters)

    def update(self, measurement: Measurement) -> Estimate | None:
        """Take in a measurement. Scans and sightings yield an estimate, and so do ticks until a lidar sets the pace."""
        mapper, atlas = self._mapper, self._atlas
        if isinstance(measurement, Scan):
            self._follow_the_lift(measurement)
        self._stamp = measurement.stamp
        self.fixes.follow(measurement)
        if (evidence := mapper.update(measurement)) is None:
            return None
        atlas.judge.weigh(measurement.stamp, evidence)
        atlas.update(measurement.stamp, among_floors=self.parameters.keyframes.several_floors)
        if mapper.by_fixes_alone:  # their filter is ahead of the graph, which is solved only now and then
            return self.fixes.merged(None, measurement)
        if not (atlas.has_fix or is_sensed(measurement)):
            return None
        front, figures = mapper.front, {"conflict": mapper.scans.conflict} if mapper.front.keyframes else {}
        unseen = "the scans do not fit those before; going by odometry" if front.odometry.misfits else ""
        figures |= self.fixes.figures
        belief = front.locate(measurement.odom, measurement.stamp)
        return atlas.estimate(measurement.stamp, belief, "mapping", figures, unseen=unseen)

    def _follow_the_lift(self, scan: Scan) -> None:
        """A closet looks just like a lift. Two halves of one floor can be merged, but two floors in one are lost."""
        if (ride := self._lift.see(scan, self.parameters.lift)) in (Ride.SHUT_IN, Ride.RIDING):
            return
        named, self._destination = self._destination, None
        if named is None and ride is Ride.ARRIVED and not (self.parameters.keyframes.several_floors or self.floor):
            self.tally.warn_once(
                "shut in",
                "The robot was shut into a small room, as in a lift, so mapping goes on in floor_2. If it has not left "
                "its floor, call the service set_floor/floor_1, or join the two maps afterwards with probrob merge",
            )
        if named is not None or ride is Ride.ARRIVED:
            self._atlas.change_floor(scan.stamp, named if named and named in self.floors else "")

    def set_floor(self, name: str = "") -> None:
        """Say which floor the robot is on, or will be on when the lift's door opens; by default, a new one.

        Raises:
            InputError: If there is no such floor, or there has been no measurement.
        """
        if not self._mapper.has_begun:
            raise InputError("no measurement has come yet")
        if self._lift.ride in (Ride.SHUT_IN, Ride.RIDING) and name in ("", *self.floors):
            self._destination = name
        else:
            self._atlas.change_floor(self._stamp + 1, name)

    @property
    def floor(self) -> str:
        """The name of the one that the robot is on; empty until there has been a second."""
        return self._atlas.floor

    @property
    def floors(self) -> list[str]:
        """The names of all."""
        return list(self._atlas.floors)

    def odometry_jumped(self) -> None:
        self._mapper.front.odometry_jumped()
        self.fixes.odometry_jumped()

    @property
    def datum(self) -> Datum | None:
        """Of the frame that estimates are in now, if fixes have shown where that lies."""
        if self._mapper.by_fixes_alone:
            return self.fixes.datum
        return self._mapper.datum or (self._saved_datum if self._atlas.active == HOME else None)

    @property
    def mapping(self) -> bool:
        """False before the first measurement, and until the robot is found in a saved map."""
        return self._mapper.has_begun and self._atlas.has_fix

    def state(self) -> GraphMap:
        """The map so far, with any parts that are not joined to it in `apart`, and any further `floors`."""
        maps, floors = self._atlas.maps(self._mapper.state()), {}
        if self._atlas.active != HOME and not self._mapper.driven:  # a single view is not worth keeping
            del maps[self._atlas.active]
        for floor, names in self._atlas.floors.items():
            if kept := [maps[name] for name in names if name in maps]:
                floors[floor] = replace(kept[0], apart=tuple(kept[1:]))
        return replace(floors.pop(floor_name(1)), floors=floors)

    def present(self) -> GraphMap:
        """The map of the floor that the robot is on."""
        return self._atlas.maps(self._mapper.state())[self._atlas.floors[self.floor or floor_name(1)][0]]

    def landmarks(self) -> LandmarkMap:
        """Those of the present floor so far, with rough covariances; `state` leads to exact ones."""
        return self.present().landmarks(self.parameters.landmarks.confirm_sightings, exact=False)

    def track(self, state: GraphMap) -> Array:
        """Time, x, y and yaw (N, 4) at each sensor message that has a place in a state's map."""
        return state.track()

    def finish(self, mapping: MappingParameters | None = None) -> Mapped:
        """The optimized `grid`, `landmarks` and `track`. Until the robot is found in a saved map there are no maps."""
        if not self._atlas.has_fix:
            return Mapped(None, None, np.empty((0, 4)))
        return self.freeze(mapping)[1]()

    def freeze(self, mapping: MappingParameters | None = None) -> tuple[Mapped, Callable[[], Mapped]]:
        """The maps as they stand, without a grid; and a function, for any thread, that makes the best of them."""
        state, sightings = self.state(), self.parameters.landmarks.confirm_sightings

        def drawn(best: GraphMap) -> Mapped:
            floors = tuple((name, drawn(floor)) for name, floor in best.floors.items())
            grid = best.grid(mapping, self.tally)
            return Mapped(grid, best.landmarks(sightings) or None, best.track(), best, floors=floors)

        def rough(state: GraphMap) -> Mapped:
            floors = tuple((name, rough(floor)) for name, floor in state.floors.items())
            return Mapped(None, state.landmarks(sightings, exact=False) or None, state.track(), state, floors=floors)

        def finish() -> Mapped:
            best = state.optimized()
            if self.fixes.filter and not best.datum:
                self.tally.warn_once(
                    "not georeferenced", "The fixes do not show which way the map faces, so it has no datum; drive on"
                )
            if any(each.apart for each in (best, *best.floors.values())):
                self.tally.warn_once(
                    "apart",
                    "What was mapped after the robot was carried could not be placed in the map. It is kept as "
                    "apart_1 and so on; to join it, continue this map and drive from the one into the other",
                )
            return drawn(best)

        return rough(state), finish

    def limit_track(self, poses: int) -> None:
        """For a drive without end: whenever the track has so many poses, forget every other one."""
        self._tools.longest_track = poses


def _to_go_on_with(saved: GraphMap) -> dict[str, list[GraphMap]]:
    """The parts of each floor, without the earlier path, and with keys that no other has."""
    parts = {name: (floor, *floor.apart) for name, floor in {HOME: saved, **saved.floors}.items()}
    fresh = iter(with_distinct_keys([replace(m, waypoints=m.waypoints[:0]) for maps in parts.values() for m in maps]))
    return {name: [next(fresh) for _ in maps] for name, maps in parts.items()}
