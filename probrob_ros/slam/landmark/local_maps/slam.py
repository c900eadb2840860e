"""EKF-SLAM that closes its map whenever that has grown, and begins another where the robot stands."""

import bisect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from probrob_ros.atlas.atlas import Piece, Tie
from probrob_ros.atlas.itinerary import Stay
from probrob_ros.core.arrays import Array
from probrob_ros.core.estimate import HOME
from probrob_ros.core.gaussian import KNOWN, PoseGaussian
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Sightings
from probrob_ros.core.parameters import parameter
from probrob_ros.core.se2 import Pose, PoseLike
from probrob_ros.core.tally import Tally
from probrob_ros.localization.landmark.biased_pose import BiasedPose
from probrob_ros.localization.landmark.estimator import AFTER_SLIP
from probrob_ros.localization.landmark.models import LandmarkModels
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.models.landmark.interface import LandmarkModel
from probrob_ros.models.motion.interface import MotionModel
from probrob_ros.recovery.judge import Evidence
from probrob_ros.recovery.matchers.landmarks import LandmarkPlacement
from probrob_ros.recovery.placement import Ranking
from probrob_ros.slam.interface import Mapped
from probrob_ros.slam.landmark.ekf import EkfSlamFilter
from probrob_ros.slam.landmark.local_maps.back_end import BackEnd, StoredGraph
from probrob_ros.slam.landmark.local_maps.local_map import LANDMARKS, Closed, turned
from probrob_ros.slam.landmark.registry import LandmarkSlamParameters
from probrob_ros.slam.landmark.slam import LandmarkSlam, mapped
from probrob_ros.slam.landmark.stored_map import StoredMap

_VIEWS = 4  # times the landmarks seen at once that a local map holds at least, so that most are not in the next too
_GOOD_VIEW = 0.7  # of the most landmarks that were seen at once
_LIFETIME = 300  # messages after which a local map is closed though it is not full, since it may close a loop


@dataclass(frozen=True)
class LocalMapParameters(LandmarkSlamParameters):
    """EKF-SLAM's, and when it turns to local maps."""

    local_maps_from: int = parameter(
        1000,
        "Landmarks from which the map is kept as local maps, joined in a graph, and no longer as one Gaussian. "
        "0 is from the start; above `max_landmarks` is never.",
        at_least=0,
    )


class _Leg(NamedTuple):
    """From a stamp on, poses were those of a numbered local map, moved out of the filter's frame by a placement."""

    since: int
    back_end: BackEnd | None
    number: int
    placement: Pose


class LocalMapper:
    """An EKF over one local map, and the graph of the closed ones. Until the map is large, there is only the EKF.

    Each local map begins empty, with the robot's pose taken as exact, so it is independent of all earlier ones. The
    EKF's frame then drifts as odometry's does; all that this class tells is in the map's.
    """

    def __init__(self, models: LandmarkModels[LocalMapParameters], start: BiasedPose, runner: Runner) -> None:
        self._models, self._runner, self.ekf = models, runner, EkfSlamFilter(models, start)
        self.back_end: BackEnd | None = None
        self._start, self._anchor = Pose(), PoseGaussian(Pose(), KNOWN)  # of the open map: in the EKF, and in the map
        self._opened, self._lifetime, self._most_seen = 0, _LIFETIME, 0
        self._stamp, self._legs = -1, [_Leg(-1, None, 0, Pose())]

    @property
    def belief(self) -> PoseGaussian:
        if self.back_end is None:
            return self.ekf.belief
        pose, covariance = self.ekf.belief  # which is independent of the anchor
        return self._anchor.moved(self._start.step_to(pose), turned(-self._start.yaw, covariance))

    @property
    def robot(self) -> BiasedPose:
        return self.ekf.robot

    @property
    def progress(self) -> int:
        return self.ekf.progress

    def predict(self, step: Pose, covariance: Array, by_bias: Array | None) -> None:
        """Odometry's bias holds still within a local map, or it would bend the map, which no later loop can mend."""
        self.ekf.predict(step, covariance, by_bias, wanders=self.back_end is None)

    def named(self, sightings: Sightings) -> Mapping[int, Array]:
        return {row: self._placement.transform(place) for row, place in self.ekf.named(sightings).items()}

    def correct(self, sightings: Sightings) -> Evidence:
        """EKF-SLAM's correction. Then the local map is closed if it is due, and the graph's news is taken in."""
        evidence, self._stamp = self.ekf.correct(sightings), sightings.stamp
        self._most_seen = max(self._most_seen, len(sightings.ids))
        if self.back_end is None and len(self.ekf.registry.confirmed) >= self._models.parameters.local_maps_from:
            self.back_end = BackEnd(self._runner, self._models.tally)
        if len(sightings.ids) and self.ekf.carries.admitted and self._is_due():
            self.close()
        self.catch_up(wait=False)
        return evidence

    def _is_due(self) -> bool:
        if self.back_end is None or not (count := len(self.ekf.registry.confirmed)):
            return False
        fullness = count / min(max(LANDMARKS, _VIEWS * self._most_seen), self._models.parameters.max_landmarks)
        ripeness = max(fullness, (self.progress - self._opened) / self._lifetime)
        # Only the landmarks in view tie one local map to the next, so it waits for a good view, though not for ever.
        if ripeness < 1 or len(self.ekf.carries.in_view) < (2 - ripeness) * _GOOD_VIEW * self._most_seen:
            return False
        self._lifetime = _LIFETIME if fullness >= 1 else 2 * self._lifetime  # a robot in one room makes ever fewer
        return True

    def close(self, placement: Pose | None = None) -> None:
        """Empty the EKF, all but the bias of odometry, which may have changed a little by the next.

        The next map begins with the last message again, or only a step of odometry would tie the two. Its noise shifts
        the end of the one and the start of the other alike, so it cancels, although both maps count it.
        """
        assert self.back_end
        tally, used = self._models.tally, self._models.tally.used["sighting"]
        self.back_end.add(self.closed(self.ekf.registry.confirmed, placement))
        self._anchor, self._start, self.ekf.smoother = self.belief, self.ekf.belief.mean, None
        self._open(PoseGaussian(self._start, KNOWN))
        if self.ekf.latest and self.ekf.latest.stamp == self._stamp:
            self.ekf.correct(self.ekf.latest)
            tally.used["sighting"] = used

    def closed(self, slots: Array, placement: Pose | None = None) -> Closed:
        """Some landmarks of the open map, as the graph takes them."""
        placement = placement or (None if self.back_end and self.back_end.count else self._placement)
        ids, end = self.ekf.registry.records["id"][slots], self.ekf.belief.mean
        return Closed(ids, *self.ekf.with_pose(slots), self._start, end, self._deviation, placement)

    def _open(self, belief: PoseGaussian) -> None:
        self.ekf.begin_afresh(BiasedPose.of(belief, self.robot).half_forgotten())
        self._opened, self._most_seen = self.progress, 0
        self._note_leg()

    def catch_up(self, *, wait: bool) -> None:
        """Move the open map to where the graph puts it, once that holds all the closed ones."""
        if self.back_end and self.back_end.catch_up(wait=wait):
            self._anchor = self.back_end.graph.end
            self._note_leg()

    @property
    def _deviation(self) -> float:
        return math.sqrt(self.ekf.sighting_variance)

    @property
    def _placement(self) -> Pose:
        """The motion from the EKF's frame into the map's."""
        return self._anchor.mean.compose(self._start.inverse())

    def _note_leg(self) -> None:
        since = max(self._stamp, self._legs[-1].since)
        self._legs.append(_Leg(since, self.back_end, self.back_end.count if self.back_end else 0, self._placement))

    def keep_path(self) -> None:
        self.ekf.keep_path()

    def corrected(self, stamp: int, stay: Stay) -> Pose:
        """A past pose moves with its local map."""
        _, back_end, number, used = self._legs[max(bisect.bisect(self._legs, stamp, key=lambda leg: leg.since) - 1, 0)]
        if back_end and number < len(back_end.graph):
            return stay.motion.compose(back_end.graph.placement(number)).compose(used.inverse())
        return self.ekf.corrected(stamp, stay)

    def finishing(self) -> Callable[[], StoredMap]:
        """A job, for any thread, that gives the map with every local map joined, the open one too."""
        if self.back_end and self.back_end.count:
            slots = self.ekf.registry.confirmed
            return self.back_end.finishing([self.closed(slots)] if len(slots) else [])
        stored = self.ekf.stored()
        return lambda: stored

    def stored(self) -> StoredMap:
        return self.finishing()()

    # For the atlas

    def cut(self, stamp: int) -> list[Piece[StoredMap]]:
        """The graph is set aside whole, and a plain EKF goes on."""
        if not (self.back_end and self.back_end.count):
            return self.ekf.cut(stamp)
        first, registry, belief = self.ekf.likeliest_breaks()[0], self.ekf.registry, self.belief
        self.back_end.add(self.closed(np.intersect1d(registry.confirmed, registry.born_before(first.births))))
        stored = self.back_end.set_aside()
        self.back_end, self._start, self._anchor = None, Pose(), PoseGaussian(Pose(), KNOWN)
        self._open(belief)
        return [Piece(stored, first.stamp, belief.moved(Pose(), AFTER_SLIP))]

    def search(self, other: StoredMap, tie: Tie | None) -> Callable[[], Ranking[LandmarkPlacement]] | None:
        return self.ekf.search(other, tie, self.belief.mean)

    def join(self, other: StoredMap, placement: LandmarkPlacement, *, into_its_frame: bool) -> None:
        """The graph of the map whose frame is kept goes on, and takes the other map as one body."""
        total = len(other.records) + len(self.ekf.registry.confirmed)
        if not (self.back_end or isinstance(other, StoredGraph) or total >= self._models.parameters.local_maps_from):
            self.ekf.join(other, placement, into_its_frame=into_its_frame)
            return
        here, motion = self.belief.mean, placement.pose
        own, fresh = self.back_end, BackEnd(self._runner, self._models.tally)
        if not into_its_frame:
            self.back_end = own or fresh
            self.close()
            self.back_end.add(Closed.of(other, motion.compose(here), self._deviation, motion.inverse()))
        else:
            self.back_end = (
                other.back_end if isinstance(other, StoredGraph) else BackEnd(self._runner, self._models.tally)
            )
            if not self.back_end.count:
                self.back_end.add(Closed.of(other, motion.compose(here), self._deviation, Pose()))
            self._anchor = self._anchor.seen_from(motion)
            self.close(self._placement)
            if own and own.count:
                self.back_end.add(Closed.of(own.set_aside(), here, self._deviation, motion))
        self.catch_up(wait=False)


class LocalMapSlam(LandmarkSlam[LocalMapParameters, LocalMapper]):
    """`EkfSlam` until the map has `local_maps_from` landmarks, and then local maps, which the `runner` joins."""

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
        models = LandmarkModels(parameters or LocalMapParameters(), tally, motion_model, landmark_model)
        super().__init__(models, LocalMapper(models, BiasedPose.exactly(start), runner), saved, hint=start is not None)

    def wrap_up(self) -> None:
        if self._filter.back_end and len(self._filter.ekf.registry.confirmed):
            self._filter.close()
        self._filter.catch_up(wait=True)

    def joined_landmarks(self) -> LandmarkMap:
        """The map at little cost: without the local maps that are still to be joined, once there is one that is."""
        back_end = self._filter.back_end
        active = back_end.joined() if back_end and len(back_end.graph) else self._filter.ekf.stored()
        return self._atlas.maps(active)[HOME].numbered()

    def freeze(self) -> tuple[Mapped, Callable[[], Mapped]]:
        """The map as it is joined so far, and a function, for any thread, that joins the rest as well."""
        maps, active, finish = self._atlas.maps(self._filter.ekf.stored()), self._atlas.active, self._filter.finishing()
        return mapped(maps)._replace(landmarks=self.joined_landmarks()), lambda: mapped(maps | {active: finish()})
