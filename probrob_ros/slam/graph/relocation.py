"""Finding the robot in a map that is not being drawn: a saved one, or one that it was carried out of."""

from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.gaussian import PoseGaussian
from probrob_ros.core.measurements import NO_ID, Measurement, Scan, is_sensed
from probrob_ros.core.se2 import Pose
from probrob_ros.localization.amcl import Amcl
from probrob_ros.localization.landmark.ekf import EkfLocalizer, EkfLocalizerParameters
from probrob_ros.maps.landmarks import LandmarkMap
from probrob_ros.perception.matching.laser_odometry import SLIP
from probrob_ros.slam.graph.graph_map import GraphMap
from probrob_ros.slam.graph.mapper import Mapper
from probrob_ros.slam.graph.parts import Tie
from probrob_ros.slam.graph.scale import is_partial
from probrob_ros.slam.graph.settings import Tools
from probrob_ros.slam.graph.ties import tie_at, tie_by_ids, tie_by_scans

_AGREEING = 5  # messages in a row, so that one lucky scan never joins two maps
_RELOCATED = np.diag([0.1**2, 0.1**2, 0.03**2])  # m², rad²: the least doubt about a pose that a localizer has found
_RECKONED = 3.0  # metres from where the robot is expected, up to which odometry is worth following
_LEAST_KEYFRAMES = 8  # before a search is believed: one view may be of a room like the one that was mapped
_MOST_REFUSED = 10  # keyframes for which the localizer may keep a pose that is not borne out
_RETRY = 1.0  # seconds between tries while the robot stands


class Expected(NamedTuple):
    """Where the robot is unless it was carried, and the odometry then; or, with none, where its user says it starts."""

    belief: PoseGaussian
    odom: Pose | None


class Relocation:
    """Looks for a tie between a map and the part that is being mapped. The slow steps go to the runner.

    Landmarks with ids give a tie outright. Otherwise a pose is proposed, by odometry from where the robot is expected
    or by a localizer in the map, and the scans of the part must bear it out.

    Attributes:
        state: The map.
        reason: What the localizer last said.
    """

    def __init__(self, state: GraphMap, tools: Tools, expected: Expected | None = None) -> None:
        self.state, self._tools, self._expected, self.reason = state, tools, expected, "searching the map"
        self._hint = expected.belief if expected and expected.odom is None else None
        self._first_odom: Pose | None = None
        self._renumberings = 0
        self._has_walls = any(len(keyframe.scan.points) for keyframe in state.keyframes)
        self._making: Future[Amcl | EkfLocalizer | None] | None = None
        self.restart()

    @property
    def is_possible(self) -> bool:
        return self._has_walls or bool(len(self._landmarks()))

    def restart(self) -> None:
        """The part that is being mapped is another one now."""
        self._job: Future[Tie | None] | None = None
        self._agreeing, self._fixed_at = 0, 0
        self._tried = {"ids": (-1, -np.inf), "expected": (-1, -np.inf), "found": (-1, -np.inf)}
        if isinstance(localizer := self._localizer, Amcl):
            localizer.search()

    def odometry_jumped(self) -> None:
        if localizer := self._localizer:
            localizer.odometry_jumped()

    def update(self, measurement: Measurement, mapper: Mapper, *, inside: bool) -> Tie | None:
        """Take a measurement that the mapper has taken. `inside` says that the user has put the robot in this map."""
        self._first_odom = self._first_odom or measurement.odom
        if self._renumberings != mapper.renumberings:  # the tie being sought would name the wrong pose
            self._job, self._renumberings = None, mapper.renumberings
        found = self._localize(measurement, len(mapper.front.keyframes))
        if self._job is None and is_sensed(measurement):
            believed = inside or not self._has_walls or len(mapper.front.keyframes) >= _LEAST_KEYFRAMES
            if attempt := self._attempt(measurement, mapper, found if believed else None):
                self._job = self._tools.runner(attempt)
        if self._job and self._job.done():
            job, self._job = self._job, None
            if tie := job.result():
                return tie
        if self._making is None and self._job is None:  # a false alarm is over before the map need be drawn
            self._making = self._tools.runner(self._make_localizer)
        return None

    def _attempt(
        self, measurement: Measurement, mapper: Mapper, found: PoseGaussian | None
    ) -> Callable[[], Tie | None] | None:
        """The next thing to try, if the part has grown or some time has passed since it was last tried."""

        def is_due(what: str, size: int) -> bool:
            last_size, last_time = self._tried[what]
            if due := size != last_size or measurement.time - last_time > _RETRY:
                self._tried[what] = size, measurement.time
            return due

        front, old = mapper.front, self.state
        back = front.offset(measurement.odom).inverse()  # from the robot to the part's newest pose
        if found and not self._has_walls:
            return partial(tie_at, old, front.vertex, found.moved(back))
        if isinstance(measurement, Scan) and self._has_walls and front.keyframes:
            match, usual = partial(tie_by_scans, old), front.watch.usual
            if found and is_due("found", len(front.keyframes)):
                return partial(match, mapper.state(), front.vertex, found.moved(back), usual, expected=False)
            if (reckoned := self._reckon(measurement.odom)) and is_due("expected", len(front.keyframes)):
                return partial(match, mapper.state(), front.vertex, reckoned.moved(back), usual, expected=True)
        elif is_sensed(measurement):
            ids = mapper.landmarks.records["id"]
            if (shared := np.isin(ids[ids != NO_ID], old.records["id"]).sum()) > 1 and is_due("ids", shared):
                return partial(tie_by_ids, old, mapper.state(), front.vertex)
        return None

    def _reckon(self, odom: Pose) -> PoseGaussian | None:
        if (
            self._expected
            and (step := (self._expected.odom or self._first_odom or odom).step_to(odom)).length < _RECKONED
        ):
            return self._expected.belief.moved(step, self._tools.motion.covariance(step) + SLIP)
        self._expected = None
        return None

    def _localize(self, measurement: Measurement, keyframes: int) -> PoseGaussian | None:
        """The localizer's belief, once it has been sure a while."""
        estimate = localizer.update(measurement) if (localizer := self._localizer) else None
        if estimate is None or not is_sensed(measurement):
            return None
        self.reason = estimate.reason
        self._agreeing = self._agreeing + 1 if estimate.has_fix and estimate.status is Status.TRACKING else 0
        if not estimate.has_fix or keyframes < _LEAST_KEYFRAMES:
            self._fixed_at = keyframes
        elif isinstance(localizer, Amcl) and keyframes > self._fixed_at + _MOST_REFUSED:
            localizer.search()
        return PoseGaussian(estimate.pose, estimate.covariance + _RELOCATED) if self._agreeing >= _AGREEING else None

    @property
    def _localizer(self) -> Amcl | EkfLocalizer | None:
        return self._making.result() if self._making and self._making.done() else None

    def _landmarks(self) -> LandmarkMap:
        return self.state.landmarks(self._tools.parameters.landmarks.confirm_sightings, exact=False)

    def _make_localizer(self) -> Amcl | EkfLocalizer | None:
        tools, p = self._tools, self._tools.parameters.landmarks
        localizer: Amcl | EkfLocalizer
        if grid := self.state.grid():
            localizer = Amcl(grid, rng=tools.rng, runner=tools.runner, motion_model=tools.motion_model)
        elif (landmarks := self._landmarks()) and (
            self._hint or (self.state.records["id"] == NO_ID).any() or is_partial(self.state.graph)
        ):
            parameters = EkfLocalizerParameters(motion=p.motion, sensor=p.sensor)
            localizer = EkfLocalizer(
                landmarks, parameters, motion_model=tools.motion_model, landmark_model=tools.landmark_model
            )
        else:
            return None
        if self._hint:
            with suppress(InputError):  # a hint that is off the map leaves it to search
                localizer.set_pose(self._hint, self._first_odom)
        return localizer
