"""The task of mapping a building: view after view until none is worth the drive, and then home."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import NANOSECONDS
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.planning.exploration.trail import Trail
from probrob_ros.planning.exploration.unseen import Unseen, left_unseen
from probrob_ros.planning.exploration.views import Outlook, View, WrittenOff
from probrob_ros.planning.exploration.ways import SPACING, has_room, places_to_stand, roomy_near, ways_from
from probrob_ros.planning.failure import Cause, NoRouteError, StuckError
from probrob_ros.planning.manoeuvres import Manoeuvre
from probrob_ros.planning.navigator import Navigator
from probrob_ros.planning.pose_fix import PoseFix
from probrob_ros.planning.tasks import Script, perform, reach
from probrob_ros.planning.value_function import Terrain

T = TypeVar("T")
_STILL_WORTH = 0.4  # share of what a view promised, under which the robot chooses anew on its way there
_LOOKED_AT = 0.5  # metres about a frontier that are written off if they stay unknown although the robot faced them
_OUT_OF_REACH = 2.0  # metres about a frontier that are written off when the robot could not get to it
_TRIES = 3  # turns until there is a map and a pose in it; and goals at home, while the map there keeps changing


@dataclass(frozen=True)
class ExplorerParameters(Parameters):
    """How far to explore."""

    least_gain: float = parameter(0.3, "Square metres that a view must promise to be worth a drive.", above=0)
    explore_radius: float = parameter(100.0, "Metres from the start, beyond which no view is taken.", above=0)
    explore_time: float = parameter(7200.0, "Seconds of exploring, after which the robot drives home.", above=0)
    most_drift: float = parameter(
        0.2, "Metres by which the position's deviation may grow before the robot goes to close a loop.", above=0
    )


class _Loop(NamedTuple):
    """The position (2,) on the trail to go back to."""

    place: Array


class Explorer:
    """Explores while its `script` runs. To pause, end that task; a new script goes on where the last one stopped.

    Attributes:
        home: Where the robot stood at first.
        doing: What it is at, in words.
        seconds: Of exploring so far.
        unseen: What is left, the longest frontier first; None until exploring is over.
    """

    def __init__(
        self, navigator: Navigator, parameters: ExplorerParameters = ExplorerParameters(), runner: Runner = run_inline
    ) -> None:
        self._navigator, self.parameters, self._runner = navigator, parameters, runner
        self.home: Pose | None = None
        self.unseen: list[Unseen] | None = None
        self.doing, self.seconds, self._trail = "not begun", 0.0, Trail()
        self._tried: list[Array] = []  # no view is taken twice, so that exploring ends whatever the map does
        self._looked_at: list[WrittenOff] = []
        self._out_of_reach: list[WrittenOff] = []
        self._second_chance = True

    def script(self) -> Script:
        """It fails if the robot is stuck, has lost its pose or its scans, or cannot get home."""
        self.unseen = None
        try:
            yield from self._find_bearings()
            while self.seconds < self.parameters.explore_time:
                if choice := (yield from self._result_of(partial(self._choose, self._terrain, self._fix.pose))):
                    yield from self._visit(choice) if isinstance(choice, View) else self._close(choice)
                elif self._out_of_reach and self._second_chance:  # whoever stood in the door may have gone
                    self._out_of_reach, self._second_chance = [], False
                else:
                    break
            yield from self._go_home()
        except NoRouteError as error:
            self.doing = f"given up: {error}"
            yield from self._take_stock("exploring was given up")
            raise
        late = self.seconds >= self.parameters.explore_time
        yield from self._take_stock("explore_time was up" if late else "a look would add less than least_gain")
        self.doing = "back home"

    @property
    def _terrain(self) -> Terrain:
        assert self._navigator.planner
        return self._navigator.planner.terrain

    def _find_bearings(self) -> Script:
        """Turn on the spot while there is no map, or no pose in it: SLAM may be searching a saved one."""
        self.doing, navigator, turns = "looking around", self._navigator, 0
        before_turning = navigator.fix
        while not (navigator.planner and navigator.fix):
            if (turns := turns + 1) > _TRIES:
                raise NoRouteError(f"no {'pose' if navigator.planner else 'map'} has come from SLAM", Cause.TIMEOUT)
            yield from perform(navigator, Manoeuvre(math.tau))
        self._fix: PoseFix = navigator.fix
        self.home = self.home or (before_turning or navigator.fix).pose

    def _choose(self, terrain: Terrain, pose: Pose) -> View | _Loop | None:
        assert self.home
        p, ways = self.parameters, ways_from(terrain, pose)
        if (place := self._trail.loop_to_close(ways, p.most_drift)) is not None:
            return _Loop(place)
        places, costs = places_to_stand(ways)
        wanted = np.hypot(*(places - self.home[:2]).T) <= p.explore_radius
        for tried in self._tried:
            wanted &= np.hypot(*(places - tried).T) >= SPACING
        return self._outlook(terrain).best_view(places[wanted], costs[wanted], p.least_gain)

    def _outlook(self, terrain: Terrain) -> Outlook:
        return Outlook(terrain, [*self._looked_at, *self._out_of_reach])

    def _visit(self, view: View) -> Script:
        self.doing, place = "driving from view to view", np.array(view.pose[:2])

        def pointless(terrain: Terrain) -> bool:
            return bool(self._outlook(terrain).gains(place[None])[0] < _STILL_WORTH * view.gain)

        try:
            if (yield from self._drive(view.pose, pointless)):
                self._looked_at.append(WrittenOff(view.frontier, _LOOKED_AT, "the lidar shows nothing there"))
        except StuckError:
            raise
        except NoRouteError as error:
            self._out_of_reach.append(WrittenOff(view.frontier, _OUT_OF_REACH, f"the robot did not get there: {error}"))
            yield from self._check_senses()
            if self._second_chance:
                return
        self._tried.append(place)

    def _close(self, loop: _Loop) -> Script:
        self.doing, (x, y) = "closing a loop", loop.place.tolist()
        try:
            yield from self._drive(Pose(x, y, math.atan2(y - self._fix.pose.y, x - self._fix.pose.x)))
        except StuckError:
            raise
        except NoRouteError:
            yield from self._check_senses()
        self._trail.tie_to(loop.place)

    def _drive(self, goal: Pose, pointless: Callable[[Terrain], bool] = lambda _: False) -> Generator[None, None, bool]:
        """Whether the robot arrived. It stops short if a newer map has no room at the goal, or makes it pointless."""
        navigator, terrain = self._navigator, self._terrain
        navigator.redirect(goal)
        self._fix = navigator.fix or self._fix
        while navigator.busy:
            yield
            if navigator.fix and navigator.fix is not self._fix:
                self.seconds += (navigator.fix.stamp - self._fix.stamp) / NANOSECONDS
                self._fix = navigator.fix
                self._trail.extend(self._fix.pose, self._fix.deviation)
            if terrain is not self._terrain and not isinstance(navigator.failure, StuckError):
                terrain = self._terrain
                if not has_room(terrain, goal) or pointless(terrain):
                    return False
        if navigator.failure:
            raise navigator.failure
        return True

    def _check_senses(self) -> Script:
        """Staying in place fails only for want of scans or a trusted pose, and then no other view would fare better."""
        try:
            yield from reach(self._navigator, self._fix.pose)
        except NoRouteError as error:
            if error.cause is not Cause.GOAL_OCCUPIED:
                raise

    def _go_home(self) -> Script:
        """The robot may have begun at a dock, which is too near a wall for a goal."""
        assert self.home
        self.doing, arrived = "driving home", False
        for _ in range(_TRIES):
            if not arrived:
                goal = self.home if has_room(self._terrain, self.home) else roomy_near(self._terrain, self.home)
                arrived = yield from self._drive(goal)
        if not arrived:
            raise NoRouteError("the map has no room for the robot where it began", Cause.GOAL_OCCUPIED)

    def _take_stock(self, otherwise: str) -> Script:
        if self.home:
            radius, written_off = self.parameters.explore_radius, [*self._out_of_reach, *self._looked_at]
            job = partial(left_unseen, self._terrain, self._fix.pose, written_off, (self.home, radius), otherwise)
            self.unseen = yield from self._result_of(job)

    def _result_of(self, job: Callable[[], T]) -> Generator[None, None, T]:
        """Meanwhile the robot goes on to its last goal, if it has not got there."""
        navigator, future, driving = self._navigator, self._runner(job), self._navigator.busy
        while not future.done():
            yield
        if driving and isinstance(navigator.failure, StuckError):
            raise navigator.failure
        return future.result()
