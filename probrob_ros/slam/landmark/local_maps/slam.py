"""EKF-SLAM that closes its map whenever that has grown, and begins another where the robot stands."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Estimate
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.parameters import parameter
from probrob_ros.core.se2 import Pose, PoseLike, as_pose
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.recovery.machine import Finding
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.landmark.ekf import EkfSlam
from probrob_ros.slam.landmark.joint_gaussian import JointGaussian
from probrob_ros.slam.landmark.local_maps.graph import MapGraph
from probrob_ros.slam.landmark.local_maps.local_map import LANDMARKS, Closed, turned
from probrob_ros.slam.landmark.local_maps.route import Route
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters, saved_records
from probrob_ros.slam.landmark.submaps import HOME, Submap

_VIEWS = 4  # times the landmarks seen at once that a local map holds at least, so that most are not in the next too
_GOOD_VIEW = 0.7  # of the most landmarks that were seen at once
_LIFETIME = 300  # messages after which a local map is closed though it is not full, since it may close a loop
_FIRST_SEARCH = 5  # the same for the first one of a lost robot
# Stands for the map among the parts set aside, which is how `LandmarkSlam` knows that the robot is not in it.
_NOWHERE = Submap(saved_records(np.empty(0, int)), np.empty((0, 2)), np.empty((0, 2, 2)))


@dataclass(frozen=True)
class LocalMapParameters(LandmarkSlamParameters):
    """EKF-SLAM's, and when it turns to local maps."""

    local_maps_from: int = parameter(
        1000,
        "Landmarks from which the map is kept as local maps, joined in a graph, and no longer as one Gaussian. "
        "0 is from the start; above `max_landmarks` is never.",
        at_least=0,
    )


class LocalMapSlam(EkfSlam):
    """`EkfSlam` until the map has `local_maps_from` landmarks. From then on the filter holds only a local map.

    Each local map begins empty, with the robot's pose taken as exact, so it is independent of all earlier ones. The
    `runner` joins the closed ones in a graph. Estimates and landmarks are in the map frame; `belief` is the filter's
    own, in a frame that drifts as odometry's does.
    """

    itinerary: Route

    def __init__(
        self,
        parameters: LocalMapParameters | None = None,
        *,
        start: PoseLike | None = Pose(),
        tally: Tally | None = None,
        motion_model: MotionModel | None = None,
        landmark_model: LandmarkModel | None = None,
        saved: LandmarkMap | None = None,
        runner: Runner = run_inline,
    ) -> None:
        models = {"motion_model": motion_model, "landmark_model": landmark_model}
        super().__init__(parameters or LocalMapParameters(), start=start, tally=tally, **models)  # type: ignore[arg-type]
        self.itinerary, self._runner, self._is_local = Route(), runner, False
        self._waiting: list[Closed] = []  # closed, and not yet in the graph
        self._job: Future[MapGraph] | None = None
        self._start, self._anchor = Pose(), PoseGaussian(Pose(), KNOWN)  # of the open map: in the filter, in the map
        self._part: int | None = None  # that the open map begins, if it does
        self._age, self._lifetime, self._most_seen, self._range, self._reported = 0, _LIFETIME, 0, 0.0, -1
        self._shown: tuple[MapGraph, LandmarkMap] | None = None
        if saved is not None:
            self._continue_from(saved, start_is_known=start is not None)

    def predict(self, step: PoseLike, covariance: ArrayLike, by_bias: Array | None = None) -> None:
        """Odometry's bias holds still within a local map, or it would bend the map, which no later loop can mend."""
        motion = PoseGaussian(as_pose(step, "the step"), covariance)
        self._state.set_robot(*self._state.robot.moved(*motion, by_bias, wanders=not self._is_local))

    def correct(self, sightings: Sightings) -> None:
        """EKF-SLAM's correction. Then the local map is closed if it is due, and the graph's news is taken in."""
        super().correct(sightings)
        if len(sightings.ids):
            self._age, self._most_seen = self._age + 1, max(self._most_seen, len(sightings.ids))
            self._range += (sum(sightings.readings[:, 0].tolist()) / len(sightings.ids) - self._range) / self._age
            if not self._held and self._is_due():
                self._close()
                self._begin_with(sightings)
        if self._waiting:
            self._join_waiting(wait=False)

    def map_from(self, pose: PoseLike, sightings: Sightings) -> None:
        raise InputError("local maps cannot be made from known poses; use EkfSlam for that")

    # Closing

    def _is_due(self) -> bool:
        count = np.count_nonzero(self._registry.records["confirmed"])
        if not self._is_local:
            total = count + sum(len(submap.records) for submap in self._aside.values())
            if total < cast(LocalMapParameters, self.parameters).local_maps_from:
                return False
            self._turn_to_local_maps()
        fullness = count / min(max(LANDMARKS, _VIEWS * self._most_seen), self.parameters.max_landmarks)
        ripeness = max(fullness, self._age / self._lifetime)
        # Only the landmarks in view tie one local map to the next, so it waits for a good view, though not for ever.
        if not count or ripeness < 1 or len(self._in_view) < (2 - ripeness) * _GOOD_VIEW * self._most_seen:
            return False
        # A robot that stays in one room makes ever fewer.
        self._lifetime = min(self._lifetime, _LIFETIME) if fullness >= 1 else 2 * self._lifetime
        return True

    def _turn_to_local_maps(self) -> None:
        """What was mapped apart or saved goes into the graph, where each is a part."""
        from scipy.linalg import block_diag

        for part, (records, positions, covariances, joint) in self._aside.items():
            covariance = covariances if joint is None else block_diag(np.eye(3), joint)
            self._waiting.append(Closed(records["id"], positions, covariance, Pose(), Pose(), self._deviation, part))
        self._is_local, self._part = True, self.itinerary.present
        self._aside = {HOME: _NOWHERE} if HOME in self._aside else {}
        self._lifetime = _FIRST_SEARCH if self._aside else _LIFETIME

    def _close(self) -> None:
        """Empty the filter, all but the bias of odometry, which may have changed a little by the next."""
        self._waiting.append(self._closed(self._registry.confirmed))
        self._anchor, self._start, self._part = self._in_map(self.belief), self.belief.mean, None
        for slot in np.flatnonzero(self._registry.records["used"]).tolist():
            self._remove(slot)
        self._registry.records = self._registry.records[:0]
        self._state = JointGaussian(BiasedPose.of(PoseGaussian(self._start, KNOWN), self._robot).half_forgotten())
        self._age, self._most_seen, self._distinct = 0, 0, set()
        self._begin_afresh()
        self._report()

    def _begin_with(self, sightings: Sightings) -> None:
        """Begin a local map with the message that ended the last, or only a step of odometry would tie the two.

        The message's noise shifts the end of the one and the start of the other alike. So it cancels, where the two
        maps count it twice: they are a little less sure than they could be.
        """
        used = self.tally.used["sighting"]
        super().correct(sightings)
        self.tally.used["sighting"] = used

    def _closed(self, slots: Array) -> Closed:
        (end, of_pose), cross = self.belief, self._state.blocks(slots)[1].reshape(-1, 3)
        covariance = np.block([[of_pose, cross.T], [cross, self._state.joint(slots)]])
        landmarks = self._registry.records["id"][slots], self._places(slots), covariance
        return Closed(*landmarks, self._start, end, self._deviation, self._part, self._placement)

    @property
    def _deviation(self) -> float:
        """Of a sighting's position, at the usual range."""
        along, across = self.parameters.sensor.covariance(self._range).diagonal()
        return math.sqrt(along + across * self._range**2) * self._figures["sighting_noise_factor"]

    # Joining

    def _join_waiting(self, *, wait: bool) -> None:
        while self._waiting:
            graph = self.itinerary.graph
            if self._job is None:
                self._job = self._runner(self._joining(self._waiting))
            if not (wait or self._job.done()):
                return
            job, self._job = self._job, None
            self._adopt(job.result(), graph)

    def _joining(self, added: list[Closed]) -> Callable[[], MapGraph]:
        return partial(self.itinerary.graph.plus, tuple(added), may_have_slipped=self._may_have_slipped)

    def _adopt(self, graph: MapGraph, before: MapGraph) -> None:
        self.itinerary.graph, self._waiting = graph, self._waiting[len(graph) - len(before) :]
        for merger in graph.mergers[len(before.mergers) :]:
            self.itinerary.merge(merger, self._reported + 1)
        if HOME in self._aside and self.itinerary.present == HOME:
            self._aside, self._may_have_slipped, self._lifetime = {}, True, _LIFETIME
            finding = Finding.BETTER_PLACE if self._recovery.has_fix else Finding.CONFIRMED
            self._recovery.take(finding, f"found in the map again, by {graph.mergers[-1].landmarks} landmarks")
        if graph.overruled:
            self.tally.warn_once(
                "overruled",
                "Known ids turned up where odometry cannot have led, as if the robot was carried while it saw nothing; "
                "the pose now follows the ids, and what was mapped in between may be misplaced",
            )
        if self._part is None and all(closed.part is None for closed in self._waiting):
            self._anchor = graph.end
            for closed in self._waiting:
                self._anchor = _carried(self._anchor, closed.start, PoseGaussian(closed.end, closed.covariance[:3, :3]))
        self._report()

    def wrap_up(self) -> None:
        if self._is_local:
            if self._registry.records["confirmed"].any():
                self._close()
            self._join_waiting(wait=True)

    # The map frame

    @property
    def _placement(self) -> Pose:
        """The motion from the filter's frame into the map frame."""
        return self._anchor.mean.compose(self._start.inverse())

    def _in_map(self, belief: PoseGaussian) -> PoseGaussian:
        return _carried(self._anchor, self._start, belief)

    def _report(self, since: int | None = None) -> None:
        number = len(self.itinerary.graph) + len(self._waiting)
        self.itinerary.report(self._reported + 1 if since is None else since, number, self._placement)

    def _estimate(self, stamp: int, belief: PoseGaussian) -> Estimate:
        self._reported = max(stamp, self._reported)
        return super()._estimate(stamp, self._in_map(belief) if self._is_local else belief)

    def freeze(self) -> tuple[Mapped, Callable[[], Mapped]]:
        """The maps as they are joined so far, and a function, for any thread, that joins the rest as well."""
        if not self._is_local:
            mapped = Mapped(None, super().landmarks(), apart=tuple(super().apart))
            return mapped, lambda: mapped
        slots = self._registry.confirmed
        join = self._joining([*self._waiting, *([self._closed(slots)] if len(slots) else [])])
        return Mapped(None, self.joined_landmarks()), lambda: _mapped(join())

    def joined_landmarks(self) -> LandmarkMap:
        """The map at little cost: without the local maps that are still to be joined, once there is one that is."""
        graph = self.itinerary.graph
        if not len(graph):
            return super().landmarks()
        if self._shown is None or self._shown[0] is not graph:
            self._shown = graph, graph.landmarks()
        return self._shown[1]

    def landmarks(self) -> LandmarkMap:
        return cast(LandmarkMap, self.freeze()[1]().landmarks)

    @property
    def apart(self) -> list[LandmarkMap]:
        return list(self.freeze()[1]().apart)

    # After a carry, it is the graph that keeps the parts and seeks one in another

    def _is_findable(self, slots: Array) -> bool:
        return bool(len(self.itinerary.graph) or self._waiting) or super()._is_findable(slots)

    def _set_aside(self, slots: Array) -> None:
        if not (self._is_local and self._is_findable(slots)):
            super()._set_aside(slots)
            return
        self._waiting.append(self._closed(slots[self._registry.records["confirmed"][slots]]))
        for slot in slots.tolist():
            self._remove(slot)
        self._part, self._aside = self.itinerary.next_submap, {HOME: _NOWHERE}
        self._age, self._lifetime = 0, _FIRST_SEARCH
        self._report(self._last_sure + 1)

    def _search(self, sightings: Sightings, z: Array) -> None:
        if not self._is_local:
            super()._search(sightings, z)


def _carried(anchor: PoseGaussian, start: Pose, belief: PoseGaussian) -> PoseGaussian:
    """A belief of a local map, given where its start lies in the map frame. The two are independent."""
    return anchor.moved(start.step_to(belief.mean), turned(-start.yaw, belief.covariance))


def _mapped(graph: MapGraph) -> Mapped:
    apart = (graph.landmarks(part) for part in sorted(set(graph.parts.tolist()) - {HOME}))
    return Mapped(None, graph.landmarks(), apart=tuple(filter(len, apart)))
