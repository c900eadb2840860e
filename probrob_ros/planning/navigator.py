"""Driving to a goal on a belief: when a policy may drive, when the robot has arrived, and when to give up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from probrob_ros.core.arrays import Array
from probrob_ros.core.errors import InputError
from probrob_ros.core.estimate import Status
from probrob_ros.core.jobs import Runner, run_inline
from probrob_ros.core.measurements import Scan
from probrob_ros.core.parameters import Parameters, parameter
from probrob_ros.core.se2 import Pose
from probrob_ros.maps.grid import OccupancyGrid
from probrob_ros.planning.active_localization import ActiveLocalization
from probrob_ros.planning.arrival import Arrival
from probrob_ros.planning.failure import BlockedError, Cause, NoRouteError
from probrob_ros.planning.manoeuvres import Manoeuvre, backing_away, glances
from probrob_ros.planning.planner import Planner
from probrob_ros.planning.policy import Policy, Situation, Velocity
from probrob_ros.planning.pose_fix import PoseFix
from probrob_ros.planning.progress import STRIDE, Progress, Remedy
from probrob_ros.planning.safety import OUT_OF_VIEW, SafetyLayer, SafetyParameters
from probrob_ros.planning.shortest import length_of
from probrob_ros.planning.traction import Traction
from probrob_ros.planning.value_function import PlannerParameters, Terrain, ValueFunction
from probrob_ros.planning.zones import Zones

_PASSING = 0.7  # metres from a pose on the way, at which it counts as passed, as in Nav2
_HINDERED = 1.0  # seconds for which a manoeuvre may be held up by what is in its way
_SETTLING = 3.0  # seconds that the localizer gets to make up its mind before the robot moves to help it
_UNSURE = {Status.SEARCHING, Status.AMBIGUOUS, Status.LOST}  # in which moving may help the localizer
_LONGEST_LOCALIZING = 300.0  # seconds; some 40 m at the careful speed


class State(str, Enum):
    """What the navigator is doing. It has no goal in the first three."""

    IDLE = "idle"
    ARRIVED = "arrived"
    UNREACHABLE = "unreachable"
    WAITING = "waiting"
    LOCALIZING = "localizing"
    DRIVING = "driving"
    BLOCKED = "blocked"
    RECOVERING = "recovering"


@dataclass(frozen=True)
class NavigatorParameters(Parameters):
    """Everything that the navigator takes."""

    xy_goal_tolerance: float = parameter(0.05, "Metres from the goal that count as there.", at_least=0.01)
    yaw_goal_tolerance: float = parameter(0.1, "Radians off the goal's heading that count as there.", at_least=0.01)
    patience: float = parameter(30.0, "Seconds without progress after which a goal is given up.", above=0)
    active_localization: bool = parameter(
        False, "With a goal but no sure pose, drive slowly to where the possible places look different."
    )
    waypoint_distance: float = parameter(
        2.0, "A policy is sent to the place so many metres along the planner's route; with 0, to the goal.", at_least=0
    )
    planner: PlannerParameters = PlannerParameters()
    safety: SafetyParameters = SafetyParameters()


class Navigator:
    """Carries out one order, a goal or a manoeuvre. It decides at each scan, and gives a safe command at any time.

    Without a `policy`, the planner drives.

    Attributes:
        goal: The present one, if any.
        via: The poses that are still to be passed on the way to it.
        planner: None until there is a map.
        state: What it is doing.
        failure: Why the last order was not carried out, if it was not.
        progress: With that order.
        fix: The pose at the last scan, if the localizer trusted it.
    """

    def __init__(
        self, parameters: NavigatorParameters, policy: Policy | None = None, runner: Runner = run_inline
    ) -> None:
        self._parameters, self._policy, self._runner = parameters, policy, runner
        self._safety, self._zones, self._zone_limit = SafetyLayer(parameters.safety), Zones(), math.inf
        self.planner: Planner | None = None
        self._ground: object = None  # what the planner's terrain was made of
        self.fix: PoseFix | None = None
        self.goal: Pose | None = None
        self.via: list[Pose] = []
        self.progress = Progress()
        self._status, self._doubt = Status.SEARCHING, "the localizer has not been heard"
        self._end(State.IDLE, "no goal has been given")

    @property
    def busy(self) -> bool:
        return bool(self.goal or self._manoeuvre)

    @property
    def reason(self) -> str:
        """The state in words."""
        return self._safety.objection or self._reason

    @property
    def value_function(self) -> ValueFunction | None:
        """The one that is being followed, if any."""
        return self.planner.value_function if self.planner else None

    @property
    def speed(self) -> float:
        """The most, in m/s, at which the robot may drive where it is."""
        return min(self._parameters.safety.limits.max_speed, self._safety.speed_limit)

    def route(self) -> Array:
        """The positions (N, 2) that the robot means to pass on its way to the next pose; none until it knows."""
        solution = self.value_function
        return solution.route(self.fix.pose[:2]) if solution and self.fix else np.empty((0, 2))

    def distance_remaining(self) -> float:
        """Metres along the route, and straight on from there through the remaining poses."""
        poses = filter(None, [*self.via, self.goal])
        here = [self.fix.pose[:2]] if self.fix and self.goal else []
        return length_of(np.array([*here, *self.route(), *(pose[:2] for pose in poses)]).reshape(-1, 2))

    def configure(self, grid: OccupancyGrid | None, parameters: NavigatorParameters, zones: Zones = Zones()) -> None:
        """Change the map, the parameters or the zones, keeping the goal."""
        self._parameters, self._safety.parameters, self._zones = parameters, parameters.safety, zones
        limits, body = parameters.safety.limits, parameters.safety.body_radius
        if self._policy:
            self._policy.limits = limits
        if grid and (ground := (grid, parameters, zones.keep_out)) != self._ground:
            self._ground, terrain = ground, Terrain(grid, parameters.planner, limits, zones.keep_out)
            self.planner = self.planner or Planner(grid, parameters.planner, limits, self._runner, body)
            self.planner.terrain = terrain
            self.planner.limits, self.planner.body_radius = limits, body

    def go_to(self, goal: Pose, via: Sequence[Pose] = ()) -> None:
        """Take a goal in the map frame, in place of any other order."""
        self._begin(goal, via, None)

    def redirect(self, goal: Pose) -> None:
        """As `go_to`, but a robot that is on its way does not halt."""
        if self.goal and self.planner and self.state is State.DRIVING:
            self.goal, self.via, self.progress = goal, [], Progress()
            self.planner.reset()
        else:
            self.go_to(goal)

    def perform(self, manoeuvre: Manoeuvre) -> None:
        """Take a manoeuvre, in place of any other order."""
        self._begin(None, (), manoeuvre)

    def cancel(self, reason: str) -> None:
        """Stop, and drop the order."""
        self._end(State.IDLE, reason, NoRouteError(reason, Cause.UNKNOWN))

    def give_up(self, failure: NoRouteError) -> None:
        """Stop, and drop the order as one that cannot be carried out."""
        self._end(State.UNREACHABLE, str(failure), failure)

    def start_over(self) -> None:
        """Stop, and forget all that rests on the poses so far."""
        self._wanted = Velocity()
        self._pose_stamp: int | None = None
        self._unsure_since: float | None = None
        self._localizing: ActiveLocalization | None = None
        self._arrival, self._hindrance = Arrival(), Cause.TIMEOUT
        self._remedies: list[Manoeuvre] = []  # those still to be done, before the robot goes on to its goal
        self.progress.begin_anew()
        for policy in filter(None, (self.planner, self._policy)):
            policy.reset()
        if self.busy:
            self.state, self._reason = State.WAITING, (self.goal and self._doubt) or "for the next scan"

    def take_status(self, status: Status, reason: str) -> None:
        """Take the localizer's. A change for the worse stops the robot at once."""
        before, self._status = self._status, status
        self._doubt = "" if status is Status.TRACKING else f"the localizer is {status.value}: {reason}"
        if status is not before and not {status, before} <= _UNSURE and self.goal:
            self.start_over()

    def take_scan(self, scan: Scan, fix: PoseFix | None) -> None:
        """Decide what to do until the next one."""
        self.fix = trusted = fix if self._status is Status.TRACKING else None
        self._wanted = Velocity()
        self._safety.see(scan, self._walls_along(scan, fix))
        self._limit_speed(trusted)
        if not self.busy:
            return
        try:
            self._traction.setdefault(scan.sensor, Traction(scan)).see(scan, self._safety.velocity)
            if self._manoeuvre:
                self._perform(self._manoeuvre, scan, trusted)
            elif self.planner is None:
                self.state, self._reason = State.WAITING, "for the map"
            else:
                self._pursue(self.planner, scan, trusted)
        except NoRouteError as error:
            self.give_up(error)
        except InputError as error:
            self.give_up(NoRouteError(str(error), Cause.INVALID_INPUT))

    def hold(self, reason: str) -> None:
        """Stand still until the next scan."""
        if self.busy:
            self.state, self._reason = State.WAITING, reason

    def command(self, now: int) -> Velocity:
        """What to send to the wheels at a time, in nanoseconds. Whatever holds the robot up, its patience runs out."""
        self.progress.let_pass(now)
        if self.busy and self.progress.waited > (patience := self._parameters.patience):
            hindered = self.state in (State.BLOCKED, State.WAITING, State.RECOVERING) or self._safety.objection
            cause = self.reason if hindered else "the robot finds no way on"
            self.give_up(NoRouteError(f"no progress for {patience:g} s: {cause}", self._hindrance))
        if self.state not in (State.DRIVING, State.LOCALIZING, State.RECOVERING):
            return self._safety.stop()
        return self._safety.command(self._wanted, now, self._pose_stamp)

    def _begin(self, goal: Pose | None, via: Sequence[Pose], manoeuvre: Manoeuvre | None) -> None:
        self.goal = goal
        self.failure: NoRouteError | None = None
        self.via, self._manoeuvre, self.progress = list(via), manoeuvre, Progress()
        self._traction: dict[str, Traction] = {}  # by lidar
        self.start_over()

    def _limit_speed(self, fix: PoseFix | None) -> None:
        """Without a trusted pose, the last zone's limit holds."""
        safety, top = self._parameters.safety, self._parameters.safety.limits.max_speed
        if fix:  # it looks as far at any speed, or once slowed it would lose sight of the zone and speed up again
            ahead = top * (safety.scan_timeout + top / safety.limits.max_acceleration)
            ahead *= -1 if self._safety.velocity.speed < 0 else 1
            self._zone_limit = self._zones.limit(fix.pose, ahead, top, self._zone_limit)
        self._safety.speed_limit = min(self._zone_limit, self._zones.speed_limit)

    def _perform(self, manoeuvre: Manoeuvre, scan: Scan, fix: PoseFix | None) -> None:
        if (wanted := self._act_out(manoeuvre, scan, fix)) is None:
            self._end(State.ARRIVED, "the move is complete, by odometry")
            return
        self.state, self._reason, self._wanted = State.DRIVING, "a move by odometry", wanted
        if manoeuvre.advanced:
            self.progress.waited = 0.0
        elif self.progress.waited > _HINDERED and (self._safety.objection or not any(wanted)):
            reason = self._safety.objection or "the map or a keep-out zone bars the way"
            raise NoRouteError(reason, Cause.COLLISION_AHEAD)

    def _act_out(self, manoeuvre: Manoeuvre, scan: Scan, fix: PoseFix | None) -> Velocity | None:
        """With a trusted pose, a manoeuvre also keeps off what only the map and the masks show."""
        wanted = manoeuvre.act(scan.odom, self._parameters.safety.limits)
        return self.planner.within_the_map(fix.pose, wanted) if wanted and fix and self.planner else wanted

    def _pursue(self, planner: Planner, scan: Scan, fix: PoseFix | None) -> None:
        assert self.goal
        stride = min(STRIDE, self.speed * Remedy.LOOK_AGAIN.value / 3)  # a slow robot is not stuck
        self.progress.see(scan.odom, fix.pose if fix else scan.odom, stride)
        self._hindrance = Cause.TIMEOUT
        if self._status is not Status.TRACKING:
            self._localize(planner, scan)
        elif fix is None:
            self.state, self._reason = State.WAITING, "for a pose"
        else:
            self._pose_stamp = fix.stamp
            while self.via and fix.pose.step_to(self.via[0]).length < _PASSING:
                del self.via[0]
            goal = self.via[0] if self.via else self.goal
            self._drive(planner, Situation(scan, fix.pose, goal, self._safety.velocity, fix.deviation))
        if self.goal and (fix or self._status in _UNSURE):
            self._recover(planner, scan, fix)

    def _recover(self, planner: Planner, scan: Scan, fix: PoseFix | None) -> None:
        """Try what a person would. The robot also looks to both sides if the safety layer wants a view there."""
        refused = bool(self._remedies and self._safety.objection)
        if not self._remedies:
            remedy = None if self._safety.velocity.speed else self.progress.remedy(scan.odom)
            if remedy is Remedy.LOOK_AGAIN:
                planner.forget_obstacles()
            if remedy is Remedy.LOOK_AGAIN or self._safety.objection == OUT_OF_VIEW:
                self._remedies = glances()
            elif remedy is Remedy.BACK_AWAY and fix:
                self._remedies = [backing_away()]
        if self._remedies:
            wanted = self._act_out(self._remedies[0], scan, fix) or Velocity()
            if not any(wanted) or (wanted.speed and refused):
                del self._remedies[0]
            self.state, self._wanted = State.RECOVERING, wanted

    def _walls_along(self, scan: Scan, fix: PoseFix | None) -> Array | None:
        """The ranges (N,) that the map expects of a scan, from the pose that the robot drives by."""
        pose = self._localizing.pose_at(scan) if self._localizing else fix and fix.pose
        if not (self.busy and self.planner and pose):
            return None
        lidar = pose.compose(Pose(*scan.origin))
        return np.asarray(self.planner.terrain.field.cast(lidar, scan.angles, scan.max_range)[0])

    def _drive(self, planner: Planner, situation: Situation) -> None:
        planner.terrain.check_place(situation.goal, "goal")
        p, goal = self._parameters, situation.relative_goal
        if self._arrival.see(situation, p.xy_goal_tolerance, p.yaw_goal_tolerance):
            if self._arrival.at_rest:  # or late commands would carry it past the goal
                self._end(State.ARRIVED, f"{goal.length:.2f} m from the goal, by the localizer")
            return
        try:
            self._wanted = self._arrival.approach(situation, p.xy_goal_tolerance, p.safety) or self._act(
                planner, situation
            )
            self.state, self._reason = State.DRIVING, f"the goal is {goal.length:.1f} m away"
        except BlockedError as error:
            self.state, self._reason, self._hindrance = State.BLOCKED, str(error), error.cause

    def _act(self, planner: Planner, situation: Situation) -> Velocity:
        if not self._policy:
            return planner.act(situation)
        distance = self._parameters.waypoint_distance
        if not (waypoint := planner.waypoint(situation, distance) if distance else situation.goal):
            return Velocity()
        return planner.within_the_map(situation.pose, self._policy.act(situation._replace(goal=waypoint)))

    def _localize(self, planner: Planner, scan: Scan) -> None:
        self.state, self._reason = State.WAITING, self._doubt
        if not (self._parameters.active_localization and self._status in _UNSURE):
            return
        self._unsure_since = scan.time if self._unsure_since is None else self._unsure_since
        if (seconds := scan.time - self._unsure_since) > _LONGEST_LOCALIZING:
            raise NoRouteError(f"after {seconds:.0f} s of looking around, {self._doubt}", Cause.TIMEOUT)
        if seconds >= _SETTLING:
            self._localizing = self._localizing or ActiveLocalization(planner, self._runner)
            self.state, self._wanted = State.LOCALIZING, self._localizing.act(scan, self._safety.velocity)

    def _end(self, state: State, reason: str, failure: NoRouteError | None = None) -> None:
        progress = self.progress
        self._begin(None, (), None)
        self.state, self._reason, self.failure, self.progress = state, reason, failure, progress
        self._safety.stop()
